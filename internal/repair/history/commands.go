package history

import (
	"io"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/commandform"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// BaseWriter is a sink that writes the base of a newer history as commands, since
// a directory has only one base. They replace any key or library of the same name.
type BaseWriter struct {
	*commandform.Writer
	out *countingWriter
	db  int
	// Dropped counts the records of modules and servers that no command can set.
	Dropped int64
}

// NewBaseWriter returns a writer of commands for t. Call Finish after the last key.
func NewBaseWriter(dst io.Writer, t target.Target) *BaseWriter {
	out := &countingWriter{Writer: aof.NewWriter(dst)}
	return &BaseWriter{Writer: commandform.NewWriter(out, t), out: out, db: -1}
}

// Record implements rdb.Sink.
func (w *BaseWriter) Record(rec *rdb.Record) error {
	switch rec.Kind {
	case rdb.RecordFunction:
		w.out.Begin(4)
		w.out.ArgString("FUNCTION")
		w.out.ArgString("LOAD")
		w.out.ArgString("REPLACE")
		w.out.Arg(rec.Value)
	case rdb.RecordModuleAux, rdb.RecordServerData:
		w.Dropped++
	}
	return w.out.Err()
}

// BeginKey implements rdb.Sink.
func (w *BaseWriter) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if key.DB != w.db {
		w.db = key.DB
		w.out.Begin(2)
		w.out.ArgString("SELECT")
		w.out.ArgInt(int64(key.DB))
		w.AssumeDB(key.DB)
	}
	w.out.Begin(2)
	w.out.ArgString("DEL")
	w.out.Arg(key.Name)
	return w.Writer.BeginKey(key)
}

// Finish flushes and closes the writer, and returns the number of its commands.
func (w *BaseWriter) Finish() (int64, error) {
	w.Close()
	return w.out.commands, w.out.Flush()
}

type countingWriter struct {
	*aof.Writer
	commands int64
}

func (w *countingWriter) Begin(count int) {
	w.commands++
	w.Writer.Begin(count)
}
