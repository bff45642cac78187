package jsonl

import (
	"encoding/base64"
	"slices"
	"unicode/utf8"

	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/rdb"
)

// Writer is the rdb.Sink that writes one line for each key or record. It writes
// a value as it arrives, and allocates nothing once warm, but to decode module data.
type Writer struct {
	out *writebehind.Buffer
	key *rdb.Key
	// closers has the brackets that are open in the line, outermost first.
	closers []byte
	// fresh says that the innermost of them has nothing in it yet.
	fresh  bool
	stream streamWriter
	// minusZero says that the sorted set has that score.
	minusZero bool
}

// How many brackets are open at places in a key's line.
const (
	depthLine  = 1
	depthValue = 2
)

// NewWriter returns a writer to out, which the caller flushes.
func NewWriter(out *writebehind.Buffer) *Writer { return &Writer{out: out} }

// Header writes the line that starts an export. The zero header is that of a
// source that does not say who wrote it.
func (w *Writer) Header(h rdb.Header) error {
	w.beginLine(lineHeader)
	w.int(`"schema":`, Schema)
	if h.Format.Version != 0 {
		w.word(`"dialect":`, dialects[h.Format.Dialect])
		w.int(`"rdb_version":`, int64(h.Format.Version))
	}
	if h.Server != "" {
		w.bytes(`"server":`, []byte(h.Server))
		w.bytes(`"release":`, []byte(h.Release))
	}
	return w.endLine()
}

// End writes the line that shows an export to be whole.
func (w *Writer) End() error {
	w.beginLine(lineEnd)
	return w.endLine()
}

// Record implements rdb.Sink. Hints and empty keys are no data, and are left out.
func (w *Writer) Record(rec *rdb.Record) error {
	switch rec.Kind {
	case rdb.RecordAux:
		w.beginLine(lineAux)
		w.bytes(`"name":`, rec.Name)
		w.bytes(`"value":`, rec.Value)
	case rdb.RecordFunction:
		w.beginLine(lineFunction)
		w.bytes(`"value":`, rec.Value)
	case rdb.RecordModuleAux:
		w.beginLine(lineModuleAux)
		w.moduleAux(rec.Value)
	case rdb.RecordServerData:
		w.beginLine(lineServerData)
		w.bytes(`"name":`, rec.Name)
		w.binary(`"value":`, rec.Value)
	default:
		return nil
	}
	return w.endLine()
}

// BeginKey implements rdb.Sink.
func (w *Writer) BeginKey(key *rdb.Key) (rdb.Form, error) {
	w.key, w.fresh, w.minusZero = key, true, false
	w.open("", '{')
	w.int(`"db":`, int64(key.DB))
	w.bytes(`"key":`, key.Name)
	w.word(`"type":`, key.Type.String())
	if key.HasExpiry {
		w.int(`"expire_at":`, key.ExpireAt)
	}
	if key.HasIdle {
		w.uint(`"idle":`, key.Idle)
	}
	if key.HasFreq {
		w.int(`"freq":`, int64(key.Freq))
	}
	if key.NoEvict {
		w.label(`"no_evict":true`)
	}
	if len(key.Metadata) > 0 {
		w.binary(`"metadata":`, key.Metadata)
	}
	if key.Type == rdb.TypeStream {
		w.beginStream()
	}
	return rdb.FormItems, nil
}

// Element implements rdb.Sink.
func (w *Writer) Element(e *rdb.Element) error {
	switch t := w.key.Type; {
	case t == rdb.TypeString:
		w.bytes(`"value":`, e.Value)
	case t == rdb.TypeStream:
		w.streamElement(e)
	case t == rdb.TypeModule:
		w.moduleValue(e.Value)
	case t == rdb.TypeOpaque:
		w.word(`"encoding":`, w.key.Encoding.String())
		w.binary(`"value":`, e.Value)
	case e.Kind == rdb.ElementInsertIndex:
		w.uint(`"insert_index":`, e.Index)
	default:
		if len(w.closers) == depthLine {
			w.open(`"value":`, '[')
		}
		w.item(e)
	}
	return w.out.Spill()
}

func (w *Writer) item(e *rdb.Element) {
	switch t := w.key.Type; {
	case t == rdb.TypeList:
		w.bytes("", e.Value)
	case t == rdb.TypeSet && e.ExpireAt == 0:
		w.bytes("", e.Name)
	case e.Kind == rdb.ElementPath:
		w.closeTo(depthValue)
		w.open("", '{')
		w.bytes(`"path":`, e.Name)
		w.open(`"fields":`, '[')
	case t.Has(rdb.ItemIndex):
		w.uint(`{"index":`, e.Index)
		w.bytes(`"value":`, e.Value)
		w.raw('}')
	case t.Has(rdb.ItemScore):
		w.bytes(`{"member":`, e.Name)
		w.label(`"score":`)
		w.minusZero = w.minusZero || isMinusZero(e.Score)
		w.out.B = append(appendScore(w.out.B, e.Score), '}')
	case t == rdb.TypeSet:
		w.bytes(`{"member":`, e.Name)
		w.int(`"expire_at":`, e.ExpireAt)
		w.raw('}')
	default:
		w.bytes(`{"name":`, e.Name)
		w.bytes(`"value":`, e.Value)
		if t.ExpiryFeature() != 0 && e.ExpireAt != 0 {
			w.int(`"expire_at":`, e.ExpireAt)
		}
		w.raw('}')
	}
}

// EndKey implements rdb.Sink.
func (w *Writer) EndKey() error {
	t := w.key.Type
	if len(w.closers) == depthLine && (t.IsCollection() || t == rdb.TypeStream) {
		w.open(`"value":`, '[')
	}
	if w.minusZero && w.key.Packed {
		// Only here does an encoding change what a server loads: it drops the sign
		// when it packs a sorted set, and keeps it in one that is packed already.
		w.closeTo(depthLine)
		w.label(`"packed":true`)
	}
	return w.endLine()
}

func (w *Writer) beginLine(kind string) {
	w.fresh = true
	w.open("", '{')
	w.word(`"type":`, kind)
}

func (w *Writer) endLine() error {
	w.closeTo(0)
	w.raw('\n')
	return w.out.Spill()
}

func (w *Writer) raw(b byte) { w.out.B = append(w.out.B, b) }

// label starts the next member or item with text that is JSON already.
func (w *Writer) label(text string) {
	if !w.fresh {
		w.raw(',')
	}
	w.out.B, w.fresh = append(w.out.B, text...), false
}

func (w *Writer) open(label string, bracket byte) {
	w.label(label)
	w.raw(bracket)
	w.closers, w.fresh = append(w.closers, closerOf(bracket)), true
}

func closerOf(bracket byte) byte { return bracket + (']' - '[') }

func (w *Writer) closeTo(depth int) {
	for n := len(w.closers); n > depth; n-- {
		w.raw(w.closers[n-1])
		w.closers, w.fresh = w.closers[:n-1], false
	}
}

func (w *Writer) int(label string, n int64) {
	w.label(label)
	w.out.B = AppendInt(w.out.B, n)
}

func (w *Writer) uint(label string, n uint64) {
	w.label(label)
	w.out.B = appendUint(w.out.B, n)
}

// word writes a string that needs no escapes.
func (w *Writer) word(label, word string) {
	w.label(label)
	w.out.B = append(append(append(w.out.B, '"'), word...), '"')
}

// piece is how much of a long string is encoded at once. Base64 needs a multiple of 3.
const piece = 3 << 14

func (w *Writer) bytes(label string, data []byte) {
	switch {
	case len(data) <= piece:
		w.label(label)
		w.out.B = AppendBytes(w.out.B, data)
	case utf8.Valid(data):
		w.longText(label, data)
	default:
		w.binary(label, data)
	}
}

func (w *Writer) longText(label string, text []byte) {
	w.label(label)
	w.raw('"')
	for len(text) > 0 && w.out.Spill() == nil {
		n := min(piece, len(text))
		for n < len(text) && !utf8.RuneStart(text[n]) {
			n++
		}
		w.out.B, _ = appendText(w.out.B, text[:n])
		text = text[n:]
	}
	w.raw('"')
}

func (w *Writer) binary(label string, data []byte) {
	w.label(label)
	w.out.B = append(w.out.B, base64Open...)
	for part := range slices.Chunk(data, piece) {
		w.out.B = base64.StdEncoding.AppendEncode(w.out.B, part)
		if w.out.Spill() != nil {
			return
		}
	}
	w.out.B = append(w.out.B, base64Close...)
}
