package mixed

import (
	"fmt"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/rdb"
)

// moduleDrops counts what DropModules has left out.
type moduleDrops struct{ keys, records int64 }

// moduleDropper leaves out all that only a module can load.
type moduleDropper struct {
	rdb.Sink
	drops *moduleDrops
	key   rdb.Key
}

func (m *moduleDropper) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordModuleAux {
		m.drops.records++
		return nil
	}
	return m.Sink.Record(rec)
}

func (m *moduleDropper) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if key.Type == rdb.TypeModule {
		m.drops.keys++
		return rdb.FormSkip, nil
	}
	if len(key.Metadata) > 0 {
		m.drops.records++
		m.key = *key
		m.key.Metadata, key = nil, &m.key
	}
	return m.Sink.BeginKey(key)
}

func (d *Data) aroundModules() bool {
	return d.opts.AroundModules && !d.opts.DropModules && d.traits.ModuleCommands
}

// moduleGuard keeps the values of modules from a sink, after their commands were
// left out. A command may change a value that it does not name, so none is safe.
type moduleGuard struct {
	rdb.Sink
	path string
}

func (g moduleGuard) BeginKey(key *rdb.Key) (rdb.Form, error) {
	form, err := g.Sink.BeginKey(key)
	if err == nil && form != rdb.FormSkip && key.Type == rdb.TypeModule {
		return rdb.FormSkip, fmt.Errorf("%s: key %s: %w: it has commands of modules, so only a server with the module can work out this value",
			g.path, terminal.Escape(key.Name), ErrCannotReplay)
	}
	return form, err
}
