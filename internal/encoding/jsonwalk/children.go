package jsonwalk

import (
	"bytes"
	"iter"
)

// Children gives the members of an object or the items of an array, which is Valid text
// with no space around it. A name is still escaped, and nil for an item.
func Children(text []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		w := walker{text: text, pos: 1}
		for w.next(); w.pos < len(text)-1; w.next() {
			var name []byte
			if text[0] == '{' {
				from, to := w.string()
				name = text[from:to]
			}
			if !yield(name, w.skip()) {
				return
			}
		}
	}
}

// skip passes a value inside a container, and returns it.
func (w *walker) skip() []byte {
	w.next()
	from := w.pos
	for depth := 0; ; {
		switch w.next() {
		case '"':
			w.string()
		case '[', '{':
			w.pos, depth = w.pos+1, depth+1
		case ']', '}':
			w.pos, depth = w.pos+1, depth-1
		default:
			w.pos += bytes.IndexAny(w.text[w.pos:], ",]} \t\r\n")
		}
		if depth == 0 {
			return w.text[from:w.pos]
		}
	}
}
