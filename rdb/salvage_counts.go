package rdb

// From RDB 7 on, a server starts each database with its number of keys. This file
// holds what was read against that number.

// countAudit compares the keys read in a database with its recorded number. After some
// damage every record still parses, and only that number shows it.
type countAudit struct {
	on bool
	// start is the chain just after the recorded count; counted says that it has one.
	start   chain
	counted bool
	// missing is how many keys the database lacks, while it is read a second time.
	missing int64
	// beforeHash is the chain before the last big hash with field expiry.
	beforeHash     chain
	expiringHashes int
}

// add adds a record to the chain.
func (a *countAudit) add(c *chain, rec *Record, end int64, firstDB int) {
	if a.on && looseItems[rec.Key.Encoding] == expiringItems {
		a.beforeHash, a.expiringHashes = *c, a.expiringHashes+1
	}
	c.add(rec, end, firstDB)
	if a.on && rec.Kind == RecordResizeDB {
		a.start, a.counted, a.expiringHashes = *c, true, 0
	}
}

// turnsBack is called where a database ends, and reports whether its recorded number of keys
// was wrong. It then sets the chain back, either to the one hash whose fields may have been
// taken for keys, or to the start of the database for a closer look.
func (a *countAudit) turnsBack(c *chain) bool {
	left, counted := c.stop.expected, a.counted
	a.counted, a.missing = false, 0
	switch {
	case counted && left != 0 && a.expiringHashes == 1:
		*c = a.beforeHash
		c.fault = errMiscounted
	case counted && left > 0:
		*c, a.missing = a.start, left
	default:
		return false
	}
	return true
}

// minRecord is the size of the smallest key.
const minRecord = 3

// takesInKeys reports whether the key that was just read holds the keys that once
// followed it. It leaves the record reader as it was.
func (s *salvager) takesInKeys(record span, missing int64) bool {
	const fewItems = 16
	rec, header, value := s.r.rec, s.r.header, span{s.r.valueAt, record.end}
	isLoose := looseItems[rec.Key.Encoding] != "" && rec.Key.Len >= fewItems
	isSuspect := missing > 0 && !rec.Key.Packed && value.end-value.start > minRecord*missing
	if !isLoose && !isSuspect {
		return false
	}
	found := isLoose && s.holdsKeys(record) || isSuspect && s.swallowsKeys(value, true)
	s.seek(record.end, rec.DB)
	s.r.rec, s.r.header, s.r.lastGood = rec, header, record.start
	return found
}

// dropDoubtful takes from the start of each stretch the keys that may be items of
// a broken collection, unless the recorded number of keys has room for them.
func (s *salvager) dropDoubtful() {
	for first := 1; first < len(s.stretches); {
		last := first
		for last < len(s.stretches)-1 && s.stretches[last].nextDB == 0 {
			last++
		}
		s.dropSurplus(s.stretches[first-1 : last+1])
		first = last + 1
	}
}

// dropSurplus is dropDoubtful for the stretches of one database.
func (s *salvager) dropSurplus(stretches []stretch) {
	// Where bytes may have been taken out, their number is a guess.
	const takenOut = 4096
	room, last := stretches[0].at.expected, &stretches[len(stretches)-1]
	counted := room >= 0 && (last.nextDB != 0 || last.gap == nil)
	surplus, unread := -room, int64(0)
	for i, before := range stretches[:len(stretches)-1] {
		surplus, unread = surplus+stretches[i+1].keys, unread+before.unread
		if before.gap.Key != nil {
			surplus++
		}
	}
	for i := range stretches[1:] {
		gap, st := stretches[i].gap, &stretches[i+1]
		// Keys that were lost leave room, which fields must not take.
		lost, isZeroed := st.keysIn(unread), s.holdsZeros(gap)
		if !isZeroed {
			lost += st.keysIn(takenOut)
		}
		var drop int64
		switch mayBeFields := st.doubtful > 1; {
		case mayBeFields && !counted:
			drop = st.doubtful
		case mayBeFields && (len(stretches) > 2 || !st.afterDeclared || surplus < 0 && !isZeroed):
			drop = min(st.doubtful, surplus+lost)
		case !counted:
		case !mayBeFields && surplus > 1 && room*minRecord > unread && st.format.stores(encHashExpiry):
			// The rest of the database does not fit into the gaps, so no other one has begun.
			drop = surplus + lost
		default:
			drop = min(st.doubtful, surplus)
		}
		surplus -= s.dropStrings(gap, st, drop)
	}
}

// dropStrings widens a gap over at most so many string keys, and returns their number.
func (s *salvager) dropStrings(gap *Gap, after *stretch, most int64) (dropped int64) {
	for ; dropped < most && after.keys > 0 && s.has(after.start, "\x00"); dropped++ {
		next, _ := s.passItem(expiringItems, after.span)
		if next == 0 {
			break
		}
		after.start, after.keys = next, after.keys-1
	}
	if dropped > 0 {
		s.closeGap(gap, after.start, after.start < after.end)
	}
	return dropped
}

// keysIn returns a generous guess of how many keys so many bytes held.
func (st *stretch) keysIn(bytes int64) int64 {
	const smallKey = 16
	return 1 + bytes/max(min((st.end-st.start)/max(st.keys, 1)/2, smallKey), 1)
}
