package jsonl

import (
	"bytes"
	"encoding/json"
	"unicode/utf8"

	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/encoding/jsonwalk"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// labelDecoded starts with an underscore, so every reader of this schema passes it by.
const labelDecoded = `"_decoded":`

// module writes a module's value or aux data as it is stored.
func (w *Writer) module(stored []byte) {
	w.word(`"module":`, rdb.ModuleOf(stored).Name())
	w.binary(`"value":`, stored)
}

func (w *Writer) moduleValue(stored []byte) {
	w.module(stored)
	if v := moduledata.Decode(stored); v != nil {
		w.decoded(labelDecoded, v)
	}
}

func (w *Writer) moduleAux(stored []byte) {
	w.module(stored)
	if names, understood := moduledata.IndexNames(stored); understood {
		w.open(labelDecoded, '{')
		w.open(`"indexes":`, '[')
		for _, name := range names {
			w.bytes("", name)
		}
	}
}

// Decoded returns the object that an export has for a decoded value.
func Decoded(v *moduledata.Value) []byte {
	var text bytes.Buffer
	w := Writer{out: writebehind.New(&text), fresh: true}
	w.out.Inline = true
	w.decoded("", v)
	w.closeTo(0)
	if text.Len() == 0 {
		return w.out.B
	}
	return append(text.Bytes(), w.out.B...)
}

func (w *Writer) decoded(label string, v *moduledata.Value) {
	w.open(label, '{')
	w.word(`"kind":`, string(v.Kind))
	for _, p := range v.Parameters {
		if label := `"` + p.Name + `":`; p.IsNumber {
			w.label(label + p.Text)
		} else {
			w.word(label, p.Text)
		}
	}
	switch v.Kind {
	case moduledata.JSON:
		w.document(v.Document)
	case moduledata.TimeSeries:
		w.series(v)
	case moduledata.VectorSet:
		writeObjects(w, `"elements":`, v.Elements, func(e *moduledata.Element) {
			w.bytes(`"name":`, e.Name)
			if len(e.Attributes) > 0 {
				w.bytes(`"attributes":`, e.Attributes)
			}
			w.open(`"vector":`, '[')
			for component := range v.Vector(e) {
				w.float(float64(component), 32)
			}
		})
	case moduledata.TopK:
		writeObjects(w, `"top":`, v.Top, func(item *moduledata.TopItem) {
			w.bytes(`"name":`, item.Name)
			w.uint(`"count":`, item.Count)
		})
	default:
	}
}

// document writes JSON as it is, unless that would keep the line from being read back.
func (w *Writer) document(text []byte) {
	const depthDocument = 2
	replacement := []byte(string(utf8.RuneError))
	readable := bytes.Count(jsonwalk.Unescape(text), replacement) == bytes.Count(text, replacement) // no half of a surrogate pair
	jsonwalk.Walk(text, func(t *jsonwalk.Token) bool {
		readable = readable && depthDocument+t.Depth < maxDepth
		return readable
	})
	var compact bytes.Buffer
	if !readable || json.Compact(&compact, text) != nil {
		w.bytes(`"text":`, text)
		return
	}
	w.label(`"document":`)
	_, _ = w.out.Write(EscapeHazards(compact.Bytes())) // the error comes again
}

func (w *Writer) series(v *moduledata.Value) {
	if v.Source != nil {
		w.bytes(`"source":`, v.Source)
	}
	writeObjects(w, `"labels":`, v.Labels, func(label *moduledata.Label) {
		w.bytes(`"name":`, label.Name)
		w.bytes(`"value":`, label.Value)
	})
	writeObjects(w, `"rules":`, v.Rules, func(rule *moduledata.Rule) {
		w.bytes(`"destination":`, rule.Destination)
		w.word(`"aggregator":`, rule.Aggregator)
		w.uint(`"bucket":`, rule.Bucket)
		w.uint(`"alignment":`, rule.Alignment)
	})
	w.open(`"points":`, '[')
	for point := range v.Points {
		w.uint("[", point.Time)
		w.float(point.Value, 64)
		w.raw(']')
		if w.out.Spill() != nil {
			return
		}
	}
}

func writeObjects[T any](w *Writer, label string, items []T, writeFields func(*T)) {
	depth := len(w.closers)
	w.open(label, '[')
	for i := 0; i < len(items) && w.out.Spill() == nil; i++ {
		w.open("", '{')
		writeFields(&items[i])
		w.closeTo(depth + 1)
	}
	w.closeTo(depth)
}

func (w *Writer) float(f float64, bits int) {
	if !moduledata.IsFinite(f) {
		w.word("", string(moduledata.AppendFloat(nil, f, bits)))
		return
	}
	w.label("")
	w.out.B = moduledata.AppendFloat(w.out.B, f, bits)
}
