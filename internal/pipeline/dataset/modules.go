package dataset

import (
	"fmt"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/fit"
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

func (m *moduleDropper) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(m.Sink, func(dst rdb.Sink) (rdb.Sink, func()) {
		drops := new(moduleDrops)
		return &moduleDropper{Sink: dst, drops: drops}, func() {
			m.drops.keys += drops.keys
			m.drops.records += drops.records
			*drops = moduleDrops{}
		}
	})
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

func (g moduleGuard) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(g.Sink, func(dst rdb.Sink) (rdb.Sink, func()) { return moduleGuard{dst, g.path}, nil })
}

// CarriedTail returns the commands that were set aside because of modules.
func (d *Data) CarriedTail(t target.Target) (tail []byte, err error) {
	if d.last == nil {
		return nil, nil
	}
	use, db := d.last.loader.Modules(), -1
	if len(use.Carried) > 0 && !t.Meets(use.Needs) {
		return nil, fit.Refusef("%s: the log has commands on module data that must be kept as they are, and %v does not know them all\n"+
			"Choose a newer --target, or run 'redisx convert %s -o OUT --drop-modules' to leave out module data",
			d.in.Path, t, terminal.ShellWord(d.in.Path))
	}
	for _, c := range use.Carried {
		if c.DB != db {
			db = c.DB
			tail = aof.AppendInt(aof.AppendArg(aof.AppendBegin(tail, 2), []byte("SELECT")), int64(db))
		}
		tail = append(tail, c.Raw...)
	}
	return tail, nil
}
