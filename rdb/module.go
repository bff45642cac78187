package rdb

import "encoding/binary"

// ModuleID identifies a module's data type and the version of its encoding.
type ModuleID uint64

const moduleAlphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"

// ModuleOf returns the id that a module value or module aux record starts with,
// or 0 if it starts with none.
func ModuleOf(value []byte) ModuleID {
	s := source{buf: value}
	return ModuleID(s.length())
}

// Name returns the nine characters of the type's name, such as "ReJSON-RL".
func (id ModuleID) Name() string {
	var name [9]byte
	for i := range name {
		name[i] = moduleAlphabet[id>>(58-6*i)&63]
	}
	return string(name[:])
}

// Version returns the version of the encoding.
func (id ModuleID) Version() int { return int(id & 1023) }

// Module data is a series of items, each behind one of these tags, so it can be
// skipped and copied without the module.
const (
	moduleEnd = iota
	moduleSigned
	moduleUnsigned
	moduleFloat
	moduleDouble
	moduleString
)

func (r *Reader) passModuleItems() {
	for r.err == nil {
		at := r.offset()
		switch tag := r.length(); tag {
		case moduleEnd:
			return
		case moduleSigned, moduleUnsigned:
			r.length()
		case moduleFloat:
			r.discard(4)
		case moduleDouble:
			r.discard(8)
		case moduleString:
			r.passString()
		default:
			r.corrupt(at, "module data has an item of unknown kind %d", tag)
		}
	}
}

func (r *Reader) openModule() {
	r.rec.Key.Module = ModuleID(r.length())
	r.single((*Reader).stepModule)
}

func (r *Reader) stepModule() {
	r.passModuleItems()
	r.endOpaque()
}

// endOpaque ends a value that is delivered as it is stored.
func (r *Reader) endOpaque() {
	r.step = nil
	if r.decode {
		r.elem.Kind, r.elem.Value = ElementOpaque, r.heldSince(r.valueAt)
	}
}

func (r *Reader) openModuleDraft() {
	r.fail(ErrUnsupported, r.valueAt, "module value of a Redis 4.0 release candidate, which only its module can read")
}

func (r *Reader) readModuleAux() {
	start := r.hold()
	r.rec.Module = ModuleID(r.length())
	if at, tag := r.offset(), r.length(); tag != moduleUnsigned {
		r.corrupt(at, "module aux data does not say when it is loaded")
	}
	r.length()
	r.passModuleItems()
	r.rec.Kind, r.rec.Value = RecordModuleAux, r.heldSince(start)
	r.require(features[FeatureModuleAux].since)
}

// readKeyMetadata reads n × (4 bytes that name a class, module items).
func (r *Reader) readKeyMetadata() {
	start := r.hold()
	for n := r.length(); n > 0 && r.err == nil; n-- {
		r.discard(4)
		r.passModuleItems()
	}
	r.metadata = append(r.metadata[:0], r.heldSince(start)...)
	r.rec.Key.Metadata = r.metadata
	r.require(features[FeatureKeyMetadata].since)
}

// jsonModule is ReJSON-RL with encoding 3: one string of JSON text.
const jsonModule ModuleID = 0x45e25238df912c03

func (r *Reader) openDragonflyJSON() {
	r.rec.Key.Module = jsonModule
	r.single((*Reader).stepDragonflyJSON)
}

// stepDragonflyJSON presents JSON text as the value of Redis's JSON module,
// which Redis, Valkey and Dragonfly all load.
func (r *Reader) stepDragonflyJSON() {
	r.passString()
	r.endOpaque()
	if r.decode {
		value := binary.BigEndian.AppendUint64(append(r.block[:0], length64), uint64(jsonModule))
		r.block = append(append(append(value, moduleString), r.elem.Value...), moduleEnd)
		r.elem.Value = r.block
	}
}
