package fill

import (
	"bytes"
	"cmp"
	"strconv"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/repair/account"
	"github.com/redisx/redisx/internal/repair/keylist"
	"github.com/redisx/redisx/internal/repair/logscan"
	"github.com/redisx/redisx/rdb"
)

// Base is what is left of the dump, preamble or base that is to be filled. It is a
// sink for a salvage.
type Base struct {
	rdb.Discard
	// records has the kept keys and the counts in the order of the file. Their
	// first fact is the offset.
	records *keylist.List
	counts  map[int]count
	keys    int64
	holes   []hole
	// names has those that can be read in the holes, under database 0.
	names     *spill.Table
	libraries [][]byte
	// firstRecord is the offset at which the databases begin, or 0.
	firstRecord int64
	// keptBytes is the size without the holes.
	keptBytes int64

	header     rdb.Header
	headerLost bool
	// made is in Unix seconds, or 0.
	made int64
	// memory is what the server says that it was using.
	memory string
	// isDump and isCommands are both false if nothing is left.
	isDump, isCommands bool
}

// The groups of records.
const (
	lasting uint8 = iota
	expiring
	countRecord
)

// count has the keys that are lasting and expiring.
type count [2]int64

func (c count) all() int64 { return c[lasting] + c[expiring] }

type hole struct {
	start, end int64
	// key is the name with which it starts, or nil.
	key []byte
	// isCut says that nothing tells its size, and mayChangeDB that the keys after it may
	// have been given the wrong database.
	isCut, mayChangeDB bool
	// db is the true database of the keys that follow, if isPlaced, and givenDB the salvage's guess.
	db, givenDB int
	isPlaced    bool
	// until is where those keys end.
	until int64
}

func classOf(key *rdb.Key) uint8 {
	if key.HasExpiry {
		return expiring
	}
	return lasting
}

func timeIn(rec *rdb.Record) (unixSeconds int64) {
	if rec.Kind == rdb.RecordAux && string(rec.Name) == "ctime" {
		unixSeconds, _ = strconv.ParseInt(string(rec.Value), 10, 64) // 0 is unknown
	}
	return unixSeconds
}

func memoryIn(rec *rdb.Record) string {
	if rec.Kind == rdb.RecordAux && string(rec.Name) == "used-mem" {
		return string(rec.Value)
	}
	return ""
}

// Record implements rdb.Sink.
func (b *Base) Record(rec *rdb.Record) error {
	b.made, b.memory = cmp.Or(b.made, timeIn(rec)), cmp.Or(b.memory, memoryIn(rec))
	switch rec.Kind {
	case rdb.RecordFunction:
		b.libraries = append(b.libraries, bytes.Clone(rec.Value))
	case rdb.RecordResizeDB:
		keys := int64(min(rec.Keys, 1<<40))
		expires := int64(min(rec.Expires, uint64(keys)))
		b.counts[rec.DB] = count{keys - expires, expires}
		b.add(countRecord, rec.DB, nil, rec.Offset)
	}
	return nil
}

// BeginKey implements rdb.Sink.
func (b *Base) BeginKey(key *rdb.Key) (rdb.Form, error) {
	b.keys++
	b.add(classOf(key), key.DB, key.Name, key.Offset)
	return rdb.FormSkip, nil
}

func (b *Base) add(group uint8, db int, name []byte, offset int64) {
	b.firstRecord = cmp.Or(b.firstRecord, offset)
	b.records.Add(keylist.Entry{Group: group, DB: db, Name: name, Facts: [2]int64{offset}})
}

// Salvaged takes the result of the salvage of data.
func (b *Base) Salvaged(found *rdb.SalvageReport, data []byte) {
	b.isDump, b.header, b.headerLost, b.keptBytes = true, found.Header, found.HeaderLost, found.End
	for _, g := range found.Gaps {
		if g.Cause != account.Repeated {
			b.addHole(hole{start: g.Start, end: g.End, key: g.Key, isCut: g.End == int64(len(data)), mayChangeDB: g.DBUncertain}, data)
		}
	}
}

func (b *Base) addHole(h hole, data []byte) {
	const reach, mostTypes, longestName = 64 << 10, 32, 63
	b.holes, b.keptBytes = append(b.holes, h), b.keptBytes-(h.end-h.start)
	lost := data[h.start:h.end]
	for _, edge := range [][]byte{lost[:min(len(lost), reach)], lost[max(len(lost)-reach, min(len(lost), reach)):]} {
		// A key starts with its type and the length of its name.
		for at := 0; at+2 < len(edge); at++ {
			if size := int(edge[at+1]); edge[at] < mostTypes && size > 0 && size <= longestName && at+2+size <= len(edge) {
				b.names.Add(keylist.Hash(0, edge[at+2:at+2+size]))
			}
		}
	}
}

// Commands takes a base that has no dump.
func (b *Base) Commands(plan *logscan.Plan, data []byte, rename func([][]byte) [][]byte) error {
	var touches []catalogue.Touch
	var last keylist.Entry
	err := plan.Each(func(c *aof.Command, _ int) error {
		if b.made = cmp.Or(b.made, c.Time); len(c.Args) == 0 {
			return nil
		}
		b.isCommands = true
		args := rename(c.Args)
		command, err := catalogue.ResolveLogged(args)
		if err != nil {
			return nil //nolint:nilerr // the scan has judged it
		}
		if code := command.Library(args); code != nil {
			b.libraries = append(b.libraries, bytes.Clone(code))
		}
		touches = command.Touches(touches[:0], c.DB, args)
		for _, t := range touches {
			if b.keys == 0 || t.DB != last.DB || !bytes.Equal(t.Name, last.Name) {
				b.keys, last.DB, last.Name = b.keys+1, t.DB, append(last.Name[:0], t.Name...)
				b.add(lasting, t.DB, t.Name, c.Offset)
			}
		}
		return nil
	})
	if !b.isCommands && len(plan.Holes) > 0 {
		b.Missing()
		return err
	}
	b.keptBytes = int64(len(data))
	for _, h := range plan.Holes {
		b.addHole(hole{start: int64(h.Start), end: int64(h.End), isCut: h.End == len(data), mayChangeDB: h.Unreadable && h.NextSelect != h.End}, data)
	}
	return err
}

// Missing says that nothing is left of the base.
func (b *Base) Missing() { b.holes = []hole{{isCut: true}} }

// IsGone reports whether a new dump has to take the place of the base.
func (b *Base) IsGone() bool { return len(b.holes) > 0 && !b.isDump && !b.isCommands }

// IsCommands reports whether the base is a log.
func (b *Base) IsCommands() bool { return b.isCommands }

// HasHoles reports whether there is anything to fill.
func (b *Base) HasHoles() bool { return len(b.holes) > 0 }
