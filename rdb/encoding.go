package rdb

import "github.com/redisx/redisx/internal/encoding/rdblength"

// Encoding names the layout of a value in a file. Unlike a type code, it means
// the same in every dialect. The zero Encoding says that the value does not
// come from a file. Its number may change between releases; store its String.
type Encoding uint8

const (
	encString Encoding = iota + 1
	encList
	encSet
	encZSetText
	encHash
	encZSet
	encModuleDraft
	encModule
	encHashZipmap
	encListZiplist
	encIntset
	encZSetZiplist
	encHashZiplist
	encQuicklist
	encStream
	encHashListpack
	encZSetListpack
	encQuicklist2
	encStream2
	encSetListpack
	encStream3
	encHashExpiryDraft
	encHashListpackExpiryDraft
	encHashExpiry
	encHashListpackExpiry
	encStream4
	encStream5
	encArray
	encTemplateListpack
	encTemplateListpackRef
	encTemplate
	encTemplateRef
	encRoaring
	encSetListpackExpiry
	encSetExpiry
	encValkeyHashExpiry
	encPathHash
	encDragonflyJSON
	encDragonflyHashExpiry
	encDragonflySetExpiry
	encDragonflyBloom
	encDragonflyBloom2
	encKeyDBCron
	encKeyDBExpiry
	encodingCount
)

// encodingSpec is one row of the type table.
type encodingSpec struct {
	code byte
	name string
	typ  Type
	// listpacks says that the value holds some, so its bytes depend on the
	// back-length rule.
	listpacks bool
	// since is zero for an encoding that belongs to the owner dialect.
	since since
	owner Dialect
}

var encodings = [encodingCount]encodingSpec{
	encString:      {code: 0, name: "string", typ: TypeString, since: shared(1)},
	encList:        {code: 1, name: "linkedlist", typ: TypeList, since: shared(1)},
	encSet:         {code: 2, name: "hashtable", typ: TypeSet, since: shared(1)},
	encZSetText:    {code: 3, name: "skiplist", typ: TypeZSet, since: shared(1)},
	encHash:        {code: 4, name: "hashtable", typ: TypeHash, since: shared(1)},
	encZSet:        {code: 5, name: "skiplist", typ: TypeZSet, since: shared(8)},
	encModuleDraft: {code: 6, name: "module", typ: TypeModule, since: shared(8)},
	encModule:      {code: 7, name: "module", typ: TypeModule, since: shared(8)},
	encHashZipmap:  {code: 9, name: "zipmap", typ: TypeHash, since: shared(2)},
	encListZiplist: {code: 10, name: "ziplist", typ: TypeList, since: shared(2)},
	encIntset:      {code: 11, name: "intset", typ: TypeSet, since: shared(2)},
	encZSetZiplist: {code: 12, name: "ziplist", typ: TypeZSet, since: shared(2)},
	encHashZiplist: {code: 13, name: "ziplist", typ: TypeHash, since: shared(4)},
	encQuicklist:   {code: 14, name: "quicklist", typ: TypeList, since: shared(7)},

	encStream:       {code: 15, name: "stream", typ: TypeStream, listpacks: true, since: shared(9)},
	encHashListpack: {code: 16, name: "listpack", typ: TypeHash, listpacks: true, since: shared(10)},
	encZSetListpack: {code: 17, name: "listpack", typ: TypeZSet, listpacks: true, since: shared(10)},
	encQuicklist2:   {code: 18, name: "quicklist", typ: TypeList, listpacks: true, since: shared(10)},
	encStream2:      {code: 19, name: "stream", typ: TypeStream, listpacks: true, since: shared(10)},
	encSetListpack:  {code: 20, name: "listpack", typ: TypeSet, listpacks: true, since: shared(11)},
	encStream3:      {code: 21, name: "stream", typ: TypeStream, listpacks: true, since: shared(11)},

	encHashExpiryDraft:         {code: 22, name: "hashtable", typ: TypeHash, since: since{redis: 12}},
	encHashListpackExpiryDraft: {code: 23, name: "listpackex", typ: TypeHash, listpacks: true, since: since{redis: 12}},
	encHashExpiry:              {code: 24, name: "hashtable", typ: TypeHash, since: since{redis: 12}},
	encHashListpackExpiry:      {code: 25, name: "listpackex", typ: TypeHash, listpacks: true, since: since{redis: 12}},
	encStream4:                 {code: 26, name: "stream", typ: TypeStream, listpacks: true, since: since{redis: 13}},
	encStream5:                 {code: 27, name: "stream", typ: TypeStream, listpacks: true, since: since{redis: 14}},
	encArray:                   {code: 28, name: "array", typ: TypeArray, since: since{redis: 14}},
	encTemplateListpack:        {code: 29, name: "template-listpack", typ: TypeHash, listpacks: true, since: since{redis: 15}},
	encTemplateListpackRef:     {code: 30, name: "template-listpack", typ: TypeHash, listpacks: true, since: since{redis: 15}},
	encTemplate:                {code: 31, name: "template-array", typ: TypeHash, listpacks: true, since: since{redis: 15}},
	encTemplateRef:             {code: 32, name: "template-array", typ: TypeHash, since: since{redis: 15}},
	encRoaring:                 {code: 33, name: "roaring", typ: TypeString, since: since{redis: 16}},
	encSetListpackExpiry:       {code: 34, name: "listpackex", typ: TypeSet, listpacks: true, since: since{redis: 17}},
	encSetExpiry:               {code: 35, name: "hashtable", typ: TypeSet, since: since{redis: 17}},

	encValkeyHashExpiry: {code: 22, name: "hashtable", typ: TypeHash, since: since{valkey: 80}},
	encPathHash:         {code: 23, name: "pathhash", typ: TypePathHash, since: since{valkey: 81}},

	encDragonflyJSON:       {code: 30, name: "dragonfly-json", typ: TypeModule, owner: Dragonfly},
	encDragonflyHashExpiry: {code: 31, name: "hashtable", typ: TypeHash, owner: Dragonfly},
	encDragonflySetExpiry:  {code: 32, name: "hashtable", typ: TypeSet, owner: Dragonfly},
	encDragonflyBloom:      {code: 33, name: "dragonfly-bloom", typ: TypeOpaque, owner: Dragonfly},
	encDragonflyBloom2:     {code: 34, name: "dragonfly-bloom", typ: TypeOpaque, owner: Dragonfly},
	encKeyDBCron:           {code: 64, name: "keydb-cron", typ: TypeOpaque, owner: KeyDB},
	// Not a type code: a set or hash whose expiries follow it as aux fields.
	encKeyDBExpiry: {name: "hashtable"},
}

// String returns the name that OBJECT ENCODING gives the layout, or "" for the
// zero Encoding.
func (e Encoding) String() string {
	if e >= encodingCount {
		return ""
	}
	return encodings[e].name
}

// stores reports whether a server that writes f loads the encoding.
func (f Format) stores(e Encoding) bool { return e < encodingCount && f.has(encodings[e].since) }

// typeCodes returns what each code means in a file. Like a server, it takes the
// codes of later versions under an older header, as far as they are unambiguous.
func (f Format) typeCodes() (codes [256]Encoding) {
	lenient := Format{f.Dialect, max(f.Version, versionSlotInfo)}
	if f.Dialect == Dragonfly {
		lenient.Version = versionShared
	}
	for e, spec := range encodings {
		// KeyDB cannot always be told from Redis, and no other server uses its code.
		isOwn := spec.owner != Redis && spec.owner == f.Dialect || spec.owner == KeyDB && f == keyDBHeader
		if isOwn || lenient.has(spec.since) {
			codes[spec.code] = Encoding(e)
		}
	}
	return codes
}

var keyDBHeader = Format{Redis, 9}

// Opcodes share one byte with type codes.
const (
	opEnterpriseIdle = 107
	opEnterpriseSlot = 121
	opDragonflyFlags = 220
	opNoEvict        = 241
	opHashTemplate   = 242
	opKeyMetadata    = 243 // Redis
	opSlotImport     = 243 // Valkey
	opSlotInfo       = 244
	opFunction       = 245
	opFunctionDraft  = 246
	opModuleAux      = 247
	opIdle           = 248
	opFreq           = 249
	opAux            = 250
	opResizeDB       = 251
	opExpireMs       = 252
	opExpireSeconds  = 253
	opSelectDB       = 254
	opEnd            = 255

	auxStart = "\xFA"
)

// A length, or the start of a string:
//
//	00LLLLLL                    6 bits
//	01LLLLLL LLLLLLLL           14 bits, big-endian
//	0x80 + 4 bytes, 0x81 + 8    32 or 64 bits, big-endian
//	0xC0, 0xC1, 0xC2            a string that is an integer of 1, 2 or 4 bytes, little-endian
//	0xC3 length length bytes    a string in LZF: stored size, then true size
const (
	length14    = rdblength.Bits14
	length32    = rdblength.Bits32
	length64    = rdblength.Bits64
	stringInt8  = 0xC0
	stringInt16 = 0xC1
	stringInt32 = 0xC2
	stringLZF   = 0xC3
)

// The kinds of node in a quicklist from RDB 10 on.
const (
	nodePlain  = 1
	nodePacked = 2
)

// maxMemberExpiry is the latest field or member expiry that Redis loads.
const maxMemberExpiry = 1<<48 - 1
