package verify

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/deletions"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// Summary is an input at a glance.
type Summary struct {
	// Header and Aux come from the dump, preamble or base, if there is one.
	Header rdb.Header
	Aux    map[string]string
	// Data describes the keys of that dump, before any command of the log. It
	// is nil for a log of commands only.
	Data *DataSummary
	// Log is nil if there are no commands.
	Log *LogSummary
	// Modules names the modules that a server needs, by type or command prefix.
	Modules []string
	// Warnings say where a History may not have done what was meant.
	Warnings []string
}

// DataSummary describes keys.
type DataSummary struct {
	// Expires counts the keys with an expiry, and Expired those past it now.
	Keys, Expires, Expired int64
	Functions              int64
	// Groups has an item for each database and type, in their order.
	Groups []KeyGroup
	// Biggest has the keys that take most bytes, from the biggest.
	Biggest []KeySize
	// ModuleGroups has an item for each type of a module, by its name.
	ModuleGroups []ModuleGroup
	// Indexes names the search indexes, where their definitions can be read.
	Indexes []string
}

// KeyGroup counts the keys of one type in one database.
type KeyGroup struct {
	DB            int
	Type          rdb.Type
	Keys, Expires int64
	// Bytes is their size in the dump; for an export, that of their elements.
	Bytes int64
}

// KeySize is a key and its size, counted as in KeyGroup.
type KeySize struct {
	DB    int
	Name  []byte
	Type  rdb.Type
	Bytes int64
}

// LogSummary describes commands.
type LogSummary struct {
	Commands int64
	// ByName is sorted from the most frequent.
	ByName []CommandCount
	// FirstTime and LastTime are those of #TS annotations in Unix seconds, or 0.
	FirstTime, LastTime int64
	// Flushes has the last hundred FLUSHALL and FLUSHDB commands, of FlushCount.
	Flushes    []Flush
	FlushCount int64
	// Deletions has the last hundred mass deletions, of DeletionCount.
	Deletions     []Deletion
	DeletionCount int64
}

// Deletion is a burst of DEL or UNLINK that is neither expiry nor the usual coming
// and going of keys.
//
//	File, Offset     where its first command, or that one's transaction, starts
//	Time, TimeMilli  as in a Flush
//	Command, DB      those of its first command
//	Keys             how many names it deletes
//	Prefix           what nine in ten of them start with, or more
type Deletion = deletions.Burst

// CommandCount counts the commands of one name, given in upper case.
type CommandCount struct {
	Name         string
	Count, Bytes int64
}

// Flush is a FLUSHALL or FLUSHDB command.
type Flush struct {
	Command, File string
	Offset        int64
	// Time is in Unix seconds, or 0 if the log does not say.
	Time int64
	DB   int
	// TimeMilli is in Unix milliseconds, or 0 if the log does not say.
	TimeMilli int64
}

// Bounds that keep a summary small, whatever the input.
const (
	biggestKeys = 10
	maxFlushes  = 100
	maxNames    = 1000
	maxNameSize = 64
	maxAuxSize  = 256
	maxGroups   = 1 << 16
)

// Inspect summarises an input in one pass, without replaying its log. With a
// [*mixed.DamageError] it also returns the summary of what came before the damage.
func Inspect(in *mixed.Input) (*Summary, error) { return InspectHistory(in, mixed.History{}) }

// InspectHistory is Inspect for the commands that a History keeps.
func InspectHistory(in *mixed.Input, h mixed.History) (*Summary, error) {
	src := (*source.Input)(in)
	choice, err := dataset.Choose(src, h)
	if err != nil {
		return nil, err
	}
	s := &inspector{
		Summary: &Summary{Aux: map[string]string{}}, now: time.Now().UnixMilli(),
		groups: map[[2]int]*KeyGroup{}, names: map[string]*CommandCount{},
	}
	s.deletions = deletions.NewFinder(s.now, spill.Share(src.MemoryLimit()))
	defer s.deletions.Close()
	s.Warnings, err = choice.EachPart(src, func(part *mixed.Part, pass *replay.History) error {
		s.pass, s.beforeLog = pass, part.Type != 0 || part.Shape == mixed.ShapeMixed
		return in.WalkPart(part, mixed.Visitor{Dump: s.dump, Log: s.log, JSONL: s.export, Annotations: pass != nil})
	})
	if err != nil && !errors.Is(err, mixed.ErrDamaged) {
		return nil, err
	}
	s.finish()
	return s.Summary, err
}

type inspector struct {
	*Summary
	now       int64 // in Unix milliseconds
	groups    map[[2]int]*KeyGroup
	recent    [256]*KeyGroup           // by type, as the database rarely changes
	names     map[string]*CommandCount // as the log spells them
	module    rdb.ModuleID
	libraries []uint64 // hashes of their code

	pass      *replay.History
	deletions *deletions.Finder
	// beforeLog says that commands may follow the present dump.
	beforeLog bool

	// The key of an export that is being counted.
	key  *rdb.Key
	size int64
}

func (s *inspector) dump(_ *mixed.Part, r *rdb.Reader) error {
	s.Data = cmp.Or(s.Data, &DataSummary{})
	defer func() { s.Header = r.Header() }()
	for {
		rec, err := r.Next()
		if err == nil {
			err = r.Skip()
		}
		switch {
		case err != nil:
			return nil // the walk reports damage
		case rec.Kind == rdb.RecordKey:
			s.count(&rec.Key, r.Offset()-rec.Offset)
		default:
			s.record(rec)
		}
	}
}

func (s *inspector) record(rec *rdb.Record) {
	s.needs(rec.Module)
	s.pass.NoteRecord(rec)
	switch {
	case rec.Kind == rdb.RecordFunction:
		// Every shard of a cluster has the same libraries.
		if code := xxh3.Hash(rec.Value); !slices.Contains(s.libraries, code) {
			s.Data.Functions++
			s.libraries = append(s.libraries[:min(len(s.libraries), maxNames)], code)
		}
	case rec.Kind == rdb.RecordModuleAux:
		s.noteIndexes(rec.Value)
	case rec.Kind == rdb.RecordAux && len(s.Aux) < maxNames && len(rec.Name)+len(rec.Value) <= maxAuxSize:
		s.Aux[string(rec.Name)] = string(rec.Value)
	}
}

func (s *inspector) needs(module rdb.ModuleID) {
	if module != 0 && module != s.module {
		s.module, s.Modules = module, addModule(s.Modules, module.Name())
	}
}

func (s *inspector) count(key *rdb.Key, size int64) {
	data, group := s.Data, s.recent[key.Type]
	if group == nil || group.DB != key.DB {
		id := [2]int{key.DB, int(key.Type)}
		group = s.groups[id]
		if group == nil {
			group = &KeyGroup{DB: key.DB, Type: key.Type}
			if len(s.groups) < maxGroups {
				s.groups[id] = group
			}
		}
		s.recent[key.Type] = group
	}
	data.Keys++
	group.Keys++
	group.Bytes += size
	if key.HasExpiry {
		data.Expires++
		group.Expires++
		if s.beforeLog {
			s.deletions.Expires(key.DB, key.Name, key.ExpireAt)
		}
		if key.ExpireAt < s.now {
			data.Expired++
		}
	}
	s.needs(key.Module)
	if key.Type == rdb.TypeModule {
		s.countModuleKey(cmp.Or(key.Module, s.module), size)
	}
	if n := len(data.Biggest); n < biggestKeys || size > data.Biggest[n-1].Bytes {
		for n > 0 && data.Biggest[n-1].Bytes < size {
			n--
		}
		data.Biggest = slices.Insert(data.Biggest, n, KeySize{key.DB, bytes.Clone(key.Name), key.Type, size})
		data.Biggest = data.Biggest[:min(len(data.Biggest), biggestKeys)]
	}
}

func (s *inspector) export(_ *mixed.Part, src io.Reader) error {
	r, err := jsonl.NewReader(src)
	if err != nil {
		return err
	}
	s.Header, s.Data = r.Header(), &DataSummary{}
	return r.Copy(s)
}

func (s *inspector) Record(rec *rdb.Record) error {
	s.record(rec)
	return nil
}

func (s *inspector) BeginKey(key *rdb.Key) (rdb.Form, error) {
	s.key, s.size = key, int64(len(key.Name))
	return rdb.FormItems, nil
}

func (s *inspector) Element(e *rdb.Element) error {
	switch kind := s.key.Type; e.Kind {
	case rdb.ElementStreamEntry:
		for _, field := range e.Fields {
			s.size += int64(len(field))
		}
	case rdb.ElementOpaque:
		s.size += int64(len(e.Value))
		if kind == rdb.TypeModule {
			s.needs(rdb.ModuleOf(e.Value))
		}
	case rdb.ElementItem:
		name, value := e.Used(kind)
		s.size += int64(len(name) + len(value))
	default:
	}
	return nil
}

func (s *inspector) EndKey() error {
	s.count(s.key, s.size)
	return nil
}

func (s *inspector) log(part *mixed.Part, r *aof.Reader) error {
	if err := s.pass.Begin(part.Path, r.Offset()); err != nil {
		return err
	}
	for {
		c, err := s.pass.Next(part.Path, r)
		if err != nil {
			return err
		}
		s.deletions.Command(part.Path, c)
		if s.Log == nil {
			s.Log = &LogSummary{}
		}
		log, count := s.Log, s.names[string(c.Args[0])]
		if count == nil {
			count = s.newName(c.Args)
		}
		log.Commands++
		count.Count++
		count.Bytes += int64(len(c.Raw))
		if c.Time != 0 {
			log.FirstTime, log.LastTime = cmp.Or(log.FirstTime, c.Time), c.Time
		}
		if catalogue.Has(c.Args[0], catalogue.Flush) {
			log.FlushCount++
			log.Flushes = append(log.Flushes[max(0, len(log.Flushes)-maxFlushes+1):], Flush{count.Name, part.Path, c.Offset, c.Time, c.DB, c.TimeMilli})
		}
	}
}

func (s *inspector) newName(args [][]byte) *CommandCount {
	name := string(args[0])
	if len(name) > maxNameSize || len(s.names) >= maxNames {
		name = "(other)"
	} else if command, err := catalogue.Resolve(args); err == nil && command.Module != "" {
		s.Modules = addModule(s.Modules, command.ModuleOf(args))
	}
	if s.names[name] == nil {
		s.names[name] = &CommandCount{Name: strings.ToUpper(name)}
	}
	return s.names[name]
}

func (s *inspector) finish() {
	for _, id := range slices.SortedFunc(maps.Keys(s.groups), func(a, b [2]int) int { return slices.Compare(a[:], b[:]) }) {
		s.Data.Groups = append(s.Data.Groups, *s.groups[id])
	}
	byName := map[string]CommandCount{}
	for _, spelling := range s.names {
		sum := byName[spelling.Name]
		byName[spelling.Name] = CommandCount{spelling.Name, sum.Count + spelling.Count, sum.Bytes + spelling.Bytes}
	}
	if s.Log != nil {
		s.deletions.End()
		s.Log.Deletions, s.Log.DeletionCount = s.deletions.Bursts, s.deletions.Count
		s.Log.ByName = slices.SortedFunc(maps.Values(byName), func(a, b CommandCount) int {
			return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Name, b.Name))
		})
	}
}
