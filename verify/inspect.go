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

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/jsonl"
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
}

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
func Inspect(in *mixed.Input) (*Summary, error) {
	s := &inspector{
		Summary: &Summary{Aux: map[string]string{}}, now: time.Now().UnixMilli(),
		groups: map[[2]int]*KeyGroup{}, names: map[string]*CommandCount{},
	}
	err := in.Walk(mixed.Visitor{Dump: s.dump, Log: s.log, JSONL: s.export})
	if err != nil && !errors.Is(err, mixed.ErrDamaged) {
		return nil, err
	}
	s.finish()
	return s.Summary, err
}

type inspector struct {
	*Summary
	now    int64 // in Unix milliseconds
	groups map[[2]int]*KeyGroup
	recent [256]*KeyGroup           // by type, as the database rarely changes
	names  map[string]*CommandCount // as the log spells them
	module rdb.ModuleID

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
	switch {
	case rec.Kind == rdb.RecordFunction:
		s.Data.Functions++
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
		if key.ExpireAt < s.now {
			data.Expired++
		}
	}
	s.needs(key.Module)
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
	for {
		c, err := r.Next()
		if err != nil {
			return nil // the walk reports damage
		}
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
			log.Flushes = append(log.Flushes[max(0, len(log.Flushes)-maxFlushes+1):], Flush{count.Name, part.Path, c.Offset, c.Time, c.DB})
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
		s.Log.ByName = slices.SortedFunc(maps.Values(byName), func(a, b CommandCount) int {
			return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Name, b.Name))
		})
	}
}
