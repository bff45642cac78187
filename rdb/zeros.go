package rdb

import (
	"bytes"
	"errors"
	"fmt"
)

// A crash or a bad disk leaves runs of zeros. They read as so many empty keys or
// items, or spoil a block, and a reader names them for what they are. A salvage
// finds them by itself.

// refuseZeros fails if so many zeros come next, which the caller knows that no
// sound file has. The run that it reports began at start.
func (r *Reader) refuseZeros(start int64, least int) {
	if r.wary || r.err != nil || !r.startsWith(string(zeros[:least])) {
		return
	}
	// The reading ends here, so nothing needs to be kept.
	for r.holding = false; r.startsWith("\x00"); r.recycle() {
		r.pos = len(r.buf) - len(bytes.TrimLeft(r.buf[r.pos:], "\x00"))
	}
	r.inKey = r.inKey && len(r.name) > 0
	r.corrupt(start, "a run of %d zero bytes", r.offset()-start)
	r.zerosNamed = true
}

// nameZeros adds to a fault that the field at fault holds a run of zeros.
func (r *Reader) nameZeros(fault *FormatError) {
	const least = 2 * minZeroRun
	if r.wary || r.zerosNamed || !errors.Is(fault, ErrCorrupt) {
		return
	}
	r.zerosNamed = true
	// Only bytes that are sure to be at hand count, however the input was cut into reads.
	from, atHand := fault.Offset, int64(keptBehind)
	if r.takenEnd == r.failedAt && r.taken >= keptBehind {
		atHand += r.taken
	}
	if r.failedAt-from > atHand {
		from = r.failedAt
	}
	err := r.err
	r.err, r.holding, r.held, r.pos = nil, true, max(from, r.base), int(r.failedAt-r.base)
	r.startsWith(string(make([]byte, least))) // reads on as far as the zeros go
	r.err, r.pos = err, len(r.buf)
	end := min(r.failedAt+least-r.base, int64(len(r.buf)))
	start := min(r.held-r.base, end)
	if i := bytes.Index(r.buf[start:end], make([]byte, least)); i >= 0 {
		fault.Err = fmt.Errorf("%w; a run of zero bytes starts at offset %d", fault.Err, r.base+start+int64(i))
	}
}
