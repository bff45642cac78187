package mixed

import (
	"cmp"
	"slices"

	"github.com/redisx/redisx/rdb"
)

// serverNeeds is a sink that notes what a server needs to load all that passes.
type serverNeeds struct {
	rdb.Sink
	modules   []string
	databases int
	last      rdb.ModuleID
}

func (n *serverNeeds) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordModuleAux {
		n.needModule(rdb.ModuleOf(rec.Value))
	}
	return n.Sink.Record(rec)
}

func (n *serverNeeds) BeginKey(key *rdb.Key) (rdb.Form, error) {
	n.databases = max(n.databases, key.DB+1)
	n.needModule(key.Module)
	return n.Sink.BeginKey(key)
}

func (n *serverNeeds) needModule(id rdb.ModuleID) {
	if id != 0 && id != n.last && !slices.Contains(n.modules, id.Name()) {
		n.modules = append(n.modules, id.Name())
	}
	n.last = cmp.Or(id, n.last)
}

// report adds the needs of the commands that follow the data, and fills in a result.
func (n *serverNeeds) report(r *Result, first *Data) {
	r.Modules, r.Databases = n.modules, max(n.databases, 1)
	if first.last != nil {
		use := first.last.loader.Modules()
		r.Modules = append(r.Modules, use.Names...)
		for _, c := range use.Carried {
			r.Databases = max(r.Databases, c.DB+1)
		}
	}
	slices.Sort(r.Modules)
}
