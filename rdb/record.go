package rdb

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
	// UnknownLen. The blocks of a stream are its nodes, and the items of a
	// path hash its paths. From a file it is a claim that no bytes back yet, so
	// do not allocate by it.
	Len int64
	// Items is the number of items in all blocks of a Packed key, or 0 if the
	// producer cannot tell in advance.
	Items int64
	// MinMemberExpiry is the earliest expiry of a hash field or set member.
	// It is 0 if none expires, and never later than the true earliest.
	MinMemberExpiry int64
	// Module is the type of a module value. A Writer does not need it, but a
	// conversion goes by it to tell whether a release can hold the value.
	Module ModuleID

	// Encoding and Offset say how and where a file holds the key.
	Encoding Encoding
	Offset   int64

	// narrow says that the stored listpacks may have narrow back-lengths.
	narrow bool
	// plainName says that the file has a name which it could have compressed, and did not.
	plainName bool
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
	RecordModuleAux                       // Module, Value: the opcode's body, from the module id on
	RecordSlotInfo                        // Slot, Keys, Expires: a hint
	// RecordEmptyKey is a Key whose collection has no items. Old servers wrote
	// such keys, and a server skips them on loading.
	RecordEmptyKey
	// RecordServerData is state that only the server that wrote it can use.
	// Name says in words what it is, and Value has the stored bytes. Dropping
	// it is a loss.
	RecordServerData
)

// Record is one top-level item of a file. Its kind says which fields are set.
type Record struct {
	Kind          RecordKind
	Offset        int64
	Key           Key
	Name, Value   []byte
	DB, Slot      int
	Keys, Expires uint64
	Module        ModuleID
}
