// Package deletions finds the places in a log where many keys were deleted at once.
//
// A server logs an expiry as a DEL, and most programs delete keys all day. So a DEL
// does not count if its key was due, and keys of one family count only while more of
// them go than come.
package deletions

import (
	"bytes"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// Burst is a mass deletion.
type Burst struct {
	// File and Offset are the place of its first command, or of that one's transaction.
	File   string
	Offset int64
	// Time and TimeMilli are those of the first command, as in aof.Command.
	Time, TimeMilli int64
	// Command is the name of the first command, in upper case, and DB its database.
	Command string
	DB      int
	// Keys counts the names that were deleted, which need not all have existed.
	Keys int64
	// Prefix is what nine in ten of them start with, or more.
	Prefix []byte
}

const (
	// leastKeys make a burst. If as many were written again soon after, it takes
	// leastRefilled, or leastKeys in one command or transaction.
	leastKeys     = 100
	leastRefilled = 1000
	// leastRate is in keys a second.
	leastRate = 10
	// A burst ends after a pause of this many seconds or, without timestamps, commands.
	pauseSeconds  = 5
	pauseCommands = 10_000

	maxFamilies = 4096
	maxPrefix   = 256
	maxBursts   = 100
)

// Finder is shown the keys of a base, and then the commands in order. Close it.
type Finder struct {
	// Bursts has the last hundred of Count, once End has been called.
	Bursts []Burst
	Count  int64

	// now stands in for the time of a command that has none, in Unix milliseconds.
	now int64
	// expiries has the expiry times that may have passed.
	expiries *spill.Table
	// written has hashes of the keys that were written lately, which are not new.
	written  [4096]uint64
	families map[string]*family
	// open has the runs of the present burst, and gone counts the keys that they lack.
	open       []*run
	gone, peak int64
	// peakAt is the command at which the most keys were gone.
	peakAt, at   instant
	transactions replay.Transactions
	indexes      []int
}

type instant struct{ command, second int64 }

// family is the keys whose names differ only from a number or their last word on.
type family struct {
	// run is nil outside a burst, and ended is the one before it.
	run, ended *run
	// usual is the most of them that have gone and come again before.
	usual int64
}

// run is the deletions in one family until as many of its keys have been written.
type run struct {
	Burst
	family     *family
	start, end instant
	gone, peak int64
	// usual is that of the family at the start.
	usual int64
	// inUnit counts the keys of the command or transaction at unit, and largest is its most.
	unit, inUnit, largest int64
}

// NewFinder returns a Finder that takes about budget bytes of memory. No command
// was written later than now.
func NewFinder(nowMilli, budget int64) *Finder {
	return &Finder{now: nowMilli, expiries: spill.NewTable(budget), families: map[string]*family{}}
}

// Close gives back its temporary files.
func (f *Finder) Close() { f.expiries.Close() }

func hashOf(db int, key []byte) xxh3.Uint128 { return xxh3.Hash128Seed(key, uint64(db)) }

// Expires notes when a key is due, in Unix milliseconds.
func (f *Finder) Expires(db int, key []byte, at int64) {
	// A time that is still to come explains no DEL, and matters only if it replaces one that could.
	const clockSkew = 60 * 60 * 1000
	if hash := hashOf(db, key); at <= f.now+clockSkew || f.expiries.Get(hash) != 0 {
		f.expiries.Set(hash, max(at, 1))
	}
}

// Command takes the next command.
func (f *Finder) Command(file string, c *aof.Command) {
	unit := f.transactions.Start(c)
	f.at = instant{f.at.command + 1, c.Time}
	if len(f.open) > 0 && f.hasPausedSince(f.peakAt) {
		f.End()
	}
	command, err := catalogue.ResolveLogged(c.Args)
	if err != nil || !command.Is(catalogue.Write) || len(c.Args) < 2 {
		return
	}
	if command.Access != "RM delete" {
		f.write(command, c)
		return
	}
	// A server expires each key by a command of its own.
	if len(c.Args) == 2 && f.isDue(c) {
		return
	}
	for _, key := range c.Args[1:] {
		f.delete(file, unit, c, key)
	}
}

func (f *Finder) hasPausedSince(then instant) bool {
	if f.at.second != 0 && then.second != 0 {
		return f.at.second-then.second > pauseSeconds
	}
	return f.at.command-then.command > pauseCommands
}

func (f *Finder) isDue(c *aof.Command) bool {
	latest := f.now
	if c.Time != 0 {
		latest = (c.Time + 2) * 1000 // a server's stamps lag a little behind
	}
	at := f.expiries.Get(hashOf(c.DB, c.Args[1]))
	return at != 0 && at <= latest
}

func (f *Finder) write(command *catalogue.Command, c *aof.Command) {
	if index, isRelative := command.Time(c.Args); index > 0 {
		const firstMilli = 1e11 // no expiry in seconds is as late
		at, _ := numtext.ParseInt(c.Args[index])
		if isRelative {
			at = 0 // it may be due at any time
		} else if at < firstMilli {
			at *= 1000
		}
		f.Expires(c.DB, c.Args[1], at)
	}
	if len(f.open) == 0 {
		return
	}
	f.indexes = command.Keys.Append(f.indexes[:0], c.Args)
	for _, i := range f.indexes {
		f.refill(c.Args[i])
	}
}

func (f *Finder) refill(key []byte) {
	known := f.families[string(familyOf(key))]
	if known == nil || known.run == nil {
		return
	}
	hash := xxh3.Hash(key)
	slot := &f.written[hash%uint64(len(f.written))]
	if *slot == hash {
		return
	}
	r := known.run
	*slot, r.gone, f.gone = hash, r.gone-1, f.gone-1
	if r.gone > 0 {
		return
	}
	known.run, known.ended, known.usual = nil, r, max(known.usual, r.peak)
	if !r.counts() {
		f.open = slices.DeleteFunc(f.open, func(other *run) bool { return other == r })
	}
	if len(f.open) == 0 {
		f.End()
	}
}

func (f *Finder) delete(file string, unit int64, c *aof.Command, key []byte) {
	f.written[xxh3.Hash(key)%uint64(len(f.written))] = 0
	known := f.family(key)
	if known.run == nil {
		known.run = &run{family: known, start: f.at, usual: known.usual, Burst: Burst{
			File: file, Offset: unit, Time: c.Time, TimeMilli: c.TimeMilli, Command: string(bytes.ToUpper(c.Args[0])), DB: c.DB,
			Prefix: bytes.Clone(key[:min(len(key), maxPrefix)]),
		}}
		// A few writes among the first deletions must not make the burst seem to start later.
		if old := known.ended; old != nil && old.Keys < leastKeys/10 && !f.hasPausedSince(old.end) {
			known.run.Burst, known.run.start = old.Burst, old.start
		}
		known.ended, f.open = nil, append(f.open, known.run)
	}
	r := known.run
	if r.unit != unit {
		r.unit, r.inUnit = unit, 0
	}
	r.Keys, r.gone, r.inUnit, r.Prefix = r.Keys+1, r.gone+1, r.inUnit+1, commonPrefix(r.Prefix, key)
	if r.largest = max(r.largest, r.inUnit); r.gone > r.peak {
		r.peak, r.end = r.gone, f.at
	}
	if f.gone++; f.gone > f.peak {
		f.peak, f.peakAt = f.gone, f.at
	}
}

func (f *Finder) family(key []byte) *family {
	name := familyOf(key)
	if len(f.families) >= maxFamilies && f.families[string(name)] == nil {
		name = nil // all further ones count as one
	}
	known := f.families[string(name)]
	if known == nil {
		known = new(family)
		f.families[string(name)] = known
	}
	return known
}

// End says that no command follows.
func (f *Finder) End() {
	for _, r := range f.open {
		r.family.run = nil
	}
	if burst, found := join(slices.DeleteFunc(f.open, func(r *run) bool { return !r.counts() })); found {
		f.Bursts = append(f.Bursts[max(0, len(f.Bursts)-maxBursts+1):], burst)
		f.Count++
	}
	f.open, f.gone, f.peak = nil, 0, 0
	if len(f.families) >= maxFamilies {
		clear(f.families)
	}
}
