package rdb

import (
	"math"

	"github.com/redisx/redisx/internal/encoding/intset"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/numtext"
)

// valueWriter is the state of the value being written.
type valueWriter struct {
	key      *Key
	encoding Encoding // 0 until the head is written
	// whole says that the value needs no further element.
	whole     bool
	wasRaw    bool
	parts     tally // items, nodes or paths
	fields    tally // of a path
	minExpiry int64
	nextIndex uint64

	expander Expander
	ziplist  []byte
	stream   streamWriter
}

// Element writes the next part of the current value.
func (w *Writer) Element(e *Element) error {
	if w.checker != nil && w.key != nil && w.err == nil {
		w.fail(w.checker.element(w.key, e, w.format))
	}
	switch {
	case w.key == nil || w.whole && (e.Kind != ElementRaw || !w.wasRaw):
		w.fail(errOrder)
	case w.err != nil:
	case e.Kind == ElementRaw:
		w.raw(e.Value)
	case w.key.Type == TypeString && e.Kind == ElementItem:
		w.head(encString)
		w.text(e.Value)
		w.whole = true
	case w.key.Type == TypeModule && e.Kind == ElementOpaque:
		w.head(encModule)
		w.bytes(e.Value)
		w.whole = true
	case w.key.Type == TypeStream:
		w.streamElement(e)
	case w.key.Type == TypeArray:
		w.arrayElement(e)
	case w.key.Type == TypePathHash:
		w.pathElement(e)
	case w.key.Type >= TypeList && w.key.Type <= TypeHash &&
		(e.Kind == ElementItem || e.Kind == ElementListpack || e.Kind == ElementIntset && w.key.Type == TypeSet):
		w.collectionElement(e)
	default:
		w.fail(errOrder)
	}
	return w.err
}

// EndKey ends the current key.
func (w *Writer) EndKey() error {
	if w.checker != nil && w.key != nil && w.err == nil {
		w.fail(w.checker.end(w.key, w.wasRaw, w.format))
	}
	switch {
	case w.key == nil:
		w.fail(errOrder)
	case w.whole:
	case w.key.Type == TypeStream:
		w.endStream()
	case w.encoding == 0 && (w.key.Len > 0 || w.key.Type == TypeString || w.key.Type == TypeModule):
		w.fail(errCount)
	default:
		w.close(&w.fields)
		w.close(&w.parts)
	}
	w.key = nil
	return w.err
}

func (w *Writer) close(t *tally) {
	if !w.end(t) {
		w.fail(errCount)
	}
}

// add counts one more part, which must have been announced.
func (w *Writer) add(t *tally) {
	if !t.open {
		w.fail(errOrder)
	}
	t.seen++
}

func (w *Writer) raw(piece []byte) {
	if !w.whole {
		if w.encoding != 0 || !w.format.stores(w.key.Encoding) {
			w.fail(errOrder)
			return
		}
		w.head(w.key.Encoding)
		w.whole, w.wasRaw = true, true
	}
	w.bytes(piece)
}

func (w *Writer) collectionElement(e *Element) {
	if w.encoding == 0 {
		w.whole = w.wholeBlock(e)
		if w.whole {
			return
		}
		w.beginCollection(e)
	}
	switch {
	case w.encoding == encQuicklist || w.encoding == encQuicklist2:
		w.listNode(e)
	case e.Kind == ElementItem:
		w.item(e)
	default:
		w.expander.reset(w.key.Type, e)
		for item := w.expander.next(); item != nil; item = w.expander.next() {
			w.item(item)
		}
	}
}

// The encodings of a value that is one block, by type.
var (
	listpackEncodings = [TypeHash + 1]Encoding{TypeSet: encSetListpack, TypeZSet: encZSetListpack, TypeHash: encHashListpack}
	ziplistEncodings  = [TypeHash + 1]Encoding{TypeList: encListZiplist, TypeZSet: encZSetZiplist, TypeHash: encHashZiplist}
)

// wholeBlock writes a value that is one block, if the format has a way.
func (w *Writer) wholeBlock(e *Element) bool {
	switch t := w.key.Type; {
	case !w.key.Packed || w.key.Len != 1 || e.Kind == ElementItem, t == TypeList && w.format.stores(encQuicklist):
		return false
	case blockLen(t, e) == 0:
	case e.Kind == ElementIntset:
		w.head(encIntset)
		w.string(e.Value)
	case w.format.stores(listpackEncodings[t]):
		w.head(listpackEncodings[t])
		w.listpack(e.Value)
	case ziplistEncodings[t] != 0:
		w.head(ziplistEncodings[t])
		w.ziplistOf(e)
	default:
		return false
	}
	return true
}

func blockLen(t Type, block *Element) int64 {
	if block.Kind == ElementIntset {
		return int64(intset.Len(block.Value))
	}
	return int64(listpack.Len(block.Value) / shapeOf(t).width())
}

func (w *Writer) beginCollection(first *Element) {
	key := w.key
	encoding, count := w.collectionEncoding(), key.Len
	switch {
	case !key.Packed || encoding == encQuicklist || encoding == encQuicklist2:
	case key.Len == 1 && first.isBlock():
		count = blockLen(key.Type, first)
	case key.Items > 0:
		count = key.Items
	default:
		count = UnknownLen
	}
	w.head(encoding)
	if encoding == encHashExpiry || encoding == encSetExpiry {
		w.minExpiry = min(max(key.MinMemberExpiry, 1), maxMemberExpiry)
		w.int64(w.minExpiry)
	}
	w.begin(&w.parts, count)
}

func (w *Writer) collectionEncoding() Encoding {
	expires := w.key.MinMemberExpiry != 0
	switch t := w.key.Type; {
	case t == TypeList && w.key.Packed:
		return w.firstStored(encQuicklist2, encQuicklist, encList)
	case t == TypeList:
		return encList
	case t == TypeZSet:
		return w.firstStored(encZSet, encZSetText)
	case t == TypeSet && expires:
		return w.firstStored(encSetExpiry, encSet)
	case t == TypeSet:
		return encSet
	case expires:
		return w.firstStored(encHashExpiry, encValkeyHashExpiry, encHash)
	}
	return encHash
}

func (w *Writer) firstStored(choices ...Encoding) Encoding {
	for len(choices) > 1 && !w.format.stores(choices[0]) {
		choices = choices[1:]
	}
	return choices[0]
}

func (w *Writer) listNode(e *Element) {
	w.add(&w.parts)
	switch {
	case w.encoding == encQuicklist:
		w.ziplistOf(e)
	case e.Kind == ElementListpack:
		w.length(nodePacked)
		w.listpack(e.Value)
	default:
		w.length(nodePlain)
		w.string(e.Value)
	}
}

func (w *Writer) item(e *Element) {
	w.parts.seen++
	switch w.encoding {
	case encList:
		w.text(e.Value)
		return
	case encZSet, encZSetText:
		w.text(e.Name)
		w.score(e.Score)
		return
	case encHashExpiry, encSetExpiry:
		w.relativeExpiry(e.ExpireAt)
	case encHash, encSet:
		if e.ExpireAt != 0 {
			w.refuseExpiry()
		}
	default:
	}
	w.text(e.Name)
	if w.key.Type == TypeHash {
		w.text(e.Value)
	}
	if w.encoding == encValkeyHashExpiry {
		if e.ExpireAt == 0 {
			w.int64(-1)
		} else {
			w.int64(max(e.ExpireAt, 1))
		}
	}
}

func (w *Writer) refuseExpiry() {
	w.need(w.key.Type.ExpiryFeature())
	// The format has a place for it, but the key did not announce any.
	w.fail(errValue)
}

func (w *Writer) relativeExpiry(when int64) {
	switch {
	case when == 0:
		w.length(0)
	case when > maxMemberExpiry:
		w.need(FeatureFarExpiry)
	case max(when, 1) < w.minExpiry:
		w.fail(errValue)
	default:
		w.length(uint64(max(when, 1) - w.minExpiry + 1))
	}
}

func (w *Writer) score(score float64) {
	switch {
	case math.IsNaN(score):
		w.fail(errValue)
	case w.encoding == encZSet:
		w.int64(int64(math.Float64bits(score)))
	case math.IsInf(score, 1):
		w.byte(scoreInfinity)
	case math.IsInf(score, -1):
		w.byte(scoreMinusInf)
	default:
		w.room()
		start := len(w.buf)
		w.buf = numtext.AppendFloat(append(w.buf, 0), score)
		w.buf[start] = byte(len(w.buf) - start - 1)
	}
}

func (w *Writer) arrayElement(e *Element) {
	if w.encoding == 0 {
		w.head(encArray)
		w.begin(&w.parts, w.key.Len)
		w.nextIndex = 0
		if e.Kind == ElementInsertIndex {
			w.length(1)
			w.length(e.Index)
			return
		}
		w.length(0)
	}
	if e.Kind != ElementItem || e.Index < w.nextIndex || e.Index == math.MaxUint64 {
		w.fail(errOrder)
	}
	w.add(&w.parts)
	w.nextIndex = e.Index + 1
	w.length(e.Index)
	if n, ok := numtext.ParseInt(e.Value); ok {
		w.length(arrayInt)
		w.int64(n)
		return
	}
	if len(e.Value) <= maxArrayShortString {
		w.length(arrayShortString)
	} else {
		w.length(arrayString)
	}
	w.string(e.Value)
}

func (w *Writer) pathElement(e *Element) {
	if w.encoding == 0 {
		w.head(encPathHash)
		w.begin(&w.parts, w.key.Len)
	}
	switch e.Kind {
	case ElementPath:
		w.close(&w.fields)
		w.add(&w.parts)
		w.string(e.Name)
		w.begin(&w.fields, int64(e.Count))
	case ElementItem:
		w.add(&w.fields)
		w.string(e.Name)
		w.string(e.Value)
	default:
		w.fail(errOrder)
	}
}
