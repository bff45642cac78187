package rdb

import "bytes"

// Redis 8.10 stores the field names that many hashes share only once:
//
//	opcode 242   id | n × name
//	type 29      names | listpack of an id and the values
//	type 30      listpack of a template's id and the values
//	type 31      names | one string per name
//	type 32      a template's id | one string per name
//
// where names is 0 and a listpack, or 1 and n × name. Types 30 and 32 are
// presented as 29 and 31, so that a raw value stands alone: it can be filtered,
// merged or made a payload without its template.
type template struct {
	names [][]byte
	// inline is the names as types 29 and 31 store them.
	inline []byte
	offset int64
}

const (
	namesInListpack = 0
	namesInStrings  = 1
)

func (r *Reader) readTemplate() {
	at, id := r.offset(), r.length()
	start := r.hold()
	t := r.readNames(namesInStrings)
	t.inline = append([]byte{namesInStrings}, r.heldSince(start)...)
	t.offset = at
	if earlier := r.templates[id]; earlier != nil && earlier.offset != at {
		r.corrupt(at, "duplicate hash template %d", id)
	}
	if r.templates == nil {
		r.templates = map[uint64]*template{}
	}
	if r.err == nil {
		r.templates[id] = t
	}
}

func (r *Reader) readNames(form uint64) *template {
	t, at := new(template), r.offset()
	if form == namesInListpack {
		lp, _ := r.readListpack()
		r.expander.resetListpack(lp, shapeOf(TypeSet))
		for e := r.expander.next(); e != nil; e = r.expander.next() {
			t.names = append(t.names, bytes.Clone(e.Name))
		}
	} else {
		for n := r.count(); n > 0 && r.err == nil; n-- {
			t.names = append(t.names, bytes.Clone(r.string()))
		}
	}
	r.members.reset()
	for _, name := range t.names {
		r.members.add(name)
	}
	r.checkRepeats(&r.members, at, "field")
	if len(t.names) == 0 {
		r.corrupt(at, "hash template has no fields")
	}
	return t
}

func (r *Reader) useTemplate(id uint64, presented Encoding) *template {
	t := r.templates[id]
	if t == nil {
		r.corrupt(r.valueAt, "hash template %d is not defined", id)
		return new(template)
	}
	r.rec.Key.Encoding, r.rawPrefix = presented, t.inline
	return t
}

func (r *Reader) openTemplateHash() {
	var t *template
	switch r.stored {
	case encTemplateRef:
		t = r.useTemplate(r.length(), encTemplate)
		r.held = r.offset()
	case encTemplate, encTemplateListpack:
		t = r.readNames(r.bounded("form of template names", namesInStrings))
	default:
	}
	if r.stored == encTemplate || r.stored == encTemplateRef {
		r.names = t.names
		r.counted(uint64(len(t.names)), (*Reader).stepTemplateValue)
		return
	}
	at := r.offset()
	lp, entries := r.readListpack()
	if entries == 0 {
		r.corrupt(at, "template hash has no values")
		return
	}
	r.expander.resetListpack(lp, shapeOf(TypeList))
	id := r.expander.entry()
	if !id.IsInt() {
		r.corrupt(at, "template hash does not start with an id")
	}
	if t == nil {
		t = r.useTemplate(uint64(id.Int), encTemplateListpack)
	}
	if entries-1 != len(t.names) {
		r.corrupt(at, "template hash has %d values for %d fields", entries-1, len(t.names))
	}
	r.rec.Key.Len, r.expander.names, r.expanding = int64(len(t.names)), t.names, true
}

func (r *Reader) stepTemplateValue() {
	r.elem.Kind, r.elem.Name, r.elem.Value = ElementItem, r.names[0], r.value()
	r.names = r.names[1:]
	r.countDown()
}
