package offload

import (
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

// UnlessDivided is New for a sink that offers parts. It returns dst itself where the
// data is a dump, whose ranges use every core, and where only one core may work.
func UnlessDivided(data *dataset.Data, dst rdb.Sink, form rdb.Form) rdb.Sink {
	if in := data.Input(); in.Threads() == 1 || data.Streams() && in.Shape != source.ShapeJSONL {
		return dst
	}
	return New(dst, form)
}
