package fit

import (
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/rdb"
)

// NewPart implements parts.Divisible.
func (f *Fitter) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(f.dst, func(dst rdb.Sink) (rdb.Sink, func()) {
		part := parts.Apart(Fitter{dst: dst, form: f.form, now: f.now, realTimes: f.realTimes, SameServer: f.SameServer})
		return part, func() { f.takeLosses(part) }
	})
}

func (f *Fitter) takeLosses(part *Fitter) {
	for _, found := range part.found {
		whole := f.loss(found.feature, found.What, found.Effect)
		if whole.Count == 0 {
			whole.Key, whole.DB = found.Key, found.DB
		}
		whole.Count += found.Count
	}
	part.found = nil
}
