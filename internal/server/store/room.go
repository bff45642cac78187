package store

import (
	"cmp"
	"io/fs"
)

const (
	// allocationStep is how far ahead of need a file is given disk space.
	allocationStep = 1 << 20
	// leastMargin covers a SELECT, a timestamp and the like.
	leastMargin, largestMargin = 1 << 10, 16 << 20
)

// room is what a file is known to be able to take. With it, a write that a full
// disk has no room for is refused before it changes the data.
type room struct {
	// allocated is the size up to which the file has disk space, and limit the most
	// that the process may write to a file.
	allocated, limit int64
	// expected is the size of the buffer by the estimates of this turn. Some commands,
	// such as scripts, log more than their arguments; margin grows with such errors.
	expected, margin int64
	// lack says why there is no room for wanted bytes more.
	lack   error
	wanted int64
}

// Reserve makes sure that the file can take the buffer and about size bytes more.
// If it fails, so does Refusal, until there is that much room.
func (l *Log) Reserve(size int) error {
	if l.file == nil {
		return nil
	}
	r := &l.file.room
	if len(l.buffer) == 0 || r.limit == 0 {
		r.limit = fileSizeLimit() // which another process can change
	}
	r.expected = int64(len(l.buffer) + size)
	if err := l.file.makeRoom(r.expected + max(r.margin, leastMargin)); err != nil {
		r.lack, r.wanted = &fs.PathError{Op: "write", Path: l.file.path, Err: err}, int64(size)
	}
	return r.lack
}

func (l *Log) retryReserve() {
	if l.file != nil && l.file.room.lack != nil {
		l.file.room.lack, l.file.room.limit = nil, 0
		_ = l.Reserve(int(l.file.room.wanted)) // Refusal has the error
	}
}

// Refusal returns why no write is to be taken now.
func (l *Log) Refusal() error {
	if l.file == nil {
		return l.Err()
	}
	return cmp.Or(l.Err(), l.file.room.lack)
}

func (f *appendFile) makeRoom(more int64) (err error) {
	size := f.size.Load()
	switch {
	case size+more > f.room.limit:
		return errFileTooLarge
	case size+more <= f.room.allocated:
		return nil
	}
	for _, length := range []int64{min(more+allocationStep, f.room.limit-size), more} {
		if err = allocate(f.File, size, length); err == nil {
			f.room.allocated = size + length
			break
		}
	}
	return err
}

// endTurn learns from the size that the buffer has really reached.
func (r *room) endTurn(buffered int) {
	if r.expected > 0 {
		r.margin, r.expected = min(max(r.margin, 2*(int64(buffered)-r.expected)), largestMargin), 0
	}
}
