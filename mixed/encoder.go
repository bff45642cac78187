package mixed

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/db/commandform"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

// layout is all that decides the bytes of an output, but for the data.
type layout struct {
	form
	shape Shape
	// compression is a compression.Suffix.
	compression string
	// release is the version that a dump claims for its server.
	release string
	// lastTimestamp is the latest #TS annotation of the inputs, and dated says that
	// all have one, so that it is the time of the data. A dump that no command
	// follows keeps its own time instead.
	lastTimestamp    int64
	dated, keepsTime bool
	// timestamps starts a log of commands with an annotation.
	timestamps bool
	// foreign says that the source's aux fields are another server's.
	foreign bool
}

// inEnvelope reports a dump that is compressed as Valkey does it, so that the
// server loads it as it is.
func (l *layout) inEnvelope() bool {
	return l.compression == ".lz4" && l.shape == ShapeRDB && l.target.Has(target.CompressedDump)
}

func (l *layout) compress(dst io.Writer) (io.WriteCloser, error) {
	if l.inEnvelope() {
		return compression.NewValkeyWriter(dst)
	}
	return compression.NewWriter(dst, l.compression)
}

// encoder is the sink that writes one file, while another goroutine reads it
// back. Defer abort, feed it, and call finish.
type encoder struct {
	layout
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
}

// newEncoder starts a file. With none, it only counts.
func newEncoder(file durable.File, l layout) (e *encoder, err error) {
	e = &encoder{layout: l, file: newGrowingFile(file), hasher: fingerprint.Hasher{Ignore: l.forgets()}}
	if e.content, err = l.compress(e.file); err != nil {
		return nil, err
	}
	if l.commands {
		e.log = aof.NewWriter(e.content)
		e.commands = commandform.NewWriter(e.log, l.target)
		if e.body = e.commands; l.timestamps {
			e.log.Timestamp(l.lastTimestamp)
		}
	} else if err := e.beginDump(); err != nil {
		return nil, err
	}
	if file != nil {
		e.readBack = startReadBack(e.file, l.form)
	}
	return e, nil
}

func (e *encoder) beginDump() (err error) {
	opts := rdb.WriterOptions{Format: e.target.Format(), NoCompression: e.inEnvelope(), NoChecksum: e.inEnvelope()}
	if e.dump, err = rdb.NewWriter(e.content, opts); err != nil {
		return err
	}
	e.body = e.dump
	fields := [][2]string{{e.target.Server() + "-ver", e.release}, {"redis-bits", "64"}}
	if e.dated {
		fields = append(fields, [2]string{"ctime", strconv.FormatInt(e.lastTimestamp, 10)})
	}
	mark := [2]string{"aof-preamble", "1"}
	if e.shape != ShapeMixed && e.target.Has(target.Directory) {
		mark[0] = "aof-base"
	}
	if e.shape == ShapeRDB {
		mark[1] = "0"
	}
	for _, field := range append(fields, mark) {
		err = e.dump.Record(&rdb.Record{Kind: rdb.RecordAux, Name: []byte(field[0]), Value: []byte(field[1])})
	}
	return err // it sticks
}

// keepsAux reports whether an aux field of the source stays true of the output.
// With its replication id, a replica would take the output for the master's data.
func (e *encoder) keepsAux(name string) bool {
	switch name {
	case "lua":
		return true
	case "ctime":
		return e.keepsTime
	}
	return !e.foreign && !slices.ContainsFunc([]string{"redis-", "valkey-", "used-mem", "aof-", "repl-", "cluster-"},
		func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

func (e *encoder) Record(rec *rdb.Record) error {
	switch {
	case rec.Kind == rdb.RecordAux && !e.keepsAux(string(rec.Name)):
		return nil
	case keyspace.FollowsKeys(rec):
		e.closing = append(e.closing, cloneRecord(rec))
		return nil
	}
	return cmp.Or(e.hasher.Record(rec), e.body.Record(rec))
}

func (e *encoder) BeginKey(key *rdb.Key) (rdb.Form, error) {
	_, _ = e.hasher.BeginKey(key) // it takes any form, and never fails
	form, err := e.body.BeginKey(key)
	if raw := form == rdb.FormRaw; raw != e.isRaw && e.readBack != nil {
		e.isRaw = raw
		e.readBack.rawness.toggleAt(e.dump.Offset())
	}
	return form, err
}

func (e *encoder) Element(element *rdb.Element) error {
	return cmp.Or(e.hasher.Element(element), e.body.Element(element))
}

func (e *encoder) EndKey() error { return cmp.Or(e.hasher.EndKey(), e.body.EndKey()) }

// finish ends the data, appends a tail of commands, and returns once the file
// has been read back and found right.
func (e *encoder) finish(tail []byte) error {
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
	// The disk and the last of the reading can work at the same time.
	if err := e.file.file.Sync(); err != nil {
		return err
	}
	return e.readBack.compare(e.hasher.Sum(), tail)
}

func (e *encoder) endBody() error {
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

func (e *encoder) closeContent() (err error) {
	if e.content != nil {
		err, e.content = e.content.Close(), nil
	}
	return err
}

var errAbandoned = errors.New("the output was abandoned")

// abort ends the goroutines. After finish it only frees memory.
func (e *encoder) abort() {
	e.file.end(errAbandoned)
	_ = e.closeContent() // the file takes no more
	if e.readBack != nil {
		<-e.readBack.done
	}
	if e.commands != nil {
		e.commands.Close()
	}
}
