package prestart

import (
	"time"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/rdb"
)

// maxGrowth is the most that data is taken to grow from disk to memory. It is about
// what LZF can do.
const maxGrowth = 100

// weighMemory warns where the data would not fit. It reads the data again, so it does
// that only if the size on disk leaves a doubt.
func (e *examination) weighMemory() {
	available, worst := memcheck.Available(), e.loaded.size*maxGrowth
	if worst < available && (e.maxMemory == 0 || worst < e.maxMemory) {
		return
	}
	needed, err := e.memoryNeeded()
	switch {
	case err != nil:
		e.warn("whether the data fits into memory is not known: %v", err)
	case needed > available:
		e.warn("the data needs about %s, and this machine or container has %s", units.Size(needed), units.Size(available))
	}
	if e.maxMemory > 0 && needed > e.maxMemory {
		consequence := "evict keys at once"
		if e.policy == "noeviction" {
			consequence = "refuse writes"
		}
		e.warn("the data needs about %s, and maxmemory is %s, so the server will %s", units.Size(needed), units.Size(e.maxMemory), consequence)
	}
}

func (e *examination) memoryNeeded() (int64, error) {
	in, err := e.openWhole(e.ctx, e.loaded)
	if err != nil {
		return 0, err
	}
	defer in.Close()
	var opts pipeline.Options
	opts.Filter.DropExpiredAt = time.Now()
	opts.DropModules = e.Commands > 0 && len(e.loaded.report.Modules) > 0
	run, err := pipeline.Load([]*source.Input{in}, opts)
	if err != nil {
		return 0, err
	}
	defer run.Close()
	release := e.opts.Target
	if header := run.Data[0].Header(); release.IsZero() && header.Format.Version != 0 {
		release = target.Of(header)
	}
	model := memmodel.NewModel(release, memmodel.Usual)
	needed := model.Idle()
	var keys, expiring int64
	err = run.Feed(run.Data[0], &memmodel.Meter{Model: model, Report: func(key *rdb.Key, usage *memmodel.Usage) error {
		needed, keys = needed+usage.Bytes, keys+1
		if key.HasExpiry {
			expiring++
		}
		return nil
	}})
	return needed + model.SpareSlots(keys) + model.SpareSlots(expiring), err
}
