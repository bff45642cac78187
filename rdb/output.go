package rdb

import (
	"encoding/binary"
	"io"
	"math"
	"slices"

	"github.com/redisx/redisx/internal/encoding/crc64"
	"github.com/redisx/redisx/internal/encoding/lzf"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/encoding/rdblength"
)

const (
	// maxField is the most that one append after room may add.
	maxField = 1 + numtext.MaxFloatLen

	minCompressed = 21 // as in Redis
	minSaving     = 4
	// A long string is compressed a chunk at a time. As the size comes first,
	// the chunks beyond keptSize bytes of output are compressed twice.
	chunkSize = 64 << 10
	keptSize  = 1 << 20
)

// output encodes lengths and strings. Its first error sticks.
type output struct {
	dst     io.Writer // nil gathers everything in buf
	buf     []byte
	flushed int64
	crc     uint64
	err     error
	// unknown counts the tallies that keep buf from being flushed.
	unknown int

	compress   bool
	compressor lzf.Compressor
	compressed []byte
}

func (o *output) canFlush() bool { return o.dst != nil && o.unknown == 0 }

func (o *output) flush() {
	o.emit(o.buf)
	o.buf = o.buf[:0]
}

func (o *output) emit(p []byte) {
	if o.err != nil || len(p) == 0 {
		return
	}
	o.crc = crc64.Update(o.crc, p)
	n, err := o.dst.Write(p)
	if err == nil && n < len(p) {
		err = io.ErrShortWrite
	}
	o.flushed, o.err = o.flushed+int64(n), err
}

// room makes sure that a small field can be appended without growing buf.
func (o *output) room() {
	if cap(o.buf)-len(o.buf) < maxField && o.canFlush() {
		o.flush()
	}
}

func (o *output) bytes(p []byte) {
	if len(p) > cap(o.buf)-len(o.buf) && o.canFlush() {
		o.flush()
		for ; len(p) > bufferSize; p = p[bufferSize:] {
			o.emit(p[:bufferSize])
		}
	}
	o.buf = append(o.buf, p...)
}

func (o *output) byte(b byte) {
	o.room()
	o.buf = append(o.buf, b)
}

func (o *output) int64(n int64) {
	o.room()
	o.buf = binary.LittleEndian.AppendUint64(o.buf, uint64(n))
}

func (o *output) length(n uint64) {
	o.room()
	o.buf = rdblength.Append(o.buf, n)
}

func (o *output) id(id StreamID) {
	o.length(id.Ms)
	o.length(id.Seq)
}

func (o *output) rawID(id StreamID) {
	o.room()
	o.buf = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(o.buf, id.Ms), id.Seq)
}

// string writes p in its shortest form.
func (o *output) string(p []byte) {
	if len(p) < minCompressed || !o.compress {
		if o.integer(p) {
			return
		}
	} else if o.lzf(p) {
		return
	}
	o.length(uint64(len(p)))
	o.bytes(p)
}

func (o *output) integer(text []byte) bool {
	if len(text) == 0 || text[0] > '9' {
		return false
	}
	n, ok := numtext.ParseInt(text)
	if !ok || n != int64(int32(n)) {
		return false
	}
	o.room()
	switch n {
	case int64(int8(n)):
		o.buf = append(o.buf, stringInt8, byte(n))
	case int64(int16(n)):
		o.buf = binary.LittleEndian.AppendUint16(append(o.buf, stringInt16), uint16(n))
	default:
		o.buf = binary.LittleEndian.AppendUint32(append(o.buf, stringInt32), uint32(n))
	}
	return true
}

func compressedRoom(n int) int {
	if n > chunkSize {
		return keptSize + lzf.Bound(chunkSize)
	}
	return lzf.Bound(n)
}

// lzf writes p compressed, unless that turns out to save nothing.
func (o *output) lzf(p []byte) bool {
	if len(p) > math.MaxUint32 {
		return false // servers decompress with 32-bit sizes
	}
	if room := compressedRoom(len(p)); len(o.compressed) < room {
		o.compressed = make([]byte, room)
	}
	var total, kept, keptInput int
	for at := 0; at < len(p); at += chunkSize {
		end := min(at+chunkSize, len(p))
		total += o.compressor.Compress(o.compressed[kept:], p[at:end])
		if total+minSaving > end {
			return false
		}
		if total <= keptSize {
			kept, keptInput = total, end
		}
	}
	o.room()
	o.buf = rdblength.Append(rdblength.Append(append(o.buf, stringLZF), uint64(total)), uint64(len(p)))
	o.bytes(o.compressed[:kept])
	for at := keptInput; at < len(p); at += chunkSize {
		n := o.compressor.Compress(o.compressed, p[at:min(at+chunkSize, len(p))])
		o.bytes(o.compressed[:n])
	}
	return true
}

// tally is a count that the file stores before the things that it counts. If it is not known
// in advance, those things stay in the buffer and it is inserted at the end.
type tally struct {
	open           bool
	declared, seen int64
	at             int // where in buf an unknown count belongs
}

func (o *output) begin(t *tally, declared int64) {
	*t = tally{open: true, declared: declared, at: len(o.buf)}
	if declared < 0 {
		o.unknown++
	} else {
		o.length(uint64(declared))
	}
}

// end closes the innermost tally, and reports whether it was right.
func (o *output) end(t *tally) bool {
	if !t.open {
		return true
	}
	t.open = false
	if t.declared >= 0 {
		return t.seen == t.declared
	}
	var field [maxField]byte
	o.buf = slices.Insert(o.buf, t.at, rdblength.Append(field[:0], uint64(t.seen))...)
	o.unknown--
	return true
}
