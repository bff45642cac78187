package keyspace

import (
	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/rdb"
)

// opaque is a value that is carried and never read, such as a module's.
type opaque struct {
	heap     *slab.Heap
	kind     rdb.Type
	encoding rdb.Encoding
	data     slab.Ref
	size     int
}

func (o *opaque) valueType() rdb.Type { return o.kind }
func (o *opaque) length() int         { return o.size }
func (o *opaque) memory() int         { return o.size }
func (o *opaque) effort() int         { return 1 }
func (o *opaque) dismantle(*wreck)    { o.heap.Free(o.data) }
func (o *opaque) loaded() error       { return nil }

func (o *opaque) compact(c *Compactor) bool {
	o.data = c.move(o.heap, o.data)
	return false
}

func (o *opaque) load(key *rdb.Key, element *rdb.Element) error {
	o.heap.Free(o.data)
	o.encoding, o.data, o.size = key.Encoding, o.heap.Clone(element.Value), len(element.Value)
	return nil
}

func (o *opaque) describe(key *rdb.Key) {
	key.Len, key.Encoding = 1, o.encoding
	if o.kind == rdb.TypeModule && o.size > 0 {
		key.Module = rdb.ModuleOf(o.data.Bytes(o.size))
	}
}

func (o *opaque) save(s *saver) {
	kind := rdb.ElementOpaque
	if s.form == rdb.FormRaw {
		kind = rdb.ElementRaw
	}
	s.emitValue(kind, o.data.Bytes(o.size))
}
