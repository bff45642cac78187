// Package commandform writes data as the commands that rebuild it, which is
// what a log without a preamble holds.
//
// The result is exact but for what no command can set: access statistics, when
// a consumer was last seen or active, a stream's totals of idempotent ids, and
// the idempotent ids of deleted entries.
// Stream counters are dropped for servers before Redis 7.0, which have none.
// Anything else that cannot be written is an *rdb.CannotHoldError.
package commandform

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Output takes commands, as an *aof.Writer does. Arguments are borrowed.
type Output interface {
	// Begin opens a command of count arguments, its name included.
	Begin(count int)
	Arg(arg []byte)
	ArgString(arg string)
	ArgInt(n int64)
	// BeginArg opens an argument of size bytes, which Write gives in pieces.
	BeginArg(size int64)
	Write(piece []byte) (int, error)
	// Err returns the first failure.
	Err() error
}

// Holds reports whether commands for a target can carry a kind of data.
func Holds(t target.Target, feature rdb.Feature) bool {
	switch feature {
	case rdb.FeatureAccessStats, rdb.FeatureConsumerActivity, rdb.FeatureModuleAux, rdb.FeatureServerData:
		return false
	default:
		return t.Holds(feature)
	}
}

// Writer turns data into commands. As an rdb.Sink it holds no more than a batch
// of a value, but for a stream: of that, the groups and the first entries.
//
// Keyspace, Library and Entry do not allocate, except for a key with metadata.
type Writer struct {
	// Forked refuses a key with metadata, so that nothing at all is allocated.
	Forked bool
	// AfterKey, if set, follows each key.
	AfterKey func()
	// BeforeLargeStream, if set, comes before the entries of a stream that is not
	// held in memory. It is given, in order, the ids that later commands may name.
	BeforeLargeStream func(named []rdb.StreamID)

	out    Output
	target target.Target
	db     int

	key *rdb.Key
	// via takes the elements of a value that cannot be written as they come.
	via rdb.Sink
	// entry is the value, where it comes from a keyspace.
	entry   keyspace.Entry
	expired bool // the key's expiry has been written
	batch   batch

	scratch  *keyspace.Keyspace
	gatherer *streamGatherer
	payload  *rdb.PayloadEncoder

	refusal    rdb.CannotHoldError
	refusedKey [200]byte
	text       [48]byte // holds a stream id or a score
	number     listpack.Scratch
}

// NewWriter returns a writer of commands for t. The caller flushes out.
func NewWriter(out Output, t target.Target) *Writer {
	return &Writer{out: out, target: t, db: -1, batch: newBatch()}
}

// Close releases the memory that the Writer has used as a sink.
func (w *Writer) Close() {
	if w.scratch != nil {
		w.gatherer.discard()
		w.scratch.Close()
		w.scratch = nil
	}
}

// AssumeDB says which database is selected already, or -1 for none.
func (w *Writer) AssumeDB(db int) { w.db = db }

// Keyspace writes all libraries and keys.
func (w *Writer) Keyspace(ks *keyspace.Keyspace, options keyspace.SaveOptions) (err error) {
	w.key, w.db = nil, -1
	if len(ks.ModuleAux) > 0 {
		return w.need(rdb.FeatureModuleAux)
	}
	for _, code := range ks.Libraries {
		if err := w.Library(code); err != nil {
			return err
		}
	}
	ks.DBs(func(db *keyspace.DB) bool {
		db.Walk(options, func(e keyspace.Entry) bool {
			err = w.save(e, options)
			return err == nil
		})
		return err == nil
	})
	return err
}

// Entry writes one key, after a SELECT if it needs one.
func (w *Writer) Entry(e keyspace.Entry) error { return w.save(e, keyspace.SaveOptions{}) }

func (w *Writer) save(e keyspace.Entry, options keyspace.SaveOptions) error {
	w.entry = e
	err := e.Save(w, options)
	w.entry = keyspace.Entry{}
	return err
}

// Library writes a library of functions.
func (w *Writer) Library(code []byte) error {
	w.key = nil
	if err := w.need(rdb.FeatureFunctions); err != nil {
		return err
	}
	w.out.Begin(3)
	w.out.ArgString("FUNCTION")
	w.out.ArgString("LOAD")
	w.out.Arg(code)
	return w.out.Err()
}

// Record implements rdb.Sink.
func (w *Writer) Record(r *rdb.Record) error {
	w.key = nil
	switch r.Kind {
	case rdb.RecordFunction:
		return w.Library(r.Value)
	case rdb.RecordModuleAux:
		return w.need(rdb.FeatureModuleAux)
	case rdb.RecordServerData:
		return w.need(rdb.FeatureServerData)
	default:
		return nil
	}
}

// BeginKey implements rdb.Sink.
func (w *Writer) BeginKey(key *rdb.Key) (rdb.Form, error) {
	w.key, w.via, w.expired = key, nil, false
	w.batch.open()
	if err := w.admit(key); err != nil {
		return rdb.FormSkip, err
	}
	if key.DB != w.db {
		w.db = key.DB
		w.out.Begin(2)
		w.out.ArgString("SELECT")
		w.out.ArgInt(int64(key.DB))
	}
	switch {
	case len(key.Metadata) > 0:
		return w.beginPayload()
	case key.Type != rdb.TypeStream:
		return rdb.FormItems, nil
	case w.entry.Exists():
		if err := w.stream(w.entry.Stream()); err != nil {
			return rdb.FormSkip, err
		}
		return rdb.FormSkip, w.finishKey()
	default:
		return w.beginScratch()
	}
}

func (w *Writer) admit(key *rdb.Key) error {
	if feature := key.Type.Feature(); feature != 0 && !Holds(w.target, feature) {
		return w.refuse(feature)
	}
	if len(key.Metadata) > 0 && (w.Forked || !Holds(w.target, rdb.FeatureKeyMetadata)) {
		return w.refuse(rdb.FeatureKeyMetadata)
	}
	if key.NoEvict {
		return w.need(rdb.FeatureNoEvict)
	}
	return nil
}

// beginScratch gathers a stream, whose commands depend on all of it.
func (w *Writer) beginScratch() (rdb.Form, error) {
	if w.scratch == nil {
		w.scratch = keyspace.New()
		w.gatherer = &streamGatherer{Loader: keyspace.NewLoader(w.scratch)}
	}
	w.via = w.gatherer
	return w.via.BeginKey(w.key)
}

// Element implements rdb.Sink.
func (w *Writer) Element(e *rdb.Element) error {
	switch {
	case w.via != nil:
		return w.via.Element(e)
	case w.key.Type == rdb.TypeString:
		w.set(e.Value)
	case w.key.Type == rdb.TypeModule:
		w.module(e.Value)
	default:
		return w.collect(e)
	}
	return nil
}

// EndKey implements rdb.Sink.
func (w *Writer) EndKey() (err error) {
	if w.via != nil {
		err = w.via.EndKey()
	}
	switch {
	case err != nil:
	case w.via == nil:
		w.endCollection()
	case len(w.key.Metadata) > 0:
		w.beginRestore()
		w.out.Arg(w.payload.Bytes())
	default:
		err = w.gatheredStream()
	}
	if err != nil {
		return err
	}
	return w.finishKey()
}

func (w *Writer) finishKey() error {
	if w.key.HasExpiry && !w.expired {
		w.begin("PEXPIREAT", 1)
		w.out.ArgInt(w.key.ExpireAt)
	}
	if w.key.NoEvict {
		w.beginSub("BLESS", "SET", 1)
		w.out.ArgString("NO-EVICT")
	}
	if w.AfterKey != nil {
		w.AfterKey()
	}
	return w.out.Err()
}

// begin opens a command on the key, with more arguments to follow.
func (w *Writer) begin(name string, more int) {
	w.out.Begin(2 + more)
	w.out.ArgString(name)
	w.out.Arg(w.key.Name)
}

func (w *Writer) beginSub(container, name string, more int) {
	w.out.Begin(3 + more)
	w.out.ArgString(container)
	w.out.ArgString(name)
	w.out.Arg(w.key.Name)
}

func (w *Writer) words(words ...string) {
	for _, word := range words {
		w.out.ArgString(word)
	}
}

func (w *Writer) need(feature rdb.Feature) error {
	if Holds(w.target, feature) {
		return nil
	}
	return w.refuse(feature)
}

// refuse returns an error that lives in the Writer, as a child cannot allocate one.
func (w *Writer) refuse(feature rdb.Feature) error {
	w.refusal = rdb.CannotHoldError{Format: w.target.Format(), Feature: feature}
	if w.key != nil {
		w.refusal.Key = w.refusedKey[:copy(w.refusedKey[:], w.key.Name)]
	}
	return &w.refusal
}
