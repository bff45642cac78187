package account

import (
	"bytes"
	"iter"
	"math"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/repair/keylist"
	"github.com/redisx/redisx/internal/repair/logscan"
)

// Ledger follows an input through all its parts, and finds the keys that the gaps
// among its commands put in doubt. The time between two such gaps is an epoch, which
// has the number of the gaps before it.
type Ledger struct {
	// Rename gives a command its real name.
	Rename func(args [][]byte) [][]byte

	budget int64
	gaps   []*logGap
	// spans has the span of each key, and doubted each key that ever had a gap in it.
	spans   *spill.Table
	doubted *keylist.List
	// edges has the suspects of dumps, and in the end all.
	edges *keylist.List
	// flushed has the epoch of the last flush of each database, and under -1 of all.
	flushed map[int]int
	swapped bool

	databases map[int]bool
	db        int
	// unselected has the gaps after which no command has shown its database yet.
	unselected []*logGap
	// sizes has the commands of each epoch.
	sizes   []tally
	habits  habits
	touches []catalogue.Touch
}

type tally struct{ commands, bytes int64 }

// logGap is a gap among commands, and its number in the report.
type logGap struct {
	*Gap
	number int
	// opaque counts the bytes of which nothing can be read.
	opaque int64
	// matters says that a command with keys depends on a SELECT that may be lost.
	matters bool
}

// span says that a key's value goes back to the epoch since, and was last edited in
// the epoch last. A command that is lost in between may have changed it.
type span struct {
	since, last int
	listed      bool
}

func (l *Ledger) span(db int, name []byte) (s span, known bool) {
	packed := l.spans.Get(keylist.Hash(db, name))
	s = span{since: int(packed >> 32), last: int(packed >> 2 & (1<<30 - 1)), listed: packed&2 != 0}
	if s.since = max(s.since, l.flushed[-1]); !l.swapped {
		s.since = max(s.since, l.flushed[db])
	}
	return s, packed != 0
}

func (l *Ledger) setSpan(db int, name []byte, s span) {
	packed := int64(s.since)<<32 | int64(s.last)<<2 | 1
	if s.since < s.last && !s.listed {
		l.doubted.Add(keylist.Entry{DB: db, Name: name})
	}
	if s.since < s.last || s.listed {
		packed |= 2
	}
	l.spans.Set(keylist.Hash(db, name), packed)
}

// NewLedger returns an empty ledger, each of whose tables takes about budget bytes.
func NewLedger(budget int64) *Ledger {
	return &Ledger{
		budget: budget / 4, spans: spill.NewTable(budget), doubted: keylist.New(budget / 4), edges: keylist.New(budget / 4),
		flushed: map[int]int{}, databases: map[int]bool{}, sizes: []tally{{}},
	}
}

// Key takes a key of a dump.
func (l *Ledger) Key(db int, name []byte) {
	l.databases[db] = true
	l.apply([]catalogue.Touch{{DB: db, Name: name, Effect: catalogue.Replaces}}, false, len(l.gaps))
}

// Edges takes the keys that touch a gap in a dump.
func (l *Ledger) Edges(gap *Gap, number int, edges Edges) {
	for _, key := range []Key{edges.Before, edges.After} {
		if key.Name == nil {
			continue
		}
		gap.Suspects, gap.SuspectKeys = gap.Suspects+1, append(gap.SuspectKeys, key.Name)
		l.edges.Add(keylist.Entry{DB: key.DB, Name: key.Name, Facts: [2]int64{int64(number), int64(number)}})
	}
}

// BeginLog is called at the start of each file's commands.
func (l *Ledger) BeginLog() { l.db, l.unselected = 0, nil }

// Command takes one that is kept. With follow false, it is only counted: no gap lies
// between two commands.
func (l *Ledger) Command(c *aof.Command, follow bool) {
	epoch := len(l.gaps)
	l.sizes[epoch].commands++
	l.sizes[epoch].bytes += int64(len(c.Raw))
	l.db = c.DB
	args := l.Rename(c.Args)
	command, err := catalogue.ResolveLogged(args)
	if err != nil {
		return
	}
	l.touches = command.Touches(l.touches[:0], c.DB, args)
	l.habits.see(command, args, l.touches)
	l.seeDatabases(command, args, c.DB)
	if follow {
		l.apply(l.touches, !command.Is(catalogue.KeyByKey), epoch)
	}
	switch {
	case !command.Is(catalogue.Flush):
	case command.Is(catalogue.AllDatabases):
		l.flushed[-1] = epoch
	default:
		l.flushed[c.DB] = epoch
	}
}

func (l *Ledger) seeDatabases(command *catalogue.Command, args [][]byte, db int) {
	if len(l.touches) == 0 && !command.Keys.Open {
		if command.Name == "select" {
			l.databases[db] = true
			l.unselected = nil
		}
		return
	}
	l.databases[db] = true
	for _, other := range command.Databases(args) {
		l.databases[other] = true
		l.swapped = l.swapped || len(l.touches) == 0
	}
	for _, gap := range l.unselected {
		gap.matters = true
	}
	l.unselected = nil
}

// apply notes what a command does in an epoch. If it works on its keys together, each
// that it changes inherits the doubt of the others.
func (l *Ledger) apply(touches []catalogue.Touch, together bool, epoch int) {
	inherited := epoch
	for _, t := range touches {
		if together && len(touches) > 1 && t.Effect != catalogue.Replaces {
			if s, known := l.span(t.DB, t.Name); known {
				inherited = min(inherited, s.since)
			}
		}
	}
	for _, t := range touches {
		s, known := l.span(t.DB, t.Name)
		old := s
		switch {
		case t.Effect == catalogue.Reads:
			continue
		case t.Effect == catalogue.Vacates:
			s.since, s.last = epoch, epoch
		case t.Effect == catalogue.Replaces || !known:
			s.since, s.last = inherited, epoch
		default:
			s.since, s.last = min(s.since, inherited), max(s.last, epoch)
		}
		if s != old || !known {
			l.setSpan(t.DB, t.Name, s)
		}
	}
}

// Hole takes a gap among commands, and its number in the report. The gap must stay
// where it is until Finish.
func (l *Ledger) Hole(gap *Gap, number int, plan *logscan.Plan, hole logscan.Hole) {
	g, epoch := &logGap{Gap: gap, number: number}, len(l.gaps)
	lose := func(db int, args [][]byte) {
		for _, t := range l.lostTouches(db, args) {
			l.doubt(t.DB, t.Name, epoch)
		}
	}
	db := l.db
	found := plan.Examine(hole, db, func(c *aof.Command) {
		db = c.DB
		lose(db, l.Rename(c.Args))
	})
	start := found.FirstHalf[:found.FirstWhole]
	if len(start) > 0 {
		start = l.Rename(start)
		lose(db, start)
	}
	l.habits.cross(gap, db, start, found)
	gap.FirstHalf, gap.LastHalf = shortened(found.FirstHalf, false), shortened(found.LastHalf, true)
	gap.Estimate, g.opaque = gap.Commands+int64(found.Broken), int64(found.Opaque)
	l.gaps, l.sizes, l.db = append(l.gaps, g), append(l.sizes, tally{}), hole.DB
	l.unselected = append(l.unselected, g)
}

// doubt notes that a command on a key was lost in the gap that ends an epoch.
func (l *Ledger) doubt(db int, name []byte, epoch int) {
	s, known := l.span(db, name)
	if !known {
		s.since = max(s.since, epoch)
	}
	s.last = max(s.last, epoch+1)
	l.setSpan(db, name, s)
}

// lostTouches returns the keys that a command would have changed, even if it lacks its end.
func (l *Ledger) lostTouches(db int, args [][]byte) (changed []catalogue.Touch) {
	command, err := catalogue.ResolveLogged(args)
	switch {
	case command == nil || !command.Is(catalogue.Write):
	case err == nil:
		for _, t := range command.Touches(nil, db, args) {
			if t.Effect != catalogue.Reads {
				changed = append(changed, t)
			}
		}
	case command.Keys.First > 0 && command.Keys.First < len(args):
		changed = append(changed, catalogue.Touch{DB: db, Name: args[command.Keys.First]})
	}
	return changed
}

// Close gives back all but the suspects.
func (l *Ledger) Close() {
	l.spans.Close()
	l.doubted.Close()
}

// Finish completes the gaps, and returns all suspects by database and name.
func (l *Ledger) Finish() iter.Seq[Suspect] {
	var all tally
	for _, size := range l.sizes {
		all.commands, all.bytes = all.commands+size.commands, all.bytes+size.bytes
	}
	for i, gap := range l.gaps {
		gap.estimate(l.sizes[i], l.sizes[i+1], all)
		isOnly := len(l.databases) == 1 && l.databases[gap.DB]
		if isOnly || !gap.matters || l.flushed[-1] > i {
			gap.DBUncertain, gap.NextSelect = false, 0
		}
	}
	l.habits.finish()
	for epoch, gap := range l.gaps {
		for _, key := range gap.LostExpiries {
			l.doubt(key.DB, key.Name, epoch)
		}
	}
	l.nameSuspects()
	l.edges.Sort()
	return merged(l.edges)
}

func (g *logGap) estimate(before, after, all tally) {
	const enough, usualSize = 100, 64
	near := tally{before.commands + after.commands, before.bytes + after.bytes}
	if near.commands < enough {
		near = all
	}
	if near.commands == 0 {
		near = tally{1, usualSize}
	}
	g.Exact = g.opaque == 0 && g.Lookalikes == 0
	g.Estimate += int64(math.Floor(float64(g.opaque)*float64(near.commands)/float64(near.bytes) + 0.25))
}

// nameSuspects gives each gap its keys. A key can be in doubt at every gap, so beyond
// a limit it is named only at the nearest, and only where there are few. That keeps
// time and memory linear.
func (l *Ledger) nameSuspects() {
	const few, perName = 5, 24
	room := 4 << 20
	// change is how much the count of each gap exceeds that of the one before.
	change := make([]int64, len(l.gaps)+1)
	for e := range l.doubted.All() {
		s, _ := l.span(e.DB, e.Name)
		if s.since >= s.last {
			continue
		}
		change[s.since]++
		change[s.last]--
		e.Facts = [2]int64{int64(l.gaps[s.since].number), int64(l.gaps[s.last-1].number)}
		l.edges.Add(e)
		room = max(room-(s.last-s.since)*(len(e.Name)+perName), 0)
		if room == 0 {
			s.since = max(s.since, s.last-few)
		}
		name := bytes.Clone(e.Name)
		for _, gap := range l.gaps[s.since:s.last] {
			if room > 0 || len(gap.SuspectKeys) < few {
				gap.SuspectKeys = append(gap.SuspectKeys, name)
			}
		}
	}
	var count int64
	for i, gap := range l.gaps {
		count += change[i]
		gap.Suspects = count
	}
}

// merged gives each key of a sorted list once.
func merged(list *keylist.List) iter.Seq[Suspect] {
	return func(yield func(Suspect) bool) {
		var held *Suspect
		for e := range list.All() {
			first, last := int(e.Facts[0]), int(e.Facts[1])
			if held != nil && held.DB == e.DB && bytes.Equal(held.Name, e.Name) {
				held.FirstGap, held.LastGap = min(held.FirstGap, first), max(held.LastGap, last)
				continue
			}
			if held != nil && !yield(*held) {
				return
			}
			held = &Suspect{Key{e.DB, bytes.Clone(e.Name)}, first, last}
		}
		if held != nil {
			yield(*held)
		}
	}
}
