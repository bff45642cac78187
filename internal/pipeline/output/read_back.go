package output

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/readahead"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/rdb"
)

// readBack reads an output from its file, and fingerprints what it finds.
type readBack struct {
	// rawness says which values of a dump were copied raw. Those are compared
	// as bytes, which spares decoding them twice.
	rawness toggles
	// dataEnd is where a log's data ends and its tail begins, once that is known.
	dataEnd atomic.Int64
	streams largeStreams

	file     *growingFile
	commands bool
	// done is nil until the reading has begun.
	done   chan struct{}
	hasher fingerprint.Hasher
	tail   *xxh3.Hasher
	err    error
}

func newReadBack(file *growingFile, f fit.Form) *readBack {
	b := &readBack{file: file, commands: f.Commands, hasher: fingerprint.Hasher{Ignore: f.Forgets()}, tail: xxh3.New()}
	b.dataEnd.Store(math.MaxInt64)
	return b
}

func (b *readBack) start(read func() error) {
	b.done = make(chan struct{})
	go func() {
		defer close(b.done)
		defer b.file.takeTurns(false)
		defer memcheck.Recover(&b.err)
		b.err = read()
	}()
}

// follow reads the file while it is written.
func (b *readBack) follow(limits readahead.Limits) {
	b.file.takeTurns(limits.Threads == 1)
	b.start(func() error {
		src, err := compression.NewReader(b.file)
		if err != nil {
			return err
		}
		defer src.Close()
		if b.commands {
			return b.readCommands(src)
		}
		return b.readDump(src, dumpHasher{&b.hasher, b.rawness.at})
	})
}

// readWhole reads a plain dump that has been written to its end, on many cores.
func (b *readBack) readWhole(limits readahead.Limits, interrupted func() error) {
	size, _ := b.file.state()
	src := readahead.File(b.file.file, size, limits, func(int64) error { return interrupted() })
	isRaw := func(offset int64) bool {
		flips, _ := slices.BinarySearch(b.rawness.added, offset+1)
		return flips%2 == 1
	}
	b.start(func() error { return b.readDump(src, dividedHasher{dumpHasher{&b.hasher, isRaw}}) })
}

func (b *readBack) compare(want fingerprint.Sum, tail []byte) error {
	<-b.done
	got, cause := b.hasher.Sum(), b.err
	switch {
	case errors.As(cause, new(*fs.PathError)), errors.Is(cause, context.Canceled), errors.Is(cause, context.DeadlineExceeded):
		return cause
	case errors.Is(cause, memcheck.ErrExhausted):
		return fmt.Errorf("cannot read the output back: %w", cause)
	case cause != nil:
	case got.Keys != want.Keys:
		cause = fmt.Errorf("it has %d keys, and should have %d", got.Keys, want.Keys)
	case got.Hash != want.Hash || b.tail.Sum64() != xxh3.Hash(tail):
		cause = errors.New("its data differs")
	default:
		return nil
	}
	return fit.Refusef("the output does not read back as it was written, and was discarded: %s\n"+
		"Run 'redisx check' on the input; if that is sound, try another --format or another disk", cause.Error())
}

func (b *readBack) readDump(src io.Reader, hasher rdb.Sink) error {
	r, err := rdb.NewReader(src, rdb.ReaderOptions{})
	if err != nil {
		return err
	}
	if err := rdb.Copy(hasher, r); err != nil {
		return err
	}
	_, err = io.Copy(b.tail, io.MultiReader(bytes.NewReader(r.Buffered()), src))
	return err
}

type dumpHasher struct {
	*fingerprint.Hasher
	isRaw func(offset int64) bool
}

// dividedHasher is a dumpHasher whose isRaw may be asked in any order, by any goroutine.
type dividedHasher struct{ dumpHasher }

func (h dividedHasher) NewPart() *parts.Part[rdb.Sink] {
	part := parts.Apart(fingerprint.Hasher{Ignore: h.Ignore})
	return &parts.Part[rdb.Sink]{Sink: dumpHasher{part, h.isRaw}, Join: func() error {
		h.Take(part)
		return nil
	}}
}

func (h dumpHasher) BeginKey(key *rdb.Key) (rdb.Form, error) {
	form, err := h.Hasher.BeginKey(key)
	if h.isRaw(key.Offset) {
		form = rdb.FormRaw
	}
	return form, err
}

// toggles is a state that flips at offsets of a file. The writer adds each flip
// before the bytes from there on, and the reader asks by rising offset.
type toggles struct {
	mu      sync.Mutex
	added   []int64
	waiting atomic.Bool

	taken []int64
	state bool
}

func (t *toggles) toggleAt(offset int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.added = append(t.added, offset)
	t.waiting.Store(true)
}

func (t *toggles) at(offset int64) bool {
	for {
		if len(t.taken) == 0 && t.waiting.Load() {
			t.mu.Lock()
			t.taken, t.added = t.added, nil
			t.waiting.Store(false)
			t.mu.Unlock()
		}
		if len(t.taken) == 0 || t.taken[0] > offset {
			return t.state
		}
		t.taken, t.state = t.taken[1:], !t.state
	}
}
