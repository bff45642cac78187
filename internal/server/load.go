//go:build linux

package server

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/server/snapshot"
	"github.com/redisx/redisx/internal/server/store"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// loadState is data on its way in. It has a keyspace and an engine of its own,
// so it can be filled on another goroutine while the loop answers clients.
type loadState struct {
	engine      *engine.Engine
	databases   int
	began       time.Time
	done, total atomic.Int64
	warn        func(string)

	// aux holds the fields of the dump that place it in a replication stream.
	aux map[string]string
	// scripts are those that an old master may call by their hash.
	scripts  [][]byte
	commands int64
}

func (s *server) newLoad() *loadState {
	ks := keyspace.New()
	s.configureKeyspace(ks)
	l := &loadState{
		engine: engine.New(ks, engine.Options{}), databases: s.config.Databases, began: time.Now(),
		aux: map[string]string{}, warn: func(text string) { s.logger.warn("%s", text) },
	}
	// Whoever wrote the log may have had a higher limit.
	l.engine.Now, l.engine.MaxStringLen, l.engine.HLLSparseLimit = s.unixMillis(), keyspace.MaxValueLen, s.config.HLLSparseBytes
	l.engine.Idempotence = s.idempotenceLimits()
	return l
}

func (l *loadState) discard() { l.engine.Keyspace().Close() }

func (l *loadState) loader() store.Loader {
	return store.Loader{Load: l.fromInput, Warn: l.warn, Progress: func(done, total int64) {
		l.done.Store(done)
		l.total.Store(total)
	}}
}

func (l *loadState) fromInput(in *mixed.Input) error {
	// A single file becomes a directory's base, and must load as it will from then on.
	origin := replay.Origin{Manifest: in.Manifest, InParts: true}
	loader := replay.New(l.engine, replay.Options{Input: in.Path, Size: in.Size, Record: l.record, Origin: origin})
	err := in.Walk(mixed.Visitor{
		Dump: func(part *mixed.Part, r *rdb.Reader) error { return loader.Dump(part.Path, r) },
		Log:  func(part *mixed.Part, r *aof.Reader) error { return loader.Log(part.Path, r) },
	})
	if l.commands = loader.Commands; loader.Failed > 0 {
		l.warn(fmt.Sprintf("%s of the log failed on the data, and had no effect; see 'redisx check'", units.Plural(loader.Failed, "command")))
	}
	if misfit := l.checkDatabases(in.Path); misfit != nil {
		return misfit
	}
	return err
}

const masterSnapshot = "the master's snapshot"

func (l *loadState) fromMaster(dump io.Reader, size int64) error {
	r, err := rdb.NewReader(dump, rdb.ReaderOptions{})
	if err == nil {
		err = replay.New(l.engine, replay.Options{Input: masterSnapshot, Size: size, Record: l.record}).Dump(masterSnapshot, r)
	}
	return errors.Join(err, l.checkDatabases(masterSnapshot))
}

func (l *loadState) record(r *rdb.Record) {
	switch name := string(r.Name); {
	case r.Kind == rdb.RecordServerData:
		l.warn("The dump holds " + name + ", which only the server that wrote it can use; the next save leaves that out")
	case r.Kind != rdb.RecordAux:
	case name == "lua":
		l.scripts = append(l.scripts, bytes.Clone(r.Value))
	case name == auxStreamID, name == auxStreamOffset, name == auxStreamDB:
		l.aux[name] = string(r.Value)
	}
}

func (l *loadState) checkDatabases(source string) error {
	for db := range l.engine.Keyspace().DBs {
		if db.Len() > 0 && db.Index() >= l.databases {
			return tooFewDatabases(source, db.Index(), l.databases)
		}
	}
	return nil
}

func tooFewDatabases(source string, db, databases int) error {
	return fmt.Errorf("%s has keys in database %d, and this server has only %d; start it with more --databases", source, db, databases)
}

// auxNumber returns -1 for a field that is missing or makes no sense.
func (l *loadState) auxNumber(name string) int64 {
	if n, err := strconv.ParseInt(l.aux[name], 10, 64); err == nil && n >= 0 {
		return n
	}
	return -1
}

func (s *server) replaceKeyspace(ks *keyspace.Keyspace) {
	old := s.engine.Keyspace()
	s.configureKeyspace(ks)
	s.engine.SetKeyspace(ks)
	old.Close()
	s.invalidateAll()
	release, _ := target.Parse(s.config.Target)
	capacity := snapshot.NewCapacity(ks, release)
	s.engine.Capacity = capacity
	// The walk over all keys is made only where it is likely to find something.
	if !release.IsZero() || ks.HasObjectOf(rdb.TypePathHash, rdb.TypeOpaque) {
		if err := capacity.Check(); err != nil {
			s.noteSave(0, err)
		}
	}
}

// install replaces the data by what was loaded.
func (s *server) install(l *loadState) {
	ks := l.engine.Keyspace()
	s.replaceKeyspace(ks)
	for _, body := range l.scripts {
		s.engine.Scripting.Preload(body)
	}
	s.logger.notice("Loaded %s in %v", units.Plural(ks.Len(), "key"), time.Since(l.began).Round(time.Millisecond))
}

// startUp loads the files in the background. Until then clients get LOADING.
func (s *server) startUp() {
	l, files, base := s.newLoad(), s.store(), s.baseOptions()
	start := store.Startup{
		Loader: l.loader(), AppendOnly: s.config.AppendOnly, CutTorn: s.config.LoadTruncated, BaseIsDump: !base.Commands,
		WriteBase: func(dst io.Writer) error { return snapshot.Write(dst, l.engine.Keyspace(), base) },
	}
	s.loading, s.lastSave = l, s.unixSeconds()
	var log *store.Log
	s.inBackground(func() (err error) {
		log, err = files.Start(start)
		return err
	}, func(err error) {
		if err != nil {
			if s.config.LogFile != "" {
				s.logger.warn("Cannot start: %v", err)
			}
			s.exit(err)
		}
		s.loading, s.log = nil, log
		s.install(l)
		if l.commands == 0 {
			s.resumeHistory(l)
		}
		s.applyConfig()
		s.logger.notice("Ready to accept connections")
		s.replicationCron()
	})
}

// reload replaces the data by that of a file, unless that fails.
func (s *server) reload(from func(store.Loader) error) error {
	l := s.newLoad()
	if err := from(l.loader()); err != nil {
		l.discard()
		return err
	}
	s.install(l)
	return nil
}

func (s *server) debugLoadLog(c *engine.Call) {
	if c.Nested() {
		c.Error("ERR DEBUG LOADAOF cannot be part of a transaction")
		return
	}
	if s.running(rewriteJob) {
		s.stopJob()
	}
	err := s.completeLog()
	if err == nil {
		err = s.reload(s.store().LoadLog)
	}
	replyWith(c, err)
}

// completeLog makes the log on disk hold all the data. No rewrite may be running.
func (s *server) completeLog() error {
	if s.log == nil {
		return nil
	}
	if s.log.Secure() == nil && s.log.Live() {
		return nil
	}
	err := s.rewriteNow()
	if err != nil {
		s.dropUnlogged()
	}
	return err
}

func (s *server) reportLoading(r *report) {
	r.flag("loading", s.loading != nil)
	if l := s.loading; l != nil {
		done, total := l.done.Load(), l.total.Load()
		r.int64("loading_start_time", l.began.Unix())
		r.int64("loading_total_bytes", total)
		r.int64("loading_loaded_bytes", done)
		r.text("loading_loaded_perc", fmt.Sprintf("%.2f", 100*float64(done)/float64(max(total, 1))))
	}
}
