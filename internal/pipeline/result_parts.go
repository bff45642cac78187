package pipeline

import (
	"slices"

	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/rdb"
)

func (n *serverNeeds) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(n.Sink, func(dst rdb.Sink) (rdb.Sink, func()) {
		part := parts.Apart(serverNeeds{Sink: dst})
		return part, func() {
			n.databases = max(n.databases, part.databases)
			for _, name := range part.modules {
				if !slices.Contains(n.modules, name) {
					n.modules = append(n.modules, name)
				}
			}
		}
	})
}
