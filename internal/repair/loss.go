package repair

import (
	"math"
	"slices"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

// Unbounded is the loss where nothing tells its size, and the limit that allows any.
const Unbounded = math.MaxInt64

// Loss returns the bytes of the input that the output lacks: those of the gaps, and
// for a dump that is cut short, an estimate of the rest by the key counts that it states.
// A byte that has changed in an unknown place counts as 1, as does a guess at the order of
// parts. Where nothing tells how much is gone, it is math.MaxInt64.
func (r *RepairReport) Loss() (bytes int64) {
	if r.incomplete {
		return Unbounded
	}
	for _, part := range r.Parts {
		if part.unseen == Unbounded {
			return Unbounded
		}
		bytes += part.unseen
		for _, gap := range part.Gaps {
			bytes += gap.End - gap.Start
		}
	}
	if r.doubtful {
		return max(bytes, 1)
	}
	return bytes
}

// LossBeyondTornEnd is a report's Loss without the last write, if a crash cut that short.
func LossBeyondTornEnd(r *RepairReport) int64 {
	loss := r.Loss()
	if loss == Unbounded {
		return loss
	}
	for _, part := range r.Parts {
		loss -= part.torn
	}
	if r.doubtful {
		return max(loss, 1)
	}
	return loss
}

// DescribeLoss words a Loss.
func DescribeLoss(bytes int64) string {
	if bytes == Unbounded {
		return "data of unknown size"
	}
	return units.Plural(bytes, "byte")
}

// LossError refuses a repair that loses more than was allowed.
type LossError struct {
	error
	Report *RepairReport
}

func (e *LossError) Unwrap() error { return e.error }

// checkLoss is called once all parts have been read.
func (r *repairer) checkLoss() error {
	r.closeLedger()
	loss := r.report.Loss()
	if r.opts.MaxLoss == nil || loss <= *r.opts.MaxLoss {
		return nil
	}
	r.report.Shape = r.in.Shape
	return &LossError{Report: &r.report, error: fit.Refusef("%s: a repair loses %s, and the limit is %s, so nothing was written\nRaise --max-loss, or restore a backup",
		r.in.Path, DescribeLoss(loss), DescribeLoss(*r.opts.MaxLoss))}
}

func (p *partRepairer) noteTornEnd() {
	later := p.in.Parts[slices.Index(p.in.Parts, p.part)+1:]
	if len(p.Gaps) == 0 || slices.ContainsFunc(later, func(l *source.Part) bool { return l.Size > 0 }) {
		return
	}
	if last := p.Gaps[len(p.Gaps)-1]; !last.InDump && last.End == p.part.Size && last.Lookalikes == 0 {
		p.torn = last.End - last.Start
	}
}

func unseenLoss(found *rdb.SalvageReport, statedKeys uint64, size int64) int64 {
	if len(found.Gaps) == 0 {
		if found.BadChecksum {
			return 1
		}
		return 0
	}
	last := found.Gaps[len(found.Gaps)-1]
	if last.End < size {
		return 0
	}
	if statedKeys == 0 {
		return Unbounded
	}
	kept := size
	for _, gap := range found.Gaps {
		kept -= gap.End - gap.Start
	}
	perKey := float64(kept) / float64(max(found.Keys, 1))
	whole := min(perKey*float64(statedKeys), 1<<60)
	return max(int64(whole)-size, 1)
}
