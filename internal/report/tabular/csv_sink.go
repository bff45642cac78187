package tabular

import (
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/rdb"
)

// Sink returns the sink that writes a row for each key, sized by a model.
func (c *CSV) Sink(model *memmodel.Model) rdb.Sink {
	return parts.Apart(csvSink{memmodel.Meter{Model: model, FindLargest: true, DecodeModules: true, Report: c.Key}, c})
}

type csvSink struct {
	memmodel.Meter
	csv *CSV
}

func (s *csvSink) NewPart() *parts.Part[rdb.Sink] {
	return writebehind.Part(s.csv.out, func(out *writebehind.Buffer) rdb.Sink { return (&CSV{out: out, raw: s.csv.raw}).Sink(s.Model) })
}
