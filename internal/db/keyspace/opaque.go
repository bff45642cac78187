package keyspace

import (
	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/rdb"
)

// opaque is a value that the keyspace never reads, such as a module's.
type opaque struct {
	ks       *Keyspace
	kind     rdb.Type
	encoding rdb.Encoding
	data     slab.Ref
	size     int

	// unpacked, unless it is nil, stands in the place of data. size is then its memory.
	unpacked   Unpacked
	unpackedID rdb.ModuleID
}

// Unpacked is a module's value in a form that is quick to change. Only a replay
// offline has any: it takes memory to save one, which a forked child cannot get.
type Unpacked interface {
	// Stored returns the value as a dump has it.
	Stored() []byte
	Memory() int
}

func (o *opaque) valueType() rdb.Type { return o.kind }
func (o *opaque) length() int         { return o.size }
func (o *opaque) memory() int         { return o.size }
func (o *opaque) effort() int         { return 1 }
func (o *opaque) dismantle(*wreck)    { o.free() }
func (o *opaque) loaded() error       { return nil }

func (o *opaque) compact(c *Compactor) bool {
	if o.unpacked == nil {
		o.data = c.move(&o.ks.values, o.data)
	}
	return false
}

func (o *opaque) free() {
	if o.unpacked != nil {
		o.ks.objects.unpackedMemory -= o.size
	}
	o.ks.values.Free(o.data)
	*o = opaque{ks: o.ks, kind: o.kind}
}

func (o *opaque) set(stored []byte) {
	o.free()
	o.data, o.size = o.ks.values.Clone(stored), len(stored)
}

func (o *opaque) load(key *rdb.Key, element *rdb.Element) error {
	o.set(element.Value)
	o.encoding = key.Encoding
	return nil
}

func (o *opaque) stored() []byte {
	if o.unpacked != nil {
		return o.unpacked.Stored()
	}
	return o.data.Bytes(o.size)
}

func (o *opaque) module() rdb.ModuleID {
	if o.kind != rdb.TypeModule || o.size == 0 || o.unpacked != nil {
		return o.unpackedID
	}
	return rdb.ModuleOf(o.stored())
}

func (o *opaque) describe(key *rdb.Key) {
	key.Len, key.Encoding, key.Module = 1, o.encoding, o.module()
}

func (o *opaque) save(s *saver) {
	kind := rdb.ElementOpaque
	if s.form == rdb.FormRaw {
		kind = rdb.ElementRaw
	}
	s.emitValue(kind, o.stored())
}

// Module returns the type of a module's value.
func (e Entry) Module() rdb.ModuleID { return objectAs[*opaque](e).module() }

// ModuleValue returns a module's value as a dump has it.
func (e Entry) ModuleValue() []byte { return objectAs[*opaque](e).stored() }

// SetModuleValue replaces a module's value.
func (e Entry) SetModuleValue(stored []byte) { objectAs[*opaque](e).set(stored) }

// Unpacked returns what SetUnpacked was given, or nil.
func (e Entry) Unpacked() Unpacked { return objectAs[*opaque](e).unpacked }

// SetUnpacked replaces a module's value, or notes that it has changed.
func (e Entry) SetUnpacked(id rdb.ModuleID, value Unpacked) {
	o := objectAs[*opaque](e)
	o.free()
	o.unpacked, o.unpackedID, o.size = value, id, value.Memory()
	o.ks.objects.unpackedMemory += o.size
}

// A replay that leaves out the commands of a module gives their keys a value of one
// of these types, so that RENAME and the like still act.
const (
	// UnknownValue stands for a value that only the module could work out.
	UnknownValue rdb.ModuleID = iota
	// DroppedValue stands for one that is to be dropped.
	DroppedValue
)

// IsStandIn reports whether a module's value is an UnknownValue or a DroppedValue.
func (e Entry) IsStandIn() bool { return e.Module() <= DroppedValue }

// SetStandIn makes a module's value an UnknownValue or a DroppedValue.
func (e Entry) SetStandIn(id rdb.ModuleID) { e.SetModuleValue([]byte{byte(id)}) }
