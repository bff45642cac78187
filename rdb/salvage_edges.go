package rdb

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"math"
	"strings"
)

// Records carry no checksum, so damage shows only where a parse fails. That may
// be past its start: a value can take in foreign bytes, and foreign bytes can
// look like a record. This file decides where a chain stops being trustworthy.

// checkZeros finds the holes that parse: zeros read as empty keys, or lie within
// a string.
func (s *salvager) checkZeros(key *Key, record span) error {
	const emptyKeyAndMore, sector, slack = "\x00\x00\x00\x00\x00", 512, 8
	if len(key.Name) == 0 && s.has(s.r.valueAt-2, emptyKeyAndMore) {
		return errZeros
	}
	for _, run := range s.zeroRunsFrom(record.start) {
		if run.start >= record.end {
			break
		}
		size := min(run.end, record.end) - max(run.start, record.start)
		wholeSectors := size >= sector && (run.start+slack)%sector <= slack && run.end%sector <= slack
		// A server that compresses would have compressed a true run of this size,
		// unless it is so many empty items.
		wouldShrink := s.compresses && (key.Encoding != encList || size > key.Len) && size > 2*minZeroRun+(record.end-record.start)/32
		if wholeSectors || wouldShrink || size >= sector/4 && key.Len < size && s.amidDenseBytes(run, record) {
			return errZeroed
		}
	}
	return nil
}

// amidDenseBytes reports whether a run of zeros interrupts bytes that have next
// to none, unlike those of a bitmap or a padded string.
func (s *salvager) amidDenseBytes(run, record span) bool {
	const side = 64
	return run.start-side > s.r.valueAt && run.end+side <= record.end &&
		bytes.Count(s.view(run.start-side, side), zeros[:1])+bytes.Count(s.view(run.end, side), zeros[:1]) <= 3
}

// retreat takes the doubtful records off the end of a chain, and opens the gap.
func (s *salvager) retreat(st *stretch, c *chain) {
	st.at, st.gap, st.damageFrom = c.stop, &Gap{Cause: cause(c.fault)}, s.size
	for n := range min(c.records, chainMemory) {
		last := c.back(n)
		h := s.headAt(last.offset)
		startsWell := h.plausible() || !last.isKey && s.isOtherRecord(last.offset)
		holds := s.boundaryHolds(st.at.offset, c.fault) || startsWell && s.endsWhole(last)
		if last.loose {
			// Foreign bytes anywhere within it may have made its items end early.
			holds = s.boundaryHolds(st.at.offset, c.fault) && !s.itemsGoOn(h, last.end)
		}
		if last.isKey && !startsWell && !last.packed && s.names.settled() {
			holds = s.headAt(st.at.offset).familiar // its name may be foreign
		}
		if holds && (h.encoding == 0 || s.expects(h.encoding)) && !s.swallowsKeys(span{last.offset, last.end}, false) {
			break
		}
		st.takeBack(last)
		if h.plausible() {
			st.gap.Cause = mayEndInDamage + strings.TrimPrefix(st.gap.Cause, mayEndInDamage)
		}
	}
	s.openGap(st, c)
}

func (st *stretch) takeBack(last *passed) {
	st.at, st.damageFrom = last.place, last.end-1
	if last.isKey && st.nextDB == 0 {
		st.keys--
	}
	if st.at.db == st.db {
		st.nextDB = 0
	}
}

// takeBackSpliced drops the key before a gap that has swallowed the head of a
// collection: it may end in items, which look sound. A false length can also have
// led into the items, of which the first may have read as keys.
func (s *salvager) takeBackSpliced(st *stretch, c *chain) {
	const reach = 1 << 10
	if _, selects := s.selectionAt(st.end); selects {
		return
	}
	g, gapStart := gapSearch{salvager: s}, st.end
	for n := range min(c.records, chainMemory) {
		last := c.back(n)
		if last.end != st.end {
			continue
		}
		if !last.isKey || last.packed {
			return
		}
		if _, amid := g.itemsAround(max(last.end-reach, st.start), last.end); last.end < gapStart && (!amid || last.loose) {
			return
		}
		st.takeBack(last)
		st.gap.Key, st.gap.Cause = st.gap.Before, mayEndInDamage+strings.TrimPrefix(st.gap.Cause, mayEndInDamage)
		s.openGap(st, c)
	}
}

// isField reports whether what reads as a string key is rather one of many items.
func (s *salvager) isField(at int64) bool {
	g := gapSearch{salvager: s, amidItems: true}
	return s.has(at, "\x00") && g.walkItems(plainItems, span{at + 1, at + 1<<10}, s.size).evidence >= 2*convincing
}

// keepSelection takes the number of the next database from the start of a gap,
// if the one before is complete and that number lies before the damage.
func (s *salvager) keepSelection(st *stretch) {
	if db, selects := s.selectionAt(st.end); selects && db > st.at.db && st.at.expected == 0 {
		st.at.db, st.at.expected, st.nextDB = db, noHint, cmp.Or(st.nextDB, db)
	}
}

// selectionAt returns the database that starts at an offset, with its count.
func (s *salvager) selectionAt(at int64) (db int, selects bool) {
	if !s.has(at, "\xFE") {
		return 0, false
	}
	n, size := peekLength(s.view(at+1, length14))
	return int(n), size > 0 && n <= math.MaxInt32 && s.has(at+1+int64(size), "\xFB")
}

const mayEndInDamage = "damage begins at or before the end of this key: "

// openGap ends a stretch at the place that it has retreated to.
func (s *salvager) openGap(st *stretch, c *chain) {
	st.end, st.gap.Start, st.gap.Before = st.at.offset, st.at.offset, nil
	for n := range min(c.records, chainMemory) {
		if last := c.back(n); last.end == st.end && last.isKey {
			st.gap.Before = bytes.Clone(s.headAt(last.offset).name)
		}
	}
}

// itemsGoOn reports whether more items follow the end of a collection, and no key.
func (s *salvager) itemsGoOn(collection head, end int64) bool {
	if next := s.headAt(end); next.text && s.expects(next.encoding) || next.familiar {
		return false
	}
	g := gapSearch{salvager: s, amidItems: true}
	run := g.walkItems(looseItems[collection.encoding], span{end, min(end+lookBack, s.size)}, s.size)
	return run.closed || run.evidence >= convincing
}

// swallowsKeys reports whether a chain of keys starts inside the end of a record and runs on
// past it. That happens when bytes were cut out of the record, so that its length reaches
// into the keys that follow. If keys are known to be missing, a chain that ends exactly with
// the record counts too.
func (s *salvager) swallowsKeys(p span, missing bool) bool {
	const reach, proof = 16 << 10, 3
	for at := max(p.start+1, p.end-reach); ; at++ {
		at += s.idleBytes(at)
		if at >= p.end {
			return false
		}
		if h := s.headAt(at); !h.text || !h.familiar {
			continue
		}
		c := s.probe(at)
		for n := range c.records {
			if next := c.back(n); next.offset < p.end && (next.end > p.end && n >= proof || missing && next.end == p.end) {
				return true
			}
		}
	}
}

func cause(fault error) string {
	if errors.Is(fault, io.EOF) || errors.Is(fault, ErrChecksum) {
		fault = errEndCode
	} else if e := asFormatError(fault); e != nil {
		fault = e.Err
	}
	return fault.Error()
}

// boundaryHolds reports whether what follows an offset shows that the damage
// starts no earlier.
func (s *salvager) boundaryHolds(at int64, fault error) bool {
	const shortHead = 64
	hole := s.firstZeros(at - 1)
	_, selects := s.selectionAt(at)
	switch first := [2]byte(append(bytes.Clone(s.view(at, 2)), 0, 0)); {
	case at == s.size:
		return true
	case hole < at:
		return false
	case hole == at, selects, s.headAt(at).plausible():
		return true
	case first[1] != 0 && s.openings[first], first[0] == opExpireMs && len(s.expiryTops) > 0:
		return true
	case s.r.codes[first[0]] == 0 && first[0] < opNoEvict:
		return false
	}
	// The next record starts well, and then the file ends or the zeros begin.
	return hole-at < shortHead && (hole < s.size || errors.Is(fault, ErrTruncated))
}

// endsWhole reports whether the last bytes of a record look like their own,
// although foreign bytes follow.
func (s *salvager) endsWhole(p *passed) bool {
	const sample = 16
	if s.firstZeros(p.offset) < p.end {
		return false
	}
	next := bytes.Clone(s.view(p.end, sample))
	tail := s.view(max(p.end-sample-1, p.offset), int(min(sample+1, p.end-p.offset)))
	if len(tail) < 2 || len(next) == 0 {
		return false
	}
	last, text := tail[len(tail)-1], 0
	for text < len(tail) && isPrintable(tail[len(tail)-1-text]) {
		text++
	}
	switch {
	case p.packed && last == 0xFF:
		return next[0] != 0xFF // the terminator of a block that was checked
	case last == 0 && bytes.HasPrefix(next, zeros[:2]):
		return false
	case p.typ == TypeStream:
		return last == 0 // it ends in counters, most often of nothing
	case p.typ == TypeModule, tail[len(tail)-2] == stringInt8:
		return true
	case text >= endingSize && s.endings.isStrange(tail):
		return false
	case isText(next[1:]) && len(next) > sample/2:
		return false // text after text proves nothing
	case text == len(tail):
		return true
	}
	// A short string has its length before it, and LZF that length less one.
	length := int(tail[len(tail)-1-text])
	return text > 0 && (length == text || length == text-1)
}
