package rdb

import (
	"encoding/binary"

	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/ziplist"
)

// maxBufferedZiplist is the largest ziplist that is built in memory, where it
// can be compressed. A server's own nodes are at most half as large.
const maxBufferedZiplist = 128 << 10

// ziplistOf writes a listpack, or one list item, as a ziplist.
func (w *Writer) ziplistOf(e *Element) {
	var z ziplist.Encoder
	for entry := range e.entries {
		z.Measure(entry)
	}
	if z.Size() <= maxBufferedZiplist {
		zl := z.AppendHeader(w.ziplist[:0])
		for entry := range e.entries {
			zl = append(z.AppendHead(zl, entry), entry.Bytes...)
		}
		w.ziplist = append(zl, ziplist.Terminator)
		w.string(w.ziplist)
		return
	}
	if z.Size() > ziplist.MaxSize {
		w.fail(errValue)
	}
	w.length(uint64(z.Size()))
	w.room()
	w.buf = z.AppendHeader(w.buf)
	for entry := range e.entries {
		w.room()
		w.buf = z.AppendHead(w.buf, entry)
		w.bytes(entry.Bytes)
	}
	w.byte(ziplist.Terminator)
}

// entries yields the entries of a listpack, or an item as one entry.
func (e *Element) entries(yield func(listpack.Entry) bool) {
	if e.Kind == ElementItem {
		yield(listpack.Of(e.Value))
		return
	}
	for pos, more := listpack.First, true; more && pos < listpack.End(e.Value); {
		var entry listpack.Entry
		entry, pos = listpack.At(e.Value, pos)
		more = yield(entry)
	}
}

// paddedWidth returns the width of the back-length in an entry of the given whole
// size, if that has a leading zero which Redis 8.8 and 8.10 leave out.
func paddedWidth(size int) int {
	for width := 3; width <= 5; width++ {
		if size == 1<<(7*(width-1))-1+width {
			return width
		}
	}
	return 0
}

// listpack writes a listpack as the format's servers lay it out. Those of RDB 14
// and 15 either need narrow back-lengths or accept both forms.
func (w *Writer) listpack(lp []byte) {
	padded := 0
	if w.format.narrowBackLengths() && len(lp) >= 1<<14 {
		for pos := listpack.First; pos < listpack.End(lp); pos = listpack.Next(lp, pos) {
			padded += min(paddedWidth(listpack.Next(lp, pos)-pos), 1)
		}
	}
	if padded == 0 {
		w.string(lp)
		return
	}
	w.length(uint64(len(lp) - padded))
	w.room()
	w.buf = binary.LittleEndian.AppendUint32(w.buf, uint32(len(lp)-padded))
	written := 4
	for pos := listpack.First; pos < listpack.End(lp); pos = listpack.Next(lp, pos) {
		end := listpack.Next(lp, pos)
		if width := paddedWidth(end - pos); width != 0 {
			w.bytes(lp[written : end-width])
			w.byte(0x7F)
			written = end - width + 2
		}
	}
	w.bytes(lp[written:])
}
