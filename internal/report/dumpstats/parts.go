package dumpstats

import (
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/rdb"
)

// NewPart implements parts.Divisible, unless the tally is Detailed.
func (t *Tally) NewPart() *parts.Part[rdb.Sink] {
	if t.Detailed {
		return nil
	}
	part := new(Tally)
	return &parts.Part[rdb.Sink]{Sink: part, Join: func() error {
		t.Subexpires, part.Subexpires = t.Subexpires+part.Subexpires, 0
		return nil
	}}
}
