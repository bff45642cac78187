package rdb

// Type is what a value is to a client, whatever its encoding.
type Type uint8

// The value types.
const (
	TypeString Type = iota + 1
	TypeList
	TypeSet
	TypeZSet
	TypeHash
	TypeStream
	TypeModule   // opaque data of a module
	TypeArray    // Redis 8.8
	TypePathHash // Valkey 9.2
	TypeOpaque   // a type of one server only, which can be carried but not read
)

var typeNames = [...]string{"none", "string", "list", "set", "zset", "hash", "stream", "module", "array", "pathhash", "opaque"}

// String returns the name that the TYPE command gives.
func (t Type) String() string {
	if int(t) >= len(typeNames) {
		return typeNames[0]
	}
	return typeNames[t]
}

// Encoding names the layout of a value in a file. Unlike a type code, it means
// the same in every dialect. The zero Encoding says that the value does not
// come from a file.
type Encoding uint8

// Key opens a value. Its zero fields mean "absent".
type Key struct {
	DB   int
	Name []byte
	Type Type

	// ExpireAt is in Unix milliseconds, and may be zero or negative.
	ExpireAt  int64
	HasExpiry bool
	// Idle is the seconds since the last access, under an LRU policy.
	Idle    uint64
	HasIdle bool
	// Freq is the access counter, under an LFU policy.
	Freq    uint8
	HasFreq bool
	NoEvict bool
	// Metadata is the body of a key metadata opcode, as stored.
	Metadata []byte

	// Packed says that the value comes as blocks to a sink that takes them.
	Packed bool
	// Len is the number of blocks if Packed and of items otherwise, or
	// UnknownLen. The blocks of a stream are its nodes.
	Len int64
	// MinMemberExpiry is the earliest expiry of a hash field or set member.
	// It is 0 if none expires, and never later than the true earliest.
	MinMemberExpiry int64

	// Encoding and Offset say how and where a file holds the key.
	Encoding Encoding
	Offset   int64
}

// UnknownLen is the Len of a value whose producer cannot count it in advance.
const UnknownLen = -1

// RecordKind tells the records of a file apart.
type RecordKind uint8

// The kinds of record.
const (
	RecordKey       RecordKind = iota + 1 // Key
	RecordAux                             // Name, Value
	RecordResizeDB                        // DB, Keys, Expires: a hint
	RecordFunction                        // Value: the code of a library
	RecordModuleAux                       // Value: the opcode's body, from the module id on
	RecordSlotInfo                        // Slot, Keys, Expires: a hint
)

// Record is one top-level item of a file. Its kind says which fields are set.
type Record struct {
	Kind          RecordKind
	Offset        int64
	Key           Key
	Name, Value   []byte
	DB, Slot      int
	Keys, Expires uint64
}
