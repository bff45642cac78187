// Package snapshot writes a keyspace as a dump or as commands, in the server's
// own process or in a forked child.
package snapshot

import (
	"io"
	"slices"
	"strconv"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/commandform"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Options say what is written.
type Options struct {
	// Commands asks for commands and not a dump.
	Commands bool
	// Timestamp, unless 0, is the Unix time with which commands begin.
	Timestamp int64
	// Target is the release to write for. The zero Target picks RDB 10, or the
	// oldest later format that holds the data.
	Target                    target.Target
	NoCompression, NoChecksum bool
	// Access includes idle times or access counters.
	Access bool
	// Aux holds the names and values of aux fields, in turn.
	Aux []string
}

// fallbacks are the formats that a snapshot may have, in order of preference.
var fallbacks = []rdb.Format{
	{Version: 10}, {Version: 12}, {Version: 13}, {Version: 14}, newestOfRedis,
	{Dialect: rdb.Valkey, Version: 80}, newestOfValkey,
}

var newestOfRedis, newestOfValkey = rdb.Format{Version: 17}, rdb.Format{Dialect: rdb.Valkey, Version: 81}

var selectFirst = [][]byte{[]byte("SELECT"), []byte("0")}

// encoder writes one keyspace. It allocates all that it needs in newEncoder, so
// that a child can use it.
type encoder struct {
	ks      *keyspace.Keyspace
	options Options
	choices []choice
	aux     []rdb.Record
	sink    countingSink
	log     *aof.Writer
}

type choice struct {
	format   rdb.Format
	version  rdb.Record
	commands *commandform.Writer
}

func newEncoder(ks *keyspace.Keyspace, options Options) (e *encoder, err error) {
	e = &encoder{ks: ks, options: options}
	if options.Commands {
		e.log = aof.NewWriter(io.Discard)
	}
	if options.Target.IsZero() {
		for _, format := range fallbacks {
			e.addChoice(target.ForFormat(format))
		}
	} else {
		e.addChoice(options.Target)
	}
	for pair := range slices.Chunk(append([]string{"redis-bits", strconv.Itoa(strconv.IntSize)}, options.Aux...), 2) {
		e.aux = append(e.aux, auxField(pair[0], pair[1]))
	}
	e.sink.progress = func(int) {}
	e.sink.Writer, err = rdb.NewWriter(io.Discard, rdb.WriterOptions{Format: e.choices[0].format, NoCompression: options.NoCompression, Trusted: true})
	return e, err
}

func auxField(name, value string) rdb.Record {
	return rdb.Record{Kind: rdb.RecordAux, Name: []byte(name), Value: []byte(value)}
}

func (e *encoder) addChoice(t target.Target) {
	c := choice{format: t.Format(), version: auxField(t.Server()+"-ver", t.Release()+".0")}
	if e.options.Commands {
		c.commands = commandform.NewWriter(e.log, t)
		c.commands.AfterKey = func() { e.sink.progress(1) }
	}
	e.choices = append(e.choices, c)
}

// Write writes a snapshot in this process.
func Write(dst io.Writer, ks *keyspace.Keyspace, options Options) error {
	e, err := newEncoder(ks, options)
	if err != nil {
		return err
	}
	return e.encode(dst, e.choose(), false)
}

// encode, in a child, gives up the pages that it has written.
func (e *encoder) encode(dst io.Writer, chosen *choice, inChild bool) error {
	save := keyspace.SaveOptions{Access: e.options.Access, Consume: inChild}
	if e.options.Commands {
		chosen.commands.Forked = inChild
		e.log.Reset(dst)
		if e.options.Timestamp != 0 {
			e.log.Timestamp(e.options.Timestamp)
		}
		// With this, a log without keys still differs from an empty file.
		e.log.Command(selectFirst...)
		if err := chosen.commands.Keyspace(e.ks, save); err != nil {
			return err
		}
		return e.log.Flush()
	}
	if err := e.encodeDump(dst, chosen, save); err != nil {
		return err
	}
	return e.sink.Close()
}

// encodeDump leaves the writer open.
func (e *encoder) encodeDump(dst io.Writer, chosen *choice, save keyspace.SaveOptions) error {
	w := e.sink.Writer
	err := w.Reset(dst, rdb.WriterOptions{Format: chosen.format, NoCompression: e.options.NoCompression, NoChecksum: e.options.NoChecksum, Trusted: true})
	if err == nil {
		err = w.Record(&chosen.version)
	}
	for i := 0; err == nil && i < len(e.aux); i++ {
		err = w.Record(&e.aux[i])
	}
	if err != nil {
		return err
	}
	return e.ks.Save(&e.sink, save)
}

// choose tries the unusual keys in each format in turn. If none holds them all,
// the first is left to say why.
func (e *encoder) choose() *choice {
	for i := 0; i < len(e.choices) && len(e.choices) > 1; i++ {
		trial := (*trialSink)(&e.sink).start(e.choices[i].format)
		if e.ks.Save(trial, keyspace.SaveOptions{SkipPlain: true, Share: trial}) == nil {
			return &e.choices[i]
		}
	}
	return &e.choices[0]
}

// countingSink tells progress of each key that is done.
type countingSink struct {
	*rdb.Writer
	progress func(keys int)
}

func (s *countingSink) EndKey() error {
	s.progress(1)
	return s.Writer.EndKey()
}

// trialSink skips the keys that every format holds.
type trialSink countingSink

// start begins a trial of a format.
func (s *trialSink) start(format rdb.Format) *trialSink {
	_ = s.Reset(io.Discard, rdb.WriterOptions{Format: format, NoCompression: true, NoChecksum: true, Trusted: true}) // fails only for a format that no target has
	return s
}

// Wants takes all keys, and shows that the trial goes on among those that it never sees.
func (s *trialSink) Wants(int) bool {
	s.progress(0)
	return true
}

func (s *trialSink) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if s.progress(0); key.Type <= rdb.TypeHash && key.MinMemberExpiry == 0 && !key.NoEvict && len(key.Metadata) == 0 {
		return rdb.FormSkip, nil
	}
	return s.Writer.BeginKey(key)
}
