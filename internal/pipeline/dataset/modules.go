package dataset

import (
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// droppedModules returns the modules whose data is left out.
func (o *LoadOptions) droppedModules() (moduledata.Set, error) {
	set, err := moduledata.NewSet(o.DropModuleNames)
	set.All, set.ButJSON = o.DropModules, o.JSONAsString
	return set, err
}

// moduleDrops is what has been left out.
type moduleDrops struct {
	keys, records int64
	modules       []string
}

func (m *moduleDrops) note(module string) {
	if !slices.Contains(m.modules, module) {
		m.modules = append(m.modules, module)
	}
}

// moduleDropper leaves out all that only some modules can load.
type moduleDropper struct {
	rdb.Sink
	dropped *moduledata.Set
	drops   *moduleDrops
	key     rdb.Key
}

// WithoutModules returns a sink that hands on all but the data of some modules.
func WithoutModules(dst rdb.Sink, dropped *moduledata.Set) rdb.Sink {
	if dropped.IsEmpty() {
		return dst
	}
	return &moduleDropper{Sink: WithoutHints{dst}, dropped: dropped, drops: new(moduleDrops)}
}

func (m *moduleDropper) drop(module string) bool {
	dropped := m.dropped.Has(module)
	if dropped {
		m.drops.note(module)
	}
	return dropped
}

func (m *moduleDropper) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordModuleAux && m.drop(moduledata.OwnerOf(rdb.ModuleOf(rec.Value))) {
		m.drops.records++
		return nil
	}
	return m.Sink.Record(rec)
}

func (m *moduleDropper) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if key.Type == rdb.TypeModule && (key.Module == keyspace.DroppedValue || m.drop(moduledata.OwnerOf(key.Module))) {
		m.drops.keys++
		return rdb.FormSkip, nil
	}
	if len(key.Metadata) == 0 {
		return m.Sink.BeginKey(key)
	}
	m.key = *key
	if m.key.Metadata = moduledata.StripMetadata(key.Metadata, m.drop); len(m.key.Metadata) < len(key.Metadata) {
		m.drops.records++
	}
	return m.Sink.BeginKey(&m.key)
}

func (m *moduleDropper) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(m.Sink, func(dst rdb.Sink) (rdb.Sink, func()) {
		drops := new(moduleDrops)
		return &moduleDropper{Sink: dst, dropped: m.dropped, drops: drops}, func() {
			m.drops.keys += drops.keys
			m.drops.records += drops.records
			for _, module := range drops.modules {
				m.drops.note(module)
			}
			*drops = moduleDrops{}
		}
	})
}

// Lacks reports whether a whole Feed has found nothing of a module that was to be dropped.
func (d *Data) Lacks(module string) bool {
	if len(d.shards) > 0 {
		return !slices.ContainsFunc(d.shards, func(shard *Data) bool { return !shard.Lacks(module) })
	}
	met := slices.ContainsFunc(d.dropped.modules, func(name string) bool { return strings.EqualFold(name, module) })
	return d.fed && !met && d.moduleUse.Dropped[module] == 0
}

// documentsAsStrings turns each JSON document into a string of its text.
type documentsAsStrings struct {
	rdb.Sink
	path     string
	key      rdb.Key
	converts bool
}

func (s *documentsAsStrings) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordModuleAux && moduledata.IsJSON(rdb.ModuleOf(rec.Value)) {
		return nil
	}
	return s.Sink.Record(rec)
}

func (s *documentsAsStrings) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if s.converts = key.Type == rdb.TypeModule && moduledata.IsJSON(key.Module); !s.converts {
		return s.Sink.BeginKey(key)
	}
	s.key = *key
	s.key.Type, s.key.Module, s.key.Encoding, s.key.Len = rdb.TypeString, 0, 0, 1
	form, err := s.Sink.BeginKey(&s.key)
	if form != rdb.FormSkip {
		form = rdb.FormItems
	}
	return form, err
}

func (s *documentsAsStrings) Element(e *rdb.Element) error {
	if !s.converts {
		return s.Sink.Element(e)
	}
	value := moduledata.Decode(e.Value)
	if value == nil {
		return fmt.Errorf("%s: key %.200s: the document is damaged or in an encoding that is not known, so it cannot become a string", s.path, terminal.Escape(s.key.Name))
	}
	return s.Sink.Element(&rdb.Element{Kind: rdb.ElementItem, Value: value.Document})
}

func (s *documentsAsStrings) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(s.Sink, func(dst rdb.Sink) (rdb.Sink, func()) { return &documentsAsStrings{Sink: dst, path: s.path}, nil })
}

// moduleGuard keeps the values of modules from a sink, after their commands were left
// out. A command may change a value that it does not name, so only documents are safe.
type moduleGuard struct {
	rdb.Sink
	path string
	// opaque says that the log has commands of other modules than JSON.
	opaque bool
}

func (g moduleGuard) BeginKey(key *rdb.Key) (rdb.Form, error) {
	form, err := g.Sink.BeginKey(key)
	isUnknown := key.Type == rdb.TypeModule && (key.Module == keyspace.UnknownValue || g.opaque && !moduledata.IsJSON(key.Module))
	if err == nil && form != rdb.FormSkip && isUnknown {
		return rdb.FormSkip, fmt.Errorf("%s: key %s: %w: it has commands of modules, so only a server with the module can work out this value",
			g.path, terminal.Escape(key.Name), ErrCannotReplay)
	}
	return form, err
}

func (g moduleGuard) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(g.Sink, func(dst rdb.Sink) (rdb.Sink, func()) { return moduleGuard{dst, g.path, g.opaque}, nil })
}

// amongModules puts before a sink what the options ask for the data of modules.
func (d *Data) amongModules(sink rdb.Sink) rdb.Sink {
	if d.modulePolicy() == replay.PassOverModules && d.traits.ModuleCommands {
		sink = moduleGuard{sink, d.in.Path, d.traits.OpaqueCommands}
	}
	if d.opts.JSONAsString {
		sink = &documentsAsStrings{Sink: sink, path: d.in.Path}
	}
	if d.dropped = (moduleDrops{}); !d.droppedModules.IsEmpty() {
		sink = &moduleDropper{Sink: WithoutHints{sink}, dropped: &d.droppedModules, drops: &d.dropped}
	}
	return sink
}

func (d *Data) modulePolicy() replay.ModulePolicy {
	switch {
	case d.opts.AroundModules && !d.opts.DropModules:
		return replay.PassOverModules
	case d.purpose.CarryModules || d.purpose.Sift != nil:
		return replay.CarryModules
	}
	return replay.RefuseModules
}

// settleCarried keeps of a replay's carried commands those that are wanted, and refuses
// them if there is no place for them. No frozen key may reach a sink before that.
func (d *Data) settleCarried(loader *replay.Loader) (err error) {
	use := loader.Modules()
	if d.purpose.Sift != nil {
		if use.Carried, err = d.purpose.Sift(use.Carried); err != nil {
			return err
		}
	}
	for i := range use.Carried {
		c := &use.Carried[i]
		if !d.purpose.CarryModules {
			return c.Unrun()
		}
		if d.opts.JSONAsString && (c.Command.Module == moduledata.JSONModule || moduledata.IsJSON(c.Command.PayloadModule(c.Args()))) {
			return c.Refusef("so its document cannot become a string")
		}
	}
	d.moduleUse = use
	return nil
}

// Modules returns what the latest replay did about modules.
func (d *Data) Modules() replay.ModuleUse { return d.moduleUse }
