package transform

import (
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/rdb"
)

func (s *filterSink) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(s.dst, func(dst rdb.Sink) (rdb.Sink, func()) {
		tally := new(Tally)
		return s.newSink(dst, tally), func() {
			s.tally.Join(tally)
			*tally = Tally{}
		}
	})
}
