package source

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/filetype"
)

// Stream is a part whose bytes come from a function.
type Stream struct {
	// Path names the part in reports and errors.
	Path string
	// Type is 0 for the only part. Otherwise the parts are loaded like those of an AOF
	// directory: a base, and then logs that each start in database 0.
	Type aof.PartType
	// Shape, if it is ShapeRDB or ShapeAOF, saves opening the stream before it is read.
	// If it is empty, the first bytes decide at once.
	Shape Shape
	// Compression is only for reports. The first bytes decide how a stream is read.
	Compression string
	// Size is the bytes that Open gives, or 0 if that is unknown. A log that follows
	// a base must have one, or it counts as empty.
	Size int64
	// Offset is that of the first byte of a log which is a piece of a longer one.
	Offset int64
	// Modified is when the data was written, or zero.
	Modified time.Time
	// Open starts a pass over the bytes. The result may be closed before its end.
	Open func(ctx context.Context) (io.ReadCloser, error)
	// Once says that Open would not give the same bytes again. The stream is then read
	// like a pipe, and saved to a temporary file for work that takes two passes.
	Once bool
}

// AddStream appends a part to an input or a shard.
func (in *Input) AddStream(s Stream) error {
	part := &Part{Path: s.Path, Type: s.Type, Shape: s.Shape, Size: s.Size, Compression: s.Compression, modified: s.Modified, piped: true, stream: &s}
	in.addPart(part)
	switch s.Shape {
	case ShapeRDB:
		part.sniffed.Kind = filetype.Dump
	case ShapeAOF:
		part.sniffed.Kind = filetype.Log
	default:
		if err := in.identify(part); err != nil {
			return err
		}
	}
	if in.Shape = part.Shape; s.Type != 0 {
		in.Shape = ShapeDir
	}
	return nil
}

// addPart lists a part in the input, and in the whole of which that is a shard.
func (in *Input) addPart(part *Part) {
	part.holder = in
	for ; in != nil; in = in.whole {
		part.before = in.Size
		in.Parts, in.Size = append(in.Parts, part), in.Size+part.Size
	}
}

// rereadable reports whether each pass over the part starts anew.
func (p *Part) rereadable() bool { return p.file != nil || p.stream != nil && !p.stream.Once }

// start returns the offset of the part's first byte.
func (p *Part) start() int64 {
	if p.stream == nil {
		return 0
	}
	return p.stream.Offset
}

// Modified returns when a part was last written, or zero if that is unknown.
func (in *Input) Modified(part *Part) time.Time { return part.modified }

// pass is one reading of a part's content.
type pass struct {
	*compression.Reader
	stream io.Closer // nil for a file
}

func (p *pass) Close() {
	if p.stream != nil {
		_ = p.stream.Close() // it was only read
	}
	p.Reader.Close()
	p.stream = nil
}

// content starts a pass over a part. The caller closes the result.
func (in *Input) content(part *Part) (*pass, error) { return in.startPass(part, true) }

func (in *Input) startPass(part *Part, metered bool) (*pass, error) {
	if waiting := part.pipe; waiting != nil {
		part.pipe = nil
		return waiting, nil
	}
	src, stream, err := in.storedBytes(part)
	if err != nil {
		return nil, err
	}
	if metered {
		src = in.meter(src, part)
	}
	content, err := compression.NewReader(src, compression.IdentitiesFrom(in.ctx)...)
	if err != nil && stream != nil {
		_ = stream.Close() // it was only read
	}
	if err != nil {
		return nil, err
	}
	return &pass{content, stream}, nil
}

func (in *Input) storedBytes(part *Part) (io.Reader, io.Closer, error) {
	switch {
	case part.file != nil:
		return part.section(), nil, nil
	case part.stream == nil, part.stream.Once && part.started:
		return nil, nil, errors.New("a pipe can be read only once; save it to a file first")
	}
	part.started = true
	stream, err := part.stream.Open(in.ctx)
	return stream, stream, err
}

// head returns the first bytes of a part's content. It does not use up a pipe.
func (in *Input) head(part *Part) (head []byte, codecs string, err error) {
	// A look at the start is no progress, unless the pass goes on from there.
	src, err := in.startPass(part, !part.rereadable())
	if err != nil {
		return nil, "", in.Explain(part, err)
	}
	if part.rereadable() {
		defer src.Close()
	} else {
		part.pipe = src
	}
	head, err = src.Head()
	return head, src.Compression(), in.Explain(part, err)
}
