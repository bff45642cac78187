package source

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/readahead"
	"github.com/redisx/redisx/internal/format/filetype"
	"github.com/redisx/redisx/rdb"
)

// Visitor takes the sections of an input in load order. A reader is valid until
// its function returns, and what the function leaves unread is then read and
// checked. A nil function leaves all unread. An error ends the walk.
type Visitor struct {
	// Dump takes a dump, a preamble or a base.
	Dump func(*Part, *rdb.Reader) error
	// Log takes the commands of a part. After a dump it is called only if
	// something follows. Each log starts in database 0.
	Log func(*Part, *aof.Reader) error
	// JSONL takes the text of an export. If it is nil, an export is an error.
	JSONL func(*Part, io.Reader) error

	// Deep and Annotations are passed on to the readers as options.
	Deep, Annotations bool
}

// Walk visits every part. Damage is returned as a [*DamageError].
func (in *Input) Walk(v Visitor) error {
	for _, part := range in.Parts {
		if err := in.WalkPart(part, v); err != nil {
			return err
		}
	}
	return nil
}

// WalkPart visits one of the input's parts.
func (in *Input) WalkPart(part *Part, v Visitor) (err error) {
	defer memcheck.Recover(&err)
	in = part.holder
	if harm := part.sniffed.Harm; harm != "" {
		return in.damage(part, errors.New(part.Path+": "+harm))
	}
	src, err := in.content(part)
	if err != nil {
		return in.Explain(part, err)
	}
	defer src.Close()
	switch {
	case part.Shape == ShapeAOF:
		err = in.walkLog(part, src, part.start(), v)
	case part.Shape != ShapeJSONL:
		err = in.walkDump(part, in.dumpStream(part, src), v)
	case v.JSONL == nil:
		err = fmt.Errorf("%s is a JSON Lines export, and holds no dump or log", part.Path)
	default:
		err = v.JSONL(part, src)
	}
	return in.Explain(part, err)
}

// dumpStream lets rdb.Copy read a dump on many cores.
func (in *Input) dumpStream(part *Part, content io.Reader) io.Reader {
	limits := readahead.Limits{Threads: in.threads, Memory: in.MemoryLimit()}
	if !part.plain() {
		return readahead.Pipe(content, limits)
	}
	return readahead.File(part.file, part.Size, limits, func(offset int64) error { return in.Tick(part, offset) })
}

func (in *Input) walkDump(part *Part, src io.Reader, v Visitor) error {
	r, err := rdb.NewReader(src, rdb.ReaderOptions{File: part.Path, Deep: v.Deep})
	if err == nil && v.Dump != nil {
		err = v.Dump(part, r)
	}
	if err := readRest(r.Next, err); err != nil {
		return err
	}
	tail := bufio.NewReaderSize(io.MultiReader(bytes.NewReader(r.Buffered()), src), dragonflyBlock)
	start, err := tail.Peek(dragonflyBlock)
	switch {
	case len(start) == 0 && errors.Is(err, io.EOF):
		if !part.sniffed.Preamble {
			in.SetShape(part, ShapeRDB)
		}
		return nil
	case len(start) == 0:
		return err
	case errors.Is(err, io.EOF) && part.isDragonflyPadding(r.Header, r.Offset(), start):
		in.SetShape(part, ShapeRDB)
		return nil
	case errors.Is(err, io.EOF) && part.Type == 0 && isReplicationMark(start):
		return nil
	case part.Type == 0 && !part.sniffed.Preamble && part.namedAsDump() && isPadding(start):
		// A server ignores this after a dump, though not after a preamble. Only
		// the name tells which it will take the file for.
		tail = bufio.NewReaderSize(tail, maxPadding+1)
		if rest, err := tail.Peek(maxPadding + 1); errors.Is(err, io.EOF) && isPadding(rest) {
			in.SetShape(part, ShapeRDB)
			return nil
		}
	}
	in.SetShape(part, ShapeMixed)
	return in.walkLog(part, tail, r.Offset(), v)
}

// SetShape corrects the shape of a part, once its end has been seen.
func (in *Input) SetShape(part *Part, shape Shape) {
	if part.Shape = shape; part.holder.Shape != ShapeDir {
		part.holder.Shape = shape
	}
}

// maxPadding is the most that dd, a tape or an editor is taken to add to a dump.
const maxPadding = 1 << 20

func isPadding(tail []byte) bool { return len(bytes.Trim(tail, "\x00\r\n")) == 0 }

// Dragonfly writes whole blocks, and fills the last with what its buffer held before.
const dragonflyBlock = 4 << 10

// isDragonflyPadding judges all the bytes that follow a dump. Dragonfly writes no
// log, but one that was joined to its dump must not be lost.
func (p *Part) isDragonflyPadding(header func() rdb.Header, dumpEnd int64, rest []byte) bool {
	fills := len(rest) > 0 && len(rest) < dragonflyBlock && (dumpEnd+int64(len(rest)))%dragonflyBlock == 0
	return fills && p.Type == 0 && !p.sniffed.Preamble && !filetype.StartsEntry(rest) && header().Format.Dialect == rdb.Dragonfly
}

// A diskless master ends its dump with 40 hex digits, which stay in what
// 'redis-cli --rdb -' writes to a pipe.
const replicationMarkSize = 40

func isReplicationMark(tail []byte) bool {
	return len(tail) == replicationMarkSize && len(bytes.Trim(tail, "0123456789abcdef")) == 0
}

func (in *Input) walkLog(part *Part, src io.Reader, offset int64, v Visitor) error {
	opts := aof.ReaderOptions{File: part.Path, Offset: offset, Annotations: v.Annotations, Restore: true, Renamed: in.renamed}
	if part.plain() {
		opts.Size = part.Size
	}
	r := aof.NewReader(src, opts)
	var err error
	if v.Log != nil {
		err = v.Log(part, r)
	}
	err = readRest(r.Next, err)
	in.noteConversion(part, r.Conversion())
	if in.exact && part.Conversion != "" {
		return in.damage(part, errors.New(part.Path+": "+part.Conversion))
	}
	return err
}

// noteConversion warns once for each part.
func (in *Input) noteConversion(part *Part, conversion string) {
	if conversion == "" || part.Conversion != "" {
		return
	}
	if part.Conversion = conversion; in.exact {
		return
	}
	in.Warn(fmt.Sprintf("%s: %s; it is read by its declared lengths, but a server would not load it", part.Path, conversion))
}

// readRest checks what a visitor has left unread, given what it returned. A
// visitor may pass on its reader's io.EOF; one of its own is an error like any other.
//
//nolint:errorlint // an error that wraps EOF is no clean end
func readRest[T any](next func() (*T, error), err error) error {
	if err == io.EOF {
		if _, end := next(); end != io.EOF {
			return err
		}
	}
	for err == nil {
		_, err = next()
	}
	if err == io.EOF {
		return nil
	}
	return err
}
