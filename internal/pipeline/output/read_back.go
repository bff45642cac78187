package output

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"sync"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/rdb"
)

// readBack reads an output while it is written, and fingerprints what it finds.
type readBack struct {
	// rawness says which values of a dump were copied raw. Those are compared
	// as bytes, which spares decoding them twice.
	rawness toggles
	// dataEnd is where a log's data ends and its tail begins, once that is known.
	dataEnd atomic.Int64
	streams largeStreams

	done   chan struct{}
	hasher fingerprint.Hasher
	tail   *xxh3.Hasher
	err    error
}

func startReadBack(file io.Reader, f fit.Form) *readBack {
	b := &readBack{done: make(chan struct{}), hasher: fingerprint.Hasher{Ignore: f.Forgets()}, tail: xxh3.New()}
	b.dataEnd.Store(math.MaxInt64)
	go func() {
		defer close(b.done)
		defer memcheck.Recover(&b.err)
		src, err := compression.NewReader(file)
		if b.err = err; err != nil {
			return
		}
		defer src.Close()
		if f.Commands {
			b.err = b.readCommands(src)
		} else {
			b.err = b.readDump(src)
		}
	}()
	return b
}

func (b *readBack) compare(want fingerprint.Sum, tail []byte) error {
	<-b.done
	got, cause := b.hasher.Sum(), b.err
	switch {
	case errors.As(cause, new(*fs.PathError)):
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

func (b *readBack) readDump(src io.Reader) error {
	r, err := rdb.NewReader(src, rdb.ReaderOptions{})
	if err != nil {
		return err
	}
	if err := rdb.Copy(dumpHasher{&b.hasher, &b.rawness}, r); err != nil {
		return err
	}
	_, err = io.Copy(b.tail, io.MultiReader(bytes.NewReader(r.Buffered()), src))
	return err
}

type dumpHasher struct {
	*fingerprint.Hasher
	rawness *toggles
}

func (h dumpHasher) BeginKey(key *rdb.Key) (rdb.Form, error) {
	form, err := h.Hasher.BeginKey(key)
	if h.rawness.at(key.Offset) {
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
