package fill

import (
	"bytes"
	"cmp"
	"time"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/keylist"
	"github.com/redisx/redisx/rdb"
)

// visitor is a sink that reads no value.
type visitor struct {
	rdb.Discard
	record func(*rdb.Record)
	key    func(*rdb.Key)
}

func (v visitor) Record(rec *rdb.Record) error {
	if v.record != nil {
		v.record(rec)
	}
	return nil
}

func (v visitor) BeginKey(key *rdb.Key) (rdb.Form, error) {
	v.key(key)
	return rdb.FormSkip, nil
}

// backup is the data to fill from.
type backup struct {
	in   *source.Input
	data *dataset.Data
	// shards has those that belong with the damaged input.
	shards []*dataset.Data
	// keys has them in their order, by class. Their facts are the place in the
	// database and the flags. index has the same by name.
	keys      *keylist.List
	index     *spill.Table
	sizes     map[int]int64
	libraries [][]byte
	// made is in Unix seconds, or 0.
	made   int64
	memory string
}

// The flags of a key in the backup.
const (
	hasExpiry = 1 << iota
	hadExpired
	isUnfit
	isPresent
	flagBits = iota
)

func (b *backup) close() {
	if b.index != nil {
		b.index.Close()
		b.keys.Close()
	}
	if b.data != nil {
		b.data.Close()
	}
	_ = b.in.Close() // it was only read
}

func (b *backup) feed(sink rdb.Sink) error {
	for _, shard := range b.shards {
		if err := shard.Feed(sink); err != nil {
			return err
		}
	}
	return nil
}

// load reads the backup. One that has a log is taken back to the time of the base, if it can be.
func (j *Job) load() error {
	err := j.read(dataset.History{})
	if err != nil || !j.isNewer() || !j.backup.data.Traits().HasCommands && !j.backup.hasShardLogs() || j.backup.in.Piped() {
		return err
	}
	history := dataset.History{Before: time.Unix(j.made(), 0)}
	latest := j.backup
	in, err := source.Open(dataset.WithHistory(j.ctx, history), j.Report.Backup, j.open)
	if err != nil {
		return j.ctx.Err()
	}
	latest.close()
	if j.backup = (&backup{in: in}); j.read(history) == nil && len(j.backup.sizes) > 0 {
		j.backup.made = min(j.backup.made, j.made()-1)
		j.note("the backup goes on beyond the damaged file, and was read up to %s", units.Time(j.made()))
		return nil
	}
	// It does not reach back so far.
	if in, err = source.Open(j.ctx, j.Report.Backup, j.open); err != nil {
		return err
	}
	j.backup.close()
	j.backup = &backup{in: in}
	return j.read(dataset.History{})
}

func (b *backup) hasShardLogs() bool {
	for _, shard := range b.shards {
		if shard.Traits().HasCommands {
			return true
		}
	}
	return false
}

func (j *Job) read(history dataset.History) (err error) {
	b := j.backup
	if err := b.in.Spool(); err != nil {
		return err
	}
	if b.data, err = dataset.Load(b.in, dataset.LoadOptions{History: history}, dataset.Purpose{Inputs: 2, Vouched: true}); err != nil {
		return err
	}
	if err := cmp.Or(j.chooseShards(), j.chooseForm()); err != nil {
		return err
	}
	b.keys, b.index, b.sizes = keylist.New(j.budget/4), spill.NewTable(j.budget), map[int]int64{}
	fits := false
	fitter := fit.New(visitor{key: func(*rdb.Key) { fits = true }}, j.form, j.now(), true)
	err = b.feed(visitor{
		record: func(rec *rdb.Record) {
			b.made, b.memory = max(b.made, timeIn(rec)), cmp.Or(b.memory, memoryIn(rec))
			if rec.Kind == rdb.RecordFunction {
				b.libraries = append(b.libraries, bytes.Clone(rec.Value))
			}
		},
		key: func(key *rdb.Key) {
			fits = false
			_, _ = fitter.BeginKey(key) // a visitor has no errors
			b.add(key, fits, j.made())
		},
	})
	for _, shard := range b.shards {
		b.made = max(b.made, shard.Traits().LastTimestamp)
		if err == nil {
			err = shard.CheckInDepth()
		}
	}
	return err
}

func (b *backup) add(key *rdb.Key, fits bool, baseMade int64) {
	hash := keylist.Hash(key.DB, key.Name)
	if b.index.Get(hash) != 0 {
		return
	}
	flags := int64(isPresent | classOf(key))
	if key.HasExpiry && key.ExpireAt < baseMade*1000 {
		flags |= hadExpired
	}
	if !fits {
		flags |= isUnfit
	}
	place := b.sizes[key.DB]
	b.sizes[key.DB]++
	b.index.Set(hash, place<<flagBits|flags)
	b.keys.Add(keylist.Entry{Group: classOf(key), DB: key.DB, Name: key.Name, Facts: [2]int64{place, flags}})
}

// chooseShards leaves out the shards of a cluster that hold none of the input's keys.
func (j *Job) chooseShards() error {
	b, all := j.backup, j.backup.data.Shards()
	for _, shard := range all {
		belongs := len(all) == 1
		if !belongs {
			err := shard.Feed(visitor{key: func(key *rdb.Key) {
				hash := keylist.Hash(key.DB, key.Name)
				belongs = belongs || j.kept.Get(hash) != 0 || j.Sequel.fates.Get(hash) != 0
			}})
			if err != nil {
				return err
			}
		}
		if belongs {
			b.shards = append(b.shards, shard)
		}
	}
	switch {
	case len(b.shards) == 0:
		b.shards = all
		j.warn("nothing shows which shard of %s belongs with the damaged file, so all were used; name the file of one to use only that", j.Report.Backup)
	case len(b.shards) < len(all):
		j.note("%s of the backup's %d held keys of this input; the others were not used", units.Plural(len(b.shards), "shard"), len(all))
	}
	return nil
}

// chooseForm settles what the filled keys must fit. Where the base does not tell, the backup does.
func (j *Job) chooseForm() error {
	base := j.Base
	if j.form.Commands = base.isCommands; base.isDump {
		j.form.Target = target.Of(base.header)
	}
	if base.isDump && !base.headerLost {
		return nil
	}
	writer, err := pipeline.WriterOf(j.backup.shards[0])
	if err == nil && (!base.isDump || writer.Loads(base.header.Format)) {
		j.form.Target = writer
	}
	return err
}
