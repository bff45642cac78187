package repair

import (
	"bytes"
	"iter"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/account"
	"github.com/redisx/redisx/internal/repair/logscan"
	"github.com/redisx/redisx/rdb"
)

// watch is shown what a repair would keep of a part, in a pass that writes nothing.
type watch struct {
	dump rdb.Sink
	// salvaged may be nil.
	salvaged func(found *rdb.SalvageReport, data []byte)
	log      func(plan *logscan.Plan, data []byte) error
}

// reread shows the nth part to a watch.
func (r *repairer) reread(nth int, w *watch) error {
	p := &partRepairer{repairer: r.again(r.in), RepairedPart: new(RepairedPart), part: r.in.Parts[nth], watch: w}
	if r.planned != nil {
		p.step = r.planned.Steps[nth]
	}
	if r.in.Sniffed(p.part).Hopeless {
		return nil // the repair itself says why
	}
	return r.in.View(p.part, func(error) {}, p.content)
}

func (p *partRepairer) salvage(dst rdb.Sink, data []byte) (*rdb.SalvageReport, error) {
	return rdb.Salvage(dst, tickingReader{bytes.NewReader(data), p.tick}, int64(len(data)), rdb.SalvageOptions{KeepPartial: p.opts.KeepPartial})
}

// keysTo is a sink that gives the names of keys to a ledger.
type keysTo struct {
	rdb.Discard
	ledger *account.Ledger
}

func (k keysTo) BeginKey(key *rdb.Key) (rdb.Form, error) {
	k.ledger.Key(key.DB, key.Name)
	return rdb.FormSkip, nil
}

func (r *repairer) openLedger() *account.Ledger {
	if r.ledger == nil {
		r.ledger = account.NewLedger(spill.Share(r.in.MemoryLimit()))
		r.ledger.Rename = r.in.RealCommand
	}
	return r.ledger
}

// nextGap returns the number in the report of the next gap.
func (r *repairer) nextGap() int {
	r.gaps++
	return r.gaps - 1
}

// catchUp shows the ledger all before the commands of this part. That is put off until a gap
// has something after it, so that sound input and a torn tail are read only once.
func (p *partRepairer) catchUp(plan *logscan.Plan, data []byte) error {
	if p.isRepeat {
		return nil
	}
	nth := slices.Index(p.in.Parts, p.part)
	if !p.following {
		goesOn := slices.ContainsFunc(p.in.Parts[nth+1:], func(later *source.Part) bool { return later.Size > 0 })
		if len(plan.Holes) == 0 || plan.Holes[0].End == len(data) && !goesOn {
			return nil
		}
		p.following = true
		ledger := p.openLedger()
		earlier := &watch{dump: keysTo{ledger: ledger}, log: func(plan *logscan.Plan, _ []byte) error {
			ledger.BeginLog()
			return plan.Each(func(c *aof.Command, _ int) error {
				if len(c.Args) > 0 {
					ledger.Command(c, true)
				}
				return nil
			})
		}}
		for i := range nth {
			if err := p.reread(i, earlier); err != nil {
				return err
			}
		}
	}
	if !p.hadDump {
		return nil
	}
	_, err := p.salvage(keysTo{ledger: p.ledger}, data)
	return err
}

// closeLedger completes the report's gaps, once all parts have been read.
func (r *repairer) closeLedger() {
	if r.ledger != nil {
		r.report.suspects = slices.Insert(r.report.suspects, 0, r.ledger.Finish())
		r.ledger.Close()
		r.ledger = nil
	}
}

// Suspects gives every key that was kept and may be wrong once, by database and name.
// Those of a file beside the log come last.
func (r *RepairReport) Suspects() iter.Seq[account.Suspect] {
	return func(yield func(account.Suspect) bool) {
		for _, list := range r.suspects {
			for suspect := range list {
				if !yield(suspect) {
					return
				}
			}
		}
	}
}
