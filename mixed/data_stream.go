package mixed

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/filetype"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// plan reports whether the data can stream, and finds the keys that cannot. A
// fault makes it say no, and is left for the whole replay to locate.
func (d *Data) plan() (streams bool, err error) {
	in := d.in
	base, logs := in.Parts[0], in.Parts[1:]
	if base.Shape == ShapeAOF || slices.ContainsFunc(logs, func(p *Part) bool { return p.Shape != ShapeAOF }) {
		return false, nil
	}
	head, err := in.head(base)
	if err != nil {
		return false, err
	}
	d.header = headerOf(base, head)
	hasTail := base.Shape != ShapeJSONL && d.mayHaveTail(base, head)
	logs = slices.DeleteFunc(slices.Clone(logs), func(p *Part) bool { return p.Size == 0 })
	switch {
	case !hasTail && len(logs) == 0:
		return d.opts.History.isZero(), nil
	case d.opts.replayAll, base.file == nil && base.sniffed.Preamble:
		return false, nil
	case hasTail:
		logs = slices.Insert(logs, 0, base)
	}
	if err := in.Spool(); err != nil {
		return false, err
	}
	return d.findFootprint(logs), in.ctx.Err()
}

// head returns the first bytes of a part, without using up a pipe.
func (in *Input) head(part *Part) ([]byte, error) {
	src := part.pipe
	if src == nil {
		var err error
		if src, err = in.content(part); err != nil {
			return nil, in.explain(part, err)
		}
		defer src.Close()
	}
	head, err := src.Head()
	return bytes.Clone(head), in.explain(part, err)
}

// headerOf leaves a fault for the walk to report.
func headerOf(part *Part, head []byte) rdb.Header {
	if part.sniffed.Kind == filetype.JSONL {
		if r, err := jsonl.NewReader(bytes.NewReader(head)); err == nil {
			return r.Header()
		}
	} else if r, err := rdb.NewReader(bytes.NewReader(head), rdb.ReaderOptions{}); err == nil {
		// An old Dragonfly shows only in what follows its header.
		if later := headerAfter(head); later.Format.Dialect == rdb.Dragonfly {
			return later
		}
		return r.Header()
	}
	return rdb.Header{}
}

// headerAfter returns what is known of a dump's writer once these bytes are read.
func headerAfter(dump []byte) rdb.Header {
	r, err := rdb.NewReader(bytes.NewReader(dump), rdb.ReaderOptions{})
	if err != nil {
		return rdb.Header{}
	}
	for err == nil {
		_, err = r.Next()
	}
	return r.Header()
}

// mayHaveTail reports whether commands may follow the dump in a part. The end of
// a plain file shows that; any other has only the dump's own word.
func (d *Data) mayHaveTail(part *Part, head []byte) bool {
	var end [1 + 8]byte // the end opcode and the checksum
	if part.plain() {
		_, err := part.file.ReadAt(end[:], max(part.Size-int64(len(end)), 0))
		return part.Shape == ShapeMixed && (err != nil || end[0] != 0xff || string(end[7:]) == "\r\n")
	}
	const zero = "\xc0\x00" // as an aux value
	saysNo := bytes.Contains(head, []byte("aof-preamble"+zero)) || bytes.Contains(head, []byte("aof-base"+zero))
	return part.Shape == ShapeMixed || !saysNo && target.Of(d.header).Has(target.Preamble)
}

var errMostlyLog = errors.New("the logs outweigh the base")

// findFootprint reads the logs an extra time, which pays if the base is larger.
func (d *Data) findFootprint(logs []*Part) bool {
	footprint, base := new(replay.Footprint), d.in.Parts[0]
	for _, part := range logs {
		err := d.in.WalkPart(part, Visitor{Log: func(part *Part, r *aof.Reader) error {
			baseSize := base.Size
			if part == base {
				baseSize = r.Offset()
			}
			if d.in.Size-baseSize > baseSize {
				return errMostlyLog
			}
			return footprint.Scan(r)
		}})
		if err != nil {
			return false
		}
	}
	d.footprint, d.traits = footprint, footprint.Traits
	return true
}

// feedAroundLogs streams the base, but for the keys that the logs touch. Those
// follow once the logs have been replayed on them.
func (d *Data) feedAroundLogs(sink rdb.Sink) error {
	if d.footprint == nil {
		return d.feedDump(sink)
	}
	touched, err := d.newReplay(nil)
	if err != nil {
		return err
	}
	defer touched.keyspace.Close()
	err = touched.walk(d.in, d.deep, func(_ *Part, r *rdb.Reader) error {
		return touched.loader.Data(func(held rdb.Sink) error { return d.divide(r, held, sink) })
	})
	if err != nil {
		return err
	}
	return touched.feed(d.in, withoutHints{sink})
}

func (d *Data) divide(r *rdb.Reader, held, streamed rdb.Sink) error {
	for {
		rec, err := r.Next()
		switch {
		case err == io.EOF: //nolint:errorlint // only a bare EOF is a clean end
			d.unchecked = !r.Checksummed()
			return nil
		case err != nil:
		case rec.Kind == rdb.RecordKey && d.footprint.Has(rec.Key.Name):
			err = r.CopyValue(held)
		case rec.Kind == rdb.RecordKey:
			err = r.CopyValue(streamed)
		case rec.Kind == rdb.RecordFunction && d.footprint.Functions:
			err = held.Record(rec)
		case rec.Kind == rdb.RecordAux: // the History goes by the base's time
			err = errors.Join(held.Record(rec), streamed.Record(rec))
		default:
			err = streamed.Record(rec)
		}
		if err != nil {
			return err
		}
	}
}

func (d *Data) feedDump(sink rdb.Sink) error {
	return d.in.Walk(Visitor{
		Deep: d.deep,
		Dump: func(_ *Part, r *rdb.Reader) error {
			err := rdb.Copy(sink, r)
			d.unchecked = !r.Checksummed()
			return err
		},
		Log: refuseLateLog,
	})
}

// refuseLateLog meets commands after the dump has been handed on as all there is.
func refuseLateLog(part *Part, r *aof.Reader) error {
	start := r.Offset()
	var err error
	for err == nil {
		_, err = r.Next()
	}
	switch {
	case err != io.EOF: //nolint:errorlint // only a bare EOF is a clean end
		return err
	case r.Offset() == start:
		return nil
	}
	return fmt.Errorf("%s: offset %d: commands follow a dump that says it is no preamble; save the input as a plain file, and name that", part.Path, start)
}
