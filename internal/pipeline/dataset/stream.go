package dataset

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

// plan reports whether the data can stream, and finds the keys that cannot. A
// fault makes it say no, and is left for the whole replay to locate.
func (d *Data) plan() (streams bool, err error) {
	in := d.in
	base, logs := in.Parts[0], in.Parts[1:]
	if base.Shape == source.ShapeAOF || slices.ContainsFunc(logs, func(p *source.Part) bool { return p.Shape != source.ShapeAOF }) {
		return false, nil
	}
	header, hasTail, err := in.Probe()
	if err != nil {
		return false, err
	}
	d.header = header
	logs = slices.DeleteFunc(slices.Clone(logs), func(p *source.Part) bool { return p.Size == 0 })
	switch {
	case !hasTail && len(logs) == 0:
		return d.choice == nil, d.refuseMomentOfDump()
	case d.purpose.ReplayAll, !in.Rereadable() && in.Sniffed(base).Preamble:
		return false, nil
	case hasTail:
		logs = slices.Insert(logs, 0, base)
	}
	if err := in.Spool(); err != nil {
		return false, err
	}
	return d.findFootprint(logs), in.Context().Err()
}

var errEnoughRead = errors.New("the records before the keys have been read")

// refuseMomentOfDump saves loading a dump whose time is not the one asked for.
func (d *Data) refuseMomentOfDump() error {
	pass := d.choice.NewPass()
	if pass == nil || pass.Until == nil || len(d.in.Parts) > 1 || d.in.Shape != source.ShapeRDB || !d.in.Rereadable() {
		return nil
	}
	err := d.in.Walk(source.Visitor{Dump: func(_ *source.Part, r *rdb.Reader) error {
		for rec, err := r.Next(); err == nil && rec.Kind == rdb.RecordAux; rec, err = r.Next() {
			pass.NoteRecord(rec)
		}
		return errEnoughRead
	}})
	if !errors.Is(err, errEnoughRead) {
		return err
	}
	return pass.Finish(d.in.Path)
}

var errMostlyLog = errors.New("the logs outweigh the base")

// passDump finds the end of a preamble on many cores.
func passDump(_ *source.Part, r *rdb.Reader) error { return rdb.Copy(Unread{}, r) }

// findFootprint reads the logs an extra time, which pays if the base is larger.
func (d *Data) findFootprint(logs []*source.Part) bool {
	footprint, base := &replay.Footprint{Room: 1 + d.room()/2}, d.in.Parts[0]
	footprint.History = d.choice.NewPass()
	for _, part := range logs {
		err := d.in.WalkPart(part, source.Visitor{Dump: passDump, Annotations: footprint.History != nil, Log: func(part *source.Part, r *aof.Reader) error {
			baseSize := base.Size
			if part == base {
				baseSize = r.Offset()
			}
			if d.in.Size-baseSize > baseSize {
				return errMostlyLog
			}
			return footprint.Scan(part.Path, r)
		}})
		if errors.Is(err, replay.ErrStopped) {
			break
		} else if err != nil {
			return false
		}
	}
	// What a flush does to the commands that are set aside depends on all the keys.
	if footprint.ModuleCommands && (footprint.Sweeps() || footprint.Scripts) {
		return false
	}
	d.footprint, d.traits = footprint, footprint.Traits
	if footprint.Scripts && !d.findKeysOfScripts() {
		d.footprint, d.traits, d.last = nil, replay.Traits{}, nil
	}
	return d.footprint != nil
}

// findKeysOfScripts replays the logs until their scripts touch only keys of the
// footprint, and reports whether it came to that.
func (d *Data) findKeysOfScripts() bool {
	for try := 0; try < maxTries && !d.footprint.Pinned.HasAll() && d.footprint.Memory() <= d.footprint.Room; try++ {
		if err := d.feedAroundLogs(Unread{}); !errors.Is(err, replay.ErrAgain) {
			return err == nil && d.footprint.Memory() <= d.footprint.Room
		}
	}
	return false
}

// feedAroundLogs streams the base, but for the keys that the logs touch. Those
// follow once the logs have been replayed on them.
func (d *Data) feedAroundLogs(sink rdb.Sink) (err error) {
	defer memcheck.Recover(&err)
	if d.footprint == nil {
		return d.feedDump(sink)
	}
	touched := d.newReplay(replay.Options{Pinned: &d.footprint.Pinned, OnlyPinned: true})
	defer touched.loader.Close()
	streamed := sink
	if d.footprint.Sweeps() {
		streamed = &sweptSink{Sink: WithoutHints{sink}, footprint: d.footprint, loader: touched.loader}
	}
	err = touched.walk(d.in, d.deep, func(part *source.Part, r *rdb.Reader) error {
		return touched.loader.Data(part.Path, func(held rdb.Sink) error { return d.divide(r, held, streamed) })
	})
	if err != nil {
		return err
	}
	if err := d.settleCarried(touched.loader); err != nil {
		return err
	}
	return touched.feed(d.in, WithoutHints{sink})
}

func (d *Data) divide(r *rdb.Reader, held, streamed rdb.Sink) error {
	err := rdb.Copy(&divider{held: held, streamed: streamed, footprint: d.footprint}, r)
	d.unchecked = !r.Checksummed()
	return err
}

func (d *Data) feedDump(sink rdb.Sink) error {
	return d.in.Walk(source.Visitor{
		Deep: d.deep,
		Dump: func(_ *source.Part, r *rdb.Reader) error {
			err := rdb.Copy(sink, r)
			d.unchecked = !r.Checksummed()
			return err
		},
		Log: refuseLateLog,
	})
}

// refuseLateLog meets commands after the dump has been handed on as all there is.
func refuseLateLog(part *source.Part, r *aof.Reader) error {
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

// CheckAsItStreams has later feeds check in depth the values of a dump that their
// sink skips or takes raw, or stop doing so.
func (d *Data) CheckAsItStreams(deep bool) { d.deep = deep }

var errChecked = errors.New("the dump has been checked")

// CheckInDepth decodes a dump that has streamed with no checksum to vouch for
// it. Damage in values that were copied raw would otherwise get one.
func (d *Data) CheckInDepth() error {
	if !d.unchecked || d.deep {
		return nil
	}
	err := d.in.WalkPart(d.in.Parts[0], source.Visitor{Deep: true, Dump: func(_ *source.Part, r *rdb.Reader) error {
		if err := rdb.Copy(Unread{}, r); err != nil {
			return err
		}
		return errChecked
	}})
	if errors.Is(err, errChecked) {
		return nil
	}
	return err
}
