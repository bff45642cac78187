package engine

import (
	"github.com/redisx/redisx/internal/encoding/bitmap"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
)

type fieldAction uint8

const (
	readField fieldAction = iota
	writeField
	addToField
)

// fieldEdit is one operation of BITFIELD.
type fieldEdit struct {
	bitmap.Field
	action   fieldAction
	operand  int64
	overflow bitmap.Overflow
}

// apply makes an edit, and returns its reply and whether the value changed.
func (e *fieldEdit) apply(value []byte) (reply int64, ok, changed bool) {
	old := e.Get(value)
	var updated int64
	switch e.action {
	case writeField:
		updated, ok = e.Fit(e.operand, e.overflow)
		reply = old
	case addToField:
		updated, ok = e.Add(old, e.operand, e.overflow)
		reply = updated
	default:
		return old, true, false
	}
	changed = ok && updated != old
	if changed {
		e.Set(value, updated)
	}
	return reply, ok, changed
}

// fieldArg parses a type such as "u8" in argument i, and the offset after it.
func (c *Call) fieldArg(i int) (field bitmap.Field) {
	ok := false
	if text := c.Args[i]; len(text) > 1 && (text[0] == 'i' || text[0] == 'u') {
		width, isNumber := numtext.ParseInt(text[1:])
		field.Signed, field.Width = text[0] == 'i', uint(width)
		ok = isNumber && width >= 1 && (width < 64 || width == 64 && field.Signed)
	}
	c.require(ok, "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.")
	field.Offset = c.bitOffsetArg(i+1, field.Width)
	return field
}

var overflowNames = [...]string{bitmap.Wrap: "wrap", bitmap.Saturate: "sat", bitmap.Fail: "fail"}

// fieldEditsArg also returns the size that the writes need, 0 if there are none.
func (c *Call) fieldEditsArg(edits []fieldEdit) (_ []fieldEdit, size int64) {
	var e fieldEdit
	for i := 2; i < len(c.Args); i += 3 {
		switch left := len(c.Args) - i - 1; {
		case left >= 1 && c.ArgIs(i, "overflow"):
			e.overflow = bitmap.Overflow(c.choiceArg(i+1, "ERR Invalid OVERFLOW type specified", overflowNames[:]...))
			i--
			continue
		case left >= 2 && c.ArgIs(i, "get"):
			e.action = readField
		case left >= 3 && c.ArgIs(i, "set"):
			e.action = writeField
		case left >= 3 && c.ArgIs(i, "incrby"):
			e.action = addToField
		default:
			c.Error(errSyntax)
			return nil, 0
		}
		e.Field = c.fieldArg(i + 1)
		if e.action != readField {
			e.operand, size = c.intArg(i+3), max(size, e.End())
			i++
		}
		edits = append(edits, e)
	}
	return edits, size
}

func editBitFields(c *Call) {
	key := c.Args[1]
	edits, size := c.fieldEditsArg(make([]fieldEdit, 0, 8))
	c.require(size == 0 || c.Command.Is(catalogue.Write), "ERR BITFIELD_RO only supports the GET subcommand")
	entry, value, ok := c.lookupString(key)
	if !ok {
		return
	}
	// The string grows even if every write fails, and that must be logged too.
	dirty := false
	if size > 0 {
		value, dirty = c.growString(entry, key, int(size))
	}
	c.Array(len(edits))
	for i := range edits {
		reply, ok, changed := edits[i].apply(value)
		dirty = dirty || changed
		if ok {
			c.Int64(reply)
		} else {
			c.Null()
		}
	}
	if dirty {
		c.changed(EventString, "setbit", key)
	}
}
