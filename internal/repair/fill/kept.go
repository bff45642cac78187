package fill

import (
	"bytes"
	"iter"
	"maps"
	"math"
	"slices"
	"sort"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/repair/keylist"
)

// databaseOf returns the true database of a kept key.
func (b *Base) databaseOf(db int, offset int64) int {
	after := sort.Search(len(b.holes), func(i int) bool { return b.holes[i].start >= offset })
	if after > 0 && b.holes[after-1].isPlaced && offset < b.holes[after-1].until {
		return b.holes[after-1].db
	}
	return db
}

// walk gives the records in their true databases, each with the holes since the one before.
// The last holes come with an entry of the highest database.
func (b *Base) walk() iter.Seq2[keylist.Entry, []hole] {
	return func(yield func(keylist.Entry, []hole) bool) {
		rest := b.holes
		for e := range b.records.All() {
			passed := 0
			for passed < len(rest) && rest[passed].start < e.Facts[0] {
				passed++
			}
			if e.DB = b.databaseOf(e.DB, e.Facts[0]); !yield(e, rest[:passed]) {
				return
			}
			rest = rest[passed:]
		}
		yield(keylist.Entry{Group: countRecord, DB: math.MaxInt}, rest)
	}
}

// indexKept reports whether no key is there twice.
func (j *Job) indexKept() (isUnique bool) {
	j.kept.Close()
	j.kept, isUnique = spill.NewTable(j.budget), true
	for e := range j.Base.walk() {
		if e.Group != countRecord && !j.kept.Add(keylist.Hash(e.DB, e.Name)) {
			isUnique = false
		}
	}
	return isUnique
}

// placeStretches asks the backup for the database of the keys that follow each hole,
// where the number of a database may have been lost in it.
func (j *Job) placeStretches() {
	const sample = 32
	type stretch struct {
		after *hole
		db    int
		until int64
		names [][]byte
	}
	var open stretch
	var stretches []stretch
	inDoubt := false
	for e, holes := range j.Base.walk() {
		if open.after != nil && (len(holes) > 0 || e.Group == countRecord || e.DB != open.db) {
			open.db, open.names = j.vote(open.db, open.names), nil
			stretches, open = append(stretches, open), stretch{}
		}
		inDoubt = e.Group != countRecord && (inDoubt || slices.ContainsFunc(holes, func(h hole) bool { return h.mayChangeDB }))
		if inDoubt && len(holes) > 0 {
			open = stretch{after: &holes[len(holes)-1], db: e.DB}
			open.after.givenDB, open.after.mayChangeDB = e.DB, true
		}
		if open.until = e.Facts[0] + 1; open.after != nil && len(open.names) < sample {
			open.names = append(open.names, bytes.Clone(e.Name))
		}
	}
	var moved []*hole
	for _, s := range stretches {
		h := s.after
		// The SELECT of a base of commands is not rewritten.
		if s.db < 0 || s.db != h.givenDB && j.Base.isCommands {
			continue
		}
		if s.db != h.givenDB {
			moved = append(moved, h)
		}
		h.db, h.until, h.isPlaced = s.db, s.until, true
	}
	if len(moved) > 0 && !j.indexKept() {
		for _, h := range moved {
			h.isPlaced = false
		}
		moved = nil
		j.indexKept()
	}
	for _, h := range moved {
		j.note("the keys after offset %d were put in database %d, where the backup has them", h.end, h.db)
	}
}

// vote returns the database in which the backup has most of some names, or -1 if that is not clear.
func (j *Job) vote(given int, names [][]byte) int {
	const mostDatabases, lead = 64, 4
	numbers := slices.Sorted(maps.Keys(j.backup.sizes))
	best, most, next := -1, 0, 0
	for _, db := range numbers[:min(len(numbers), mostDatabases)] {
		if _, startsElsewhere := j.Base.counts[db]; startsElsewhere && db != given {
			continue
		}
		votes := 0
		for _, name := range names {
			if j.backup.index.Get(keylist.Hash(db, name)) != 0 {
				votes++
			}
		}
		if next = max(next, min(votes, most)); votes > most {
			best, most = db, votes
		}
	}
	if 2*most <= len(names) || most <= lead*next {
		return -1
	}
	return best
}

// followKept holds the kept keys against the backup, and finds the databases that each hole may reach.
func (j *Job) followKept() {
	for number := range j.backup.sizes {
		j.database(number)
	}
	perKey := max(float64(j.Base.keptBytes)/float64(max(j.Base.keys, 1)), 1)
	previous := 0
	for e, holes := range j.Base.walk() {
		for _, h := range holes {
			j.reach(h, previous, e, float64(h.end-h.start)/perKey)
		}
		if previous = e.DB; e.Group == countRecord {
			continue
		}
		d := j.database(e.DB)
		d.kept[e.Group]++
		known := j.backup.index.Get(keylist.Hash(e.DB, e.Name))
		if known == 0 || known&hadExpired != 0 {
			d.fresh++
		}
		if known == 0 && len(holes) > 0 {
			d.spliced++
		}
		if known != 0 {
			d.order.see(known >> flagBits)
			d.retimed += known&hasExpiry ^ int64(e.Group)
		}
	}
	for _, d := range j.databases {
		d.settleOrder()
	}
}

// reach marks the databases of a hole that lies between one database and the next record.
func (j *Job) reach(h hole, before int, next keylist.Entry, keys float64) {
	if h.key != nil {
		j.starters[place{before, string(h.key)}] = true
	}
	mark := func(d *database) {
		d.hasHole, d.isCut, d.holeKeys, d.order.inHole = true, d.isCut || h.isCut, d.holeKeys+keys, true
	}
	isUnsure := h.mayChangeDB && !h.isPlaced && next.Group != countRecord
	if next.DB != math.MaxInt {
		j.database(next.DB)
	}
	if mark(j.database(before)); next.DB == before && !isUnsure {
		return
	}
	for number, d := range j.databases {
		isBetween := number > before && (number < next.DB || number == next.DB && next.Group != countRecord)
		// Only a server is sure to write its databases in rising order.
		if number != before && !d.isCounted && (isBetween || next.DB < before || isUnsure && number > before) {
			mark(d)
		}
	}
	// Kept keys of another database would fill up the count.
	if d := j.databases[before]; isUnsure && next.DB == before && j.hasLaterUncounted(before) {
		d.spliced++
	}
}

func (j *Job) hasLaterUncounted(db int) bool {
	for number, d := range j.databases {
		if number > db && !d.isCounted {
			return true
		}
	}
	return false
}
