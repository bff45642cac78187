package fill

import (
	"io"
	"slices"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/repair/account"
	"github.com/redisx/redisx/internal/repair/history"
	"github.com/redisx/redisx/internal/repair/keylist"
	"github.com/redisx/redisx/rdb"
)

// Fills reports whether anything was chosen.
func (j *Job) Fills() bool { return j.chosenKeys > 0 || len(j.libraries) > 0 }

// Format returns that of the dump to write, given the oldest that holds what was kept.
func (j *Job) Format(kept rdb.Format) rdb.Format {
	if j.Base.headerLost && j.Fills() && j.form.Target.Loads(kept) {
		return j.form.Target.Format()
	}
	return kept
}

// Correct gives a gap of the dump the database that the backup has shown.
func (j *Job) Correct(gap *account.Gap, edges *account.Edges) {
	at, found := slices.BinarySearchFunc(j.Base.holes, gap.Start, func(h hole, start int64) int { return int(h.start - start) })
	if found && j.Base.holes[at].isPlaced {
		gap.DB, gap.DBUncertain = j.Base.holes[at].db, false
		edges.After.DB = gap.DB
	}
	if found && at > 0 && j.Base.holes[at-1].isPlaced && edges.Before.DB == j.Base.holes[at-1].givenDB {
		edges.Before.DB = j.Base.holes[at-1].db
	}
}

// Dump is the sink for the salvage of the base. Finish adds the filled keys.
type Dump struct {
	rdb.Sink
	job *Job
	key rdb.Key
	// closing has the aux data that a module wants after all keys.
	closing []rdb.Record
}

// Into returns a sink in front of the dump's writer.
func (j *Job) Into(dst rdb.Sink) *Dump { return &Dump{Sink: dst, job: j} }

// Record implements rdb.Sink.
func (d *Dump) Record(rec *rdb.Record) error {
	if keyspace.FollowsKeys(rec) {
		d.closing = append(d.closing, dataset.CloneRecord(rec))
		return nil
	}
	return d.Sink.Record(rec)
}

// BeginKey implements rdb.Sink.
func (d *Dump) BeginKey(key *rdb.Key) (rdb.Form, error) {
	d.key = *key
	d.key.DB = d.job.Base.databaseOf(key.DB, key.Offset)
	return d.Sink.BeginKey(&d.key)
}

// Finish returns the number of keys that it has added.
func (d *Dump) Finish() (keys int64, err error) {
	err = d.job.write(d)
	for i := range d.closing {
		if err == nil {
			err = d.Sink.Record(&d.closing[i])
		}
	}
	return d.job.chosenKeys, err
}

// WriteDump writes a base that has only the filled keys, and returns their number.
func (j *Job) WriteDump(dst io.Writer) (keys int64, err error) {
	w, err := rdb.NewWriter(dst, rdb.WriterOptions{Format: j.form.Target.Format(), Trusted: true})
	if err != nil {
		return 0, err
	}
	if keys, err = j.Into(w).Finish(); err != nil {
		return 0, err
	}
	return keys, w.Close()
}

// WriteCommands writes the filled keys as commands, and returns the number of those.
func (j *Job) WriteCommands(dst io.Writer) (int64, error) {
	w := history.NewBaseWriter(dst, j.form.Target)
	err := j.write(&Dump{Sink: w, job: j})
	commands, finishErr := w.Finish()
	if err != nil {
		return 0, err
	}
	return commands, finishErr
}

func (j *Job) write(dump *Dump) error {
	if !j.Fills() {
		return nil
	}
	fitter := fit.New(dump.Sink, j.form, j.now(), true)
	p := &picker{Sink: fitter, dump: dump, written: spill.NewTable(j.budget)}
	defer p.written.Close()
	if err := j.backup.feed(p); err != nil {
		return unusable(err)
	}
	for _, code := range j.libraries {
		if err := fitter.Record(&rdb.Record{Kind: rdb.RecordFunction, Value: code}); err != nil {
			return err
		}
	}
	for _, loss := range fitter.Losses() {
		if !loss.Minor {
			j.note("in the format of the repaired file, filled keys lose %v", loss)
		}
	}
	return nil
}

// picker lets through each chosen key of the backup once.
type picker struct {
	rdb.Sink
	dump    *Dump
	written *spill.Table
}

// Record gives a new base the name of its server, and the state of its modules.
func (p *picker) Record(rec *rdb.Record) error {
	name := string(rec.Name)
	isWanted := rec.Kind == rdb.RecordModuleAux || rec.Kind == rdb.RecordAux && (name == "redis-ver" || name == "valkey-ver")
	if !p.dump.job.Base.IsGone() || !isWanted || !p.written.Add(keylist.Hash(-1, rec.Value)) {
		return nil
	}
	return p.dump.Record(rec)
}

func (p *picker) BeginKey(key *rdb.Key) (rdb.Form, error) {
	hash := keylist.Hash(key.DB, key.Name)
	if p.dump.job.chosen.Get(hash) == 0 || !p.written.Add(hash) {
		return rdb.FormSkip, nil
	}
	return p.Sink.BeginKey(key)
}
