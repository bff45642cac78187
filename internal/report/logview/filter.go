package logview

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/encoding/glob"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// Filter chooses commands. A command must pass every test that is set.
type Filter struct {
	// A command passes if one of its keys is among Keys or fits a glob of Match,
	// fits none of Exclude, and has a match of Regex.
	Keys, Match, Exclude []string
	Regex                *regexp.Regexp
	// Commands are names in any letter case.
	Commands []string
	DBs      []int
	// Since is included. A command without a time passes neither it nor Until.
	Since time.Time
	Until *replay.Moment
	// Last, unless it is nil, is asked about each command that has passed the rest.
	Last func(*aof.Command) bool

	indexes []int
}

func (f *Filter) hasTimes() bool { return !f.Since.IsZero() || f.Until != nil }

func (f *Filter) passes(c *aof.Command) bool {
	return f.passesTime(c) && f.passesCommand(c) && f.passesDB(c) && f.passesKeys(c) && (f.Last == nil || f.Last(c))
}

func (f *Filter) passesTime(c *aof.Command) bool {
	return (f.Since.IsZero() || isSince(c, f.Since)) && (f.Until == nil || c.Time != 0 && f.Until.Keeps(c))
}

// isSince reports whether a command may be from a time on.
func isSince(c *aof.Command, t time.Time) bool {
	if c.TimeMilli != 0 {
		return c.TimeMilli >= t.UnixMilli()
	}
	return c.Time != 0 && c.Time >= t.Unix()
}

func (f *Filter) passesCommand(c *aof.Command) bool {
	return len(f.Commands) == 0 || slices.ContainsFunc(f.Commands, func(name string) bool {
		return len(name) == len(c.Args[0]) && strings.EqualFold(name, string(c.Args[0]))
	})
}

// passesDB also passes a command that reaches into a database from another.
func (f *Filter) passesDB(c *aof.Command) bool {
	if len(f.DBs) == 0 {
		return true
	}
	command, err := catalogue.ResolveLogged(c.Args)
	if err != nil || command.Keys.Databases == nil {
		return slices.Contains(f.DBs, c.DB) || err == nil && command.Is(catalogue.AllDatabases)
	}
	f.indexes = command.Keys.Databases(f.indexes[:0], c.Args)
	names := func(i int) bool {
		db, ok := numtext.ParseInt(c.Args[i])
		return ok && slices.Contains(f.DBs, int(db))
	}
	return slices.ContainsFunc(f.indexes, names) || command.Keys.CrossesDatabases() && slices.Contains(f.DBs, c.DB)
}

// passesKeys passes a command in case of doubt, so that the history of a key has
// every command that may have changed it.
func (f *Filter) passesKeys(c *aof.Command) bool {
	if len(f.Keys)+len(f.Match)+len(f.Exclude) == 0 && f.Regex == nil {
		return true
	}
	command, err := catalogue.ResolveLogged(c.Args)
	if err != nil || command.Module != "" && !command.Keys.Bounded(c.Args) {
		return slices.ContainsFunc(c.Args[1:], f.passesKey)
	}
	spec := &command.Keys
	f.indexes = spec.Append(f.indexes[:0], c.Args)
	// A command such as FLUSHDB names no key, but may change any key.
	return spec.Open && len(f.indexes) == 0 || slices.ContainsFunc(f.indexes, func(i int) bool { return f.passesKey(c.Args[i]) })
}

func (f *Filter) passesKey(key []byte) bool {
	is := func(name string) bool { return name == string(key) }
	fits := func(pattern string) bool { return glob.Match(pattern, key) }
	return (len(f.Keys)+len(f.Match) == 0 || slices.ContainsFunc(f.Keys, is) || slices.ContainsFunc(f.Match, fits)) &&
		!slices.ContainsFunc(f.Exclude, fits) && (f.Regex == nil || f.Regex.Match(key))
}
