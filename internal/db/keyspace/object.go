package keyspace

import (
	"slices"

	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/rdb"
)

// object is a value whose structure is too rich for a plain body. It is a small
// Go value that keeps its bulk in the keyspace's slabs.
type object interface {
	valueType() rdb.Type
	length() int
	memory() int
	// effort estimates the number of its allocations.
	effort() int
	// dismantle hands all its memory to a wreck.
	dismantle(w *wreck)
	// compact takes a step of a Compactor, and reports whether there is more.
	compact(c *Compactor) bool

	// load takes the next element of a value in rdb.FormBlocks.
	load(key *rdb.Key, element *rdb.Element) error
	// loaded ends the load, and checks what no single element shows.
	loaded() error
	// describe sets the fields of a key that depend on the value.
	describe(key *rdb.Key)
	// save emits the elements. Like describe, it may not allocate.
	save(s *saver)
}

// Why a value cannot be loaded.
const (
	errElementOrder corruption = "the parts of the value are out of order"
	errNoItems      corruption = "the value or a part of it has no items"
	errOwnerless    corruption = "consumer group has a pending entry without a consumer"
)

func newObject(ks *Keyspace, t rdb.Type) object {
	switch t {
	case rdb.TypeStream:
		return &Stream{ks: ks, Idempotence: rdb.DefaultIdempotence()}
	case rdb.TypeArray:
		return &Array{heap: &ks.values}
	case rdb.TypePathHash:
		return &PathHash{ks: ks}
	default:
		return &opaque{ks: ks, kind: t}
	}
}

// objectTable keeps objects alive, since a slab cannot point to one.
type objectTable struct {
	all    []object
	vacant []slab.Ref
	// unpackedMemory is what the Unpacked values take.
	unpackedMemory int
}

func (t *objectTable) add(o object) slab.Ref {
	if last := len(t.vacant) - 1; last >= 0 {
		index := t.vacant[last]
		t.all[index], t.vacant = o, t.vacant[:last]
		return index
	}
	t.all = append(t.all, o)
	return slab.Ref(len(t.all) - 1)
}

func (t *objectTable) remove(index slab.Ref) {
	t.all[index], t.vacant = nil, append(t.vacant, index)
}

func (e Entry) object() object { return e.db.ks.objects.all[e.body()] }

// objectAs returns the object of an entry whose type is known.
func objectAs[T object](e Entry) T {
	o, ok := e.object().(T)
	if !ok {
		panic("keyspace: value is of another type")
	}
	return o
}

// HasObjectOf reports whether any key has one of the types, without a walk over
// the keys. It knows only the types that are kept as objects: streams, arrays,
// path hashes, module values and opaque values.
func (ks *Keyspace) HasObjectOf(types ...rdb.Type) bool {
	return slices.ContainsFunc(ks.objects.all, func(o object) bool { return o != nil && slices.Contains(types, o.valueType()) })
}
