package archive

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/remote/store"
)

const (
	// fetchers is how many requests may be under way at once.
	fetchers = 16
	// A base comes in pieces that grow, since some readers want only its header.
	firstPiece, largestPiece = 256 << 10, 4 << 20
)

// piece is some bytes of an object, which arrive in the background.
type piece struct {
	part         Part
	offset, size int64
	done         chan struct{}
	content      []byte
	err          error
}

// prefetcher returns pieces in order, and fetches the next ones meanwhile.
type prefetcher struct {
	archive *Archive
	ctx     context.Context
	pieces  []*piece
	// The first started of the pieces are under way, and hold this many bytes.
	started, taken int
	held           int64
}

func (f *prefetcher) next() (*piece, error) {
	if len(f.pieces) == 0 {
		return nil, io.EOF
	}
	room := min(memcheck.Limit()/16, 64<<20)
	for f.taken++; f.started < min(len(f.pieces), fetchers, 2*f.taken-1); f.started++ {
		p := f.pieces[f.started]
		if f.started > 0 && f.held+p.size > room {
			break
		}
		f.held, p.done = f.held+p.size, make(chan struct{})
		go func() {
			defer close(p.done)
			p.content, p.err = f.archive.fetch(f.ctx, p)
		}()
	}
	p := f.pieces[0]
	f.pieces[0], f.pieces, f.started, f.held = nil, f.pieces[1:], f.started-1, f.held-p.size
	<-p.done
	return p, p.err
}

// fetch verifies a piece that is a whole object.
func (a *Archive) fetch(ctx context.Context, p *piece) ([]byte, error) {
	if err := memcheck.Check(int(p.size)); err != nil {
		return nil, fmt.Errorf("%s: %w", a.Store.Locate(p.part.Name()), err)
	}
	content := make([]byte, p.size)
	if p.size > 0 {
		src, err := a.Store.Get(ctx, p.part.Name(), p.offset, p.size)
		if err != nil {
			return nil, err
		}
		defer src.Close()
		if _, err := io.ReadFull(src, content); err != nil {
			return nil, fmt.Errorf("%s: %w", a.Store.Locate(p.part.Name()), err)
		}
	}
	if p.size < p.part.Stored {
		return content, nil
	}
	sum := sha256.New()
	sum.Write(content)
	return content, a.verify(p.part, sum)
}

var errChecksum = errors.New("the checksum does not match the one in its name")

func (a *Archive) verify(p Part, sum hash.Hash) error {
	if sumOf(sum) != p.Sum {
		return a.damage(p.Name(), "%w", errChecksum)
	}
	a.verified.Store(p.Name(), true)
	return nil
}

// Fetch returns a segment as it is stored, once its checksum has matched.
func (a *Archive) Fetch(ctx context.Context, p Part) ([]byte, error) {
	return a.fetch(ctx, &piece{part: p, size: p.Stored})
}

// storedReader gives an object of any size, and verifies it before its last piece.
type storedReader struct {
	prefetcher
	sum  hash.Hash
	rest []byte
	err  error
}

func (a *Archive) openStored(ctx context.Context, p Part) *storedReader {
	r := &storedReader{prefetcher: prefetcher{archive: a, ctx: ctx}, sum: sha256.New()}
	for offset, size := int64(0), int64(firstPiece); offset == 0 || offset < p.Stored; size = min(2*size, largestPiece) {
		r.pieces, offset = append(r.pieces, &piece{part: p, offset: offset, size: min(size, p.Stored-offset)}), offset+size
	}
	return r
}

func (r *storedReader) Read(b []byte) (int, error) {
	for len(r.rest) == 0 && r.err == nil {
		var p *piece
		if p, r.err = r.next(); r.err != nil {
			break
		}
		if r.sum.Write(p.content); len(r.pieces) == 0 {
			r.err = r.archive.verify(p.part, r.sum)
		}
		r.rest = p.content
	}
	if r.err != nil {
		return 0, r.err
	}
	n := copy(b, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

// unpacked is the content of a part.
type unpacked struct {
	archive *Archive
	part    Part
	content *compression.Reader
	left    int64
}

func (a *Archive) unpack(ctx context.Context, p Part, stored io.Reader) (*unpacked, error) {
	content, err := compression.NewReader(stored, compression.IdentitiesFrom(ctx)...)
	return &unpacked{a, p, content, p.Size}, a.explain(p, err)
}

func (u *unpacked) Read(b []byte) (int, error) {
	n, err := u.content.Read(b)
	if u.left -= int64(n); u.left < 0 || u.left > 0 && errors.Is(err, io.EOF) {
		return 0, u.archive.damage(u.part.Name(), "its content has not the size that its name gives")
	}
	return n, u.archive.explain(u.part, err)
}

// explain names the object in an error of unpacking it.
func (a *Archive) explain(p Part, err error) error {
	switch {
	case err == nil:
	case errors.As(err, new(*compression.DamageError)):
		return a.damage(p.Name(), "%s", err.Error())
	case errors.Is(err, compression.ErrEncrypted):
		return fmt.Errorf("%s: %w", a.Path, err)
	case errors.Is(err, store.ErrNotFound):
		return a.overtaken()
	}
	return err
}

// errOvertaken says that a part which was listed is gone, and nothing has replaced it.
var errOvertaken = errors.New("a part was deleted while it was being read, as retention does with the oldest moments")

func (a *Archive) overtaken() error {
	return advice.Errorf("%s: %w\nRun the command again", a.Path, errOvertaken)
}

type readCloser struct {
	io.Reader
	close func()
}

func (r readCloser) Close() error {
	r.close()
	return nil
}

// openBase returns the dump in a base.
func (a *Archive) openBase(ctx context.Context, base Part) (io.ReadCloser, error) {
	ctx, cancel := context.WithCancel(ctx)
	dump, err := a.unpack(ctx, base, a.openStored(ctx, base))
	if err != nil {
		cancel()
		return nil, err
	}
	return readCloser{dump, func() { cancel(); dump.content.Close() }}, nil
}

// logReader gives the content of some segments that follow each other.
type logReader struct {
	prefetcher
	cancel context.CancelFunc
	chain  string
	// offset and end are places in the chain's log.
	offset, end int64
	segment     *unpacked
}

// openLog returns the content of segments that follow each other.
func (a *Archive) openLog(ctx context.Context, segments []Part) io.ReadCloser {
	r := &logReader{prefetcher: prefetcher{archive: a}}
	r.ctx, r.cancel = context.WithCancel(ctx)
	if len(segments) > 0 {
		r.chain, r.offset, r.end = segments[0].Chain, segments[0].Offset, segments[len(segments)-1].End()
	}
	r.plan(segments)
	return r
}

// plan takes the segments that hold some of what is left to read.
func (r *logReader) plan(segments []Part) {
	r.prefetcher = prefetcher{archive: r.archive, ctx: r.ctx}
	for _, p := range segments {
		if p.Size > 0 && p.End() > r.offset && p.Offset < r.end {
			r.pieces = append(r.pieces, &piece{part: p, size: p.Stored})
		}
	}
}

func (r *logReader) Read(b []byte) (int, error) {
	for r.offset < r.end {
		if r.segment == nil {
			if err := r.nextSegment(); err != nil {
				return 0, err
			}
		}
		n, err := r.segment.Read(b[:min(int64(len(b)), r.end-r.offset)])
		if r.offset += int64(n); errors.Is(err, io.EOF) {
			r.closeSegment()
		} else if err != nil {
			return n, err
		}
		if n > 0 || len(b) == 0 {
			return n, nil
		}
	}
	return 0, io.EOF
}

// nextSegment lists again if the segment has been merged into another meanwhile.
// A place in the log stays the same through that.
func (r *logReader) nextSegment() error {
	const tries = 8
	for range tries {
		p, err := r.next()
		switch {
		case err == nil && p.part.Offset <= r.offset:
			return r.enter(p)
		case err != nil && !errors.Is(err, store.ErrNotFound) && !errors.Is(err, io.EOF):
			return err
		}
		objects, err := r.archive.Store.List(r.ctx, r.chain+"/")
		if err != nil {
			return err
		}
		// What retention has given up can be read until it is gone.
		objects = slices.DeleteFunc(objects, func(o store.Object) bool { return strings.HasSuffix(o.Name, cutoffSuffix) })
		if chain := NewIndex(objects, nil).Chain(r.chain); chain != nil {
			r.plan(chain.Segments)
		}
	}
	return r.archive.overtaken()
}

func (r *logReader) enter(p *piece) error {
	segment, err := r.archive.unpack(r.ctx, p.part, bytes.NewReader(p.content))
	if err != nil {
		return err
	}
	r.segment = segment
	_, err = io.CopyN(io.Discard, segment, r.offset-p.part.Offset)
	return err
}

func (r *logReader) closeSegment() {
	if r.segment != nil {
		r.segment.content.Close()
		r.segment = nil
	}
}

func (r *logReader) Close() error {
	r.cancel()
	r.closeSegment()
	return nil
}
