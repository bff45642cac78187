package moduledata

import (
	"bytes"
	"iter"
	"math"
	"slices"
)

// Text is a string in a value that a user chose.
type Text struct {
	What What
	// Owner names the label or element that it belongs to, unless it is that name.
	Owner []byte
	Bytes []byte
}

// IsName reports whether the text must differ from the value's others of its What.
func (t Text) IsName() bool {
	return t.What == PartLabelName || t.What == PartElement || t.What == PartItem
}

type storedText struct {
	Text
	from, to   int
	endsInZero bool
}

// textOverhead is about the memory that each text costs, with the part that it names.
const textOverhead = 256

// Texts yields all that a user chose, but for a Document.
func (v *Value) Texts(yield func(Text) bool) {
	for _, t := range v.texts {
		if len(t.Bytes) > 0 && !yield(t.Text) {
			return
		}
	}
}

// MapTexts returns the stored value with each of its Texts replaced by what change
// gives for it. The result of change is used before its next call.
func (v *Value) MapTexts(change func(Text) []byte) []byte {
	var changed []byte
	copied := 0
	for _, t := range v.texts {
		if len(t.Bytes) == 0 {
			continue
		}
		text := change(t.Text)
		if bytes.Equal(text, t.Bytes) {
			continue
		}
		if t.endsInZero {
			text = append(slices.Clip(text), 0)
		}
		changed, copied = appendString(append(changed, v.stored[copied:t.from]...), text), t.to
	}
	if changed == nil {
		return v.stored
	}
	return append(changed, v.stored[copied:]...)
}

// Strings yields the strings of any module's value or aux data, whatever they mean.
func Strings(stored []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		r := &reader{data: stored}
		r.length()
		for r.skipNumbers(math.MaxInt); r.peek() == tagString; r.skipNumbers(math.MaxInt) {
			text := r.string()
			if r.failed || !yield(text) {
				return
			}
		}
	}
}
