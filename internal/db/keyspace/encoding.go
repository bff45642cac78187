package keyspace

import (
	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/internal/encoding/intset"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

// encoding says what the body of an entry is.
type encoding uint8

const (
	encodingString       encoding = iota // no body
	encodingList                         // chunkList
	encodingIntset                       // intset
	encodingSetListpack                  // listpack of members
	encodingSetTable                     // dict
	encodingHashListpack                 // listpack of fields and values
	encodingHashTable                    // dict
	encodingZSetListpack                 // listpack of members and scores, in order
	encodingZSetTree                     // dict
	encodingObject                       // index into the object table
)

var encodings = [...]struct {
	valueType rdb.Type
	name      string
}{
	encodingString:       {rdb.TypeString, "raw"},
	encodingList:         {rdb.TypeList, "quicklist"},
	encodingIntset:       {rdb.TypeSet, "intset"},
	encodingSetListpack:  {rdb.TypeSet, "listpack"},
	encodingSetTable:     {rdb.TypeSet, "hashtable"},
	encodingHashListpack: {rdb.TypeHash, "listpack"},
	encodingHashTable:    {rdb.TypeHash, "hashtable"},
	encodingZSetListpack: {rdb.TypeZSet, "listpack"},
	encodingZSetTree:     {rdb.TypeZSet, "skiplist"},
}

// Type returns the type of the value.
func (e Entry) Type() rdb.Type {
	if enc := e.encoding(); enc != encodingObject {
		return encodings[enc].valueType
	}
	return e.object().valueType()
}

// Encoding returns the name that Redis gives to the nearest encoding.
func (e Entry) Encoding() string {
	const embeddedLimit = 44
	switch enc := e.encoding(); {
	case enc == encodingObject:
		return e.Type().String()
	case enc == encodingList && e.List().chunks().count <= 1:
		return "listpack"
	case enc == encodingString && len(e.Bytes()) <= embeddedLimit:
		if _, isInt := numtext.ParseInt(e.Bytes()); isInt {
			return "int"
		}
		return "embstr"
	default:
		return encodings[enc].name
	}
}

// Len returns the bytes of a string, or the items of a collection.
func (e Entry) Len() int {
	switch e.encoding() {
	case encodingString:
		return len(e.Bytes())
	case encodingList:
		return e.List().chunks().items
	case encodingIntset:
		return intset.Len(e.intset())
	case encodingSetListpack:
		return listpack.Len(e.listpack())
	case encodingHashListpack, encodingZSetListpack:
		return listpack.Len(e.listpack()) / 2
	case encodingObject:
		return e.object().length()
	default:
		return e.dict().names.count
	}
}

// Memory returns roughly the bytes that the key and its value take. It looks at
// every item.
func (e Entry) Memory() int {
	size := e.record.ref().Cap()
	switch e.encoding() {
	case encodingString:
		return size
	case encodingObject:
		return size + e.object().memory()
	case encodingList:
		for _, c := range e.List().chunks().all() {
			size += c.memory.Cap()
		}
	case encodingSetTable, encodingHashTable, encodingZSetTree:
		size += e.dict().memory()
	default:
	}
	return size + e.body().Cap()
}

func (e Entry) initBody(t rdb.Type) {
	var empty [intset.EmptySize]byte
	switch h := e.heap(); t {
	case rdb.TypeList:
		e.setEncodedBody(encodingList, slab.New[chunkList](h))
	case rdb.TypeSet:
		e.setEncodedBody(encodingIntset, h.Clone(intset.New(empty[:])))
	case rdb.TypeHash:
		e.setEncodedBody(encodingHashListpack, newListpack(h))
	case rdb.TypeZSet:
		e.setEncodedBody(encodingZSetListpack, newListpack(h))
	default:
		e.setEncodedBody(encodingObject, e.db.ks.objects.add(newObject(e.db.ks, t)))
	}
}

func (e Entry) freeBody() {
	switch h := e.heap(); e.encoding() {
	case encodingString:
		return
	case encodingObject:
		demolish(h, e.object().dismantle)
		e.db.ks.objects.remove(e.body())
		return
	case encodingList:
		e.List().chunks().free(h)
	case encodingSetTable, encodingHashTable, encodingZSetTree:
		e.dict().free(h)
	default:
	}
	e.heap().Free(e.body())
}

// replaceBody changes the encoding of a value. fill copies the items into a temporary entry
// with the new body, and the entry then takes that body over.
func (e Entry) replaceBody(enc encoding, body slab.Ref, fill func(scratch Entry)) {
	scratch := e.db.newEntry(nil, enc, bodyRefSize, 0)
	scratch.setBody(body)
	fill(scratch)
	e.freeBody()
	e.setEncodedBody(scratch.encoding(), scratch.body())
	e.db.entries.Free(scratch.record.ref())
}
