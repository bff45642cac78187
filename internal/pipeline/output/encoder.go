// Package output writes dumps and logs, reads them back, and puts them in place.
package output

import (
	"cmp"
	"errors"
	"io"
	"strconv"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/readahead"
	"github.com/redisx/redisx/internal/db/commandform"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

// Layout is all that decides the bytes of an output, but for the data.
type Layout struct {
	fit.Form
	Shape source.Shape
	// Compression is a compression.Suffix.
	Compression string
	// Release is the version that a dump claims for its server.
	Release string
	// LastTimestamp is the latest #TS annotation of the inputs, and Dated says that
	// all have one, so that it is the time of the data. A dump that no command
	// follows keeps its own time instead.
	LastTimestamp    int64
	Dated, KeepsTime bool
	// Timestamps starts a log of commands with an annotation.
	Timestamps bool
	// Foreign says that the source's aux fields are another server's.
	Foreign bool
	// Limits bound the read-back, and Interrupted may end it. They change no byte.
	Limits      readahead.Limits
	Interrupted func() error
}

// InEnvelope reports a dump that is compressed as Valkey does it, so that the
// server loads it as it is.
func (l *Layout) InEnvelope() bool {
	return l.Compression == ".lz4" && l.Shape == source.ShapeRDB && l.Target.Has(target.CompressedDump)
}

func (l *Layout) compress(dst io.Writer) (io.WriteCloser, error) {
	if l.InEnvelope() {
		return compression.NewValkeyWriter(dst)
	}
	return compression.NewWriter(dst, l.Compression)
}

// Encoder is the sink that writes one file, and has it read back by other
// goroutines. Defer Abort, feed it, and call Finish.
type Encoder struct {
	Layout
	file *growingFile
	// content is nil once it has been closed.
	content io.WriteCloser

	body     rdb.Sink
	dump     *rdb.Writer
	log      *aof.Writer
	commands *commandform.Writer
	// closing has the records that follow the keys.
	closing []rdb.Record

	hasher   fingerprint.Hasher
	readBack *readBack
	isRaw    bool
	// divided says that the writing keeps every core busy.
	divided bool
}

// NewEncoder starts a file. With none, it only counts.
func NewEncoder(file durable.File, l Layout) (e *Encoder, err error) {
	e = &Encoder{Layout: l, file: newGrowingFile(file), hasher: fingerprint.Hasher{Ignore: l.Forgets()}}
	if e.content, err = l.compress(e.file); err != nil {
		return nil, err
	}
	if l.Commands {
		e.log = aof.NewWriter(e.content)
		e.commands = commandform.NewWriter(e.log, l.Target)
		if e.body = e.commands; l.Timestamps {
			e.log.Timestamp(l.LastTimestamp)
		}
	} else if err := e.beginDump(); err != nil {
		return nil, err
	}
	if file != nil {
		e.readBack = newReadBack(e.file, l.Form)
	}
	if file != nil && l.Commands {
		e.commands.BeforeLargeStream = func(named []rdb.StreamID) { e.readBack.streams.announce(e.log.Offset(), named) }
	}
	if file != nil && (l.Commands || l.Compression != "" || l.Limits.Threads < 2) {
		e.readBack.follow(l.Limits)
	}
	return e, nil
}

func (e *Encoder) beginDump() (err error) {
	opts := rdb.WriterOptions{Format: e.Target.Format(), NoCompression: e.InEnvelope(), NoChecksum: e.InEnvelope(), Trusted: true}
	if e.dump, err = rdb.NewWriter(e.content, opts); err != nil {
		return err
	}
	e.body = e.dump
	fields := [][2]string{{e.Target.Server() + "-ver", e.Release}, {"redis-bits", "64"}}
	if e.Dated {
		fields = append(fields, [2]string{"ctime", strconv.FormatInt(e.LastTimestamp, 10)})
	}
	mark := [2]string{"aof-preamble", "1"}
	if e.Shape != source.ShapeMixed && e.Target.Has(target.Directory) {
		mark[0] = "aof-base"
	}
	if e.Shape == source.ShapeRDB {
		mark[1] = "0"
	}
	for _, field := range append(fields, mark) {
		err = e.dump.Record(&rdb.Record{Kind: rdb.RecordAux, Name: []byte(field[0]), Value: []byte(field[1])})
	}
	return err // it sticks
}

// keepsAux reports whether an aux field of the source stays true of the output.
// With its replication id, a replica would take the output for the master's data.
func (e *Encoder) keepsAux(name string) bool {
	switch name {
	case "lua":
		return true
	case "ctime":
		return e.KeepsTime
	}
	return !e.Foreign && !dataset.DescribesServer(name)
}

func (e *Encoder) Record(rec *rdb.Record) error {
	switch {
	case rec.Kind == rdb.RecordAux && !e.keepsAux(string(rec.Name)):
		return nil
	case keyspace.FollowsKeys(rec):
		e.closing = append(e.closing, dataset.CloneRecord(rec))
		return nil
	}
	return cmp.Or(e.hasher.Record(rec), e.body.Record(rec))
}

func (e *Encoder) BeginKey(key *rdb.Key) (rdb.Form, error) {
	_, _ = e.hasher.BeginKey(key) // it takes any form, and never fails
	form, err := e.body.BeginKey(key)
	if e.dump != nil {
		e.noteForm(e.dump.Offset(), form == rdb.FormRaw)
	}
	return form, err
}

// noteForm tells the read-back how the keys from an offset on are written. While
// ranges keep the cores busy, it waits for the end, to be done in ranges too.
func (e *Encoder) noteForm(offset int64, raw bool) {
	b := e.readBack
	if b == nil {
		return
	}
	if b.done == nil && (!e.divided || len(b.rawness.added) >= maxWaitingToggles) {
		b.follow(e.Limits)
	}
	if raw != e.isRaw {
		e.isRaw = raw
		b.rawness.toggleAt(offset)
	}
}

func (e *Encoder) Element(element *rdb.Element) error {
	return cmp.Or(e.hasher.Element(element), e.body.Element(element))
}

func (e *Encoder) EndKey() error { return cmp.Or(e.hasher.EndKey(), e.body.EndKey()) }

// Finish ends the data, appends a tail of commands, and returns once the file
// has been read back and found right.
func (e *Encoder) Finish(tail []byte) error {
	if err := e.endBody(); err != nil {
		return err
	}
	if len(tail) > 0 {
		if _, err := e.content.Write(tail); err != nil {
			return err
		}
	}
	if err := e.closeContent(); err != nil {
		return err
	}
	if e.file.end(io.EOF); e.readBack == nil {
		return nil
	}
	if e.readBack.done == nil {
		e.readBack.readWhole(e.Limits, e.Interrupted)
	}
	// The disk and the last of the reading can work at the same time.
	if err := e.file.file.Sync(); err != nil {
		return err
	}
	return e.readBack.compare(e.hasher.Sum(), tail)
}

// Written returns the keys and bytes in the file, after Finish.
func (e *Encoder) Written() (keys, size int64) {
	size, _ = e.file.state()
	return e.hasher.Sum().Keys, size
}

func (e *Encoder) endBody() error {
	if e.log != nil {
		if e.readBack != nil {
			e.readBack.dataEnd.Store(e.log.Offset())
		}
		return e.log.Flush()
	}
	for i := range e.closing {
		if err := cmp.Or(e.hasher.Record(&e.closing[i]), e.dump.Record(&e.closing[i])); err != nil {
			return err
		}
	}
	return e.dump.Close()
}

func (e *Encoder) closeContent() (err error) {
	if e.content != nil {
		err, e.content = e.content.Close(), nil
	}
	return err
}

var errAbandoned = errors.New("the output was abandoned")

// Abort ends the goroutines. After Finish it only frees memory.
func (e *Encoder) Abort() {
	e.file.end(errAbandoned)
	_ = e.closeContent() // the file takes no more
	if e.readBack != nil && e.readBack.done != nil {
		<-e.readBack.done
	}
	if e.commands != nil {
		e.commands.Close()
	}
}
