package fingerprint

import (
	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// opaque takes a value that comes whole. Each part of a decoded one is a fact, whose
// Element has the part's name and value.
func (h *Hasher) opaque(e *rdb.Element) {
	var value *moduledata.Value
	if h.DecodeModules && h.key.Type == rdb.TypeModule {
		value = moduledata.Decode(e.Value)
	}
	if value == nil {
		h.add(Value, e, 0, xxh3.Hash(e.Value))
		return
	}
	described := &rdb.Element{Value: []byte(value.Kind)}
	h.add(Value, described, 0, xxh3.Hash(described.Value))
	for part := range value.Parts {
		described.Name, described.Value, h.position = part.Name, part.Value, part.Position
		h.add(ModulePart+Kind(part.What), described, xxh3.Hash(part.Name), xxh3.Hash(part.Value))
	}
}
