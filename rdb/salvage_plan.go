package rdb

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"

	"github.com/redisx/redisx/internal/base/memcheck"
)

// place is a position between two records, and the state there.
type place struct {
	offset int64
	db     int
	// expected is how many keys the database still has by its hint; without one
	// it is negative.
	expected int64
}

const noHint = -1 << 60

// passed is a record that was read without a fault.
type passed struct {
	place
	end    int64
	isKey  bool
	typ    Type
	packed bool
	// loose says that the value is a collection of items that no block checks.
	loose  bool
	module ModuleID
}

// chainMemory is how many records at the end of a chain can be taken back.
const chainMemory = 16

// chain is a series of records that follow one another.
type chain struct {
	stop    place
	records int
	recent  [chainMemory]passed
	// As in a stretch.
	keys   int64
	nextDB int

	// strings is where the last string keys without attributes start, or the hash
	// with field expiry that comes before them.
	strings place

	// fault is why the chain stops; nil if it was only asked to be so long.
	fault error
	// trailerEnd is the end of the dump, if the chain reaches it.
	trailerEnd int64
}

func (c *chain) back(n int) *passed { return &c.recent[(c.records-1-n)%chainMemory] }

// survey divides the file into stretches.
func (s *salvager) survey() {
	if !s.report.HeaderLost && s.isSound() {
		return
	}
	s.zeroRuns, s.damaged = s.findZeroRuns(), true
	defer s.dropDoubtful()
	if s.names.count < enoughNames {
		s.plan(true)
	}
	s.plan(false)
	if s.report.HeaderLost && slices.ContainsFunc(s.stretches, s.breaksAtValkeyCode) {
		asRedis, gaps := s.report.Header, len(s.stretches)
		s.report.Header.Format = Format{Valkey, versionValkeyNewest}
		s.plan(false)
		if len(s.stretches) >= gaps {
			s.report.Header = asRedis
			s.plan(false)
		}
	}
}

// breaksAtValkeyCode reports whether a gap starts with a type that Valkey uses,
// and that no release of Redis does.
func (s *salvager) breaksAtValkeyCode(st stretch) bool {
	encoding := s.headAt(st.end).encoding
	return encoding == encHashExpiryDraft || encoding == encHashListpackExpiryDraft
}

// isSound reads the file as any reader would, and learns from it.
func (s *salvager) isSound() bool {
	s.resetReaders()
	s.seek(0, 0)
	s.r.crc, s.credit = 0, s.size
	s.r.discard(magicSize)
	c := s.follow(place{magicSize, 0, noHint}, math.MaxInt, true)
	s.report.BadChecksum = errors.Is(c.fault, ErrChecksum)
	// Zeros after a stray end code would pass for "no checksum".
	if !errors.Is(c.fault, io.EOF) || !s.r.checksummed && c.trailerEnd == 0 {
		return false
	}
	s.stretches, s.report.End = []stretch{{span: span{magicSize, c.stop.offset}, format: s.report.Header.Format}}, s.r.offset()
	return true
}

// plan finds the stretches. A pass that learns is only a rehearsal, and ends once
// it has seen enough names.
func (s *salvager) plan(learn bool) {
	s.resetReaders()
	s.stretches, s.report.End = nil, s.size
	s.credit, s.reserve = 4*s.size+windowSize, 4*s.size+windowSize
	at, more := place{magicSize, 0, noHint}, true
	var resumed resumption
	if s.report.HeaderLost {
		at.offset = 0
		s.stretches = []stretch{{format: s.r.header.Format, at: at, gap: &Gap{Cause: "the header is lost"}}}
		resumed = s.crossGap(0, head{})
		at.offset, more = resumed.at, resumed.found
	}
	for more {
		s.seek(at.offset, at.db)
		format := s.r.header.Format
		restore := s.useReserve()
		c := s.follow(at, math.MaxInt, learn)
		restore()
		if learn && s.names.count >= enoughNames {
			return
		}
		st := stretch{span: span{at.offset, c.stop.offset}, db: at.db, format: format, keys: c.keys, nextDB: c.nextDB}
		st.doubtful, st.afterDeclared = resumed.doubtful, resumed.declared
		if c.trailerEnd != 0 {
			s.stretches, s.report.End = append(s.stretches, st), min(c.trailerEnd, s.size)
			break
		}
		s.retreat(&st, &c)
		s.takeBackFields(&st, &c)
		s.keepSelection(&st)
		broken := s.headAt(st.end)
		if broken.plausible() {
			st.gap.Key = append([]byte{}, broken.name...)
		}
		if last := len(s.stretches) - 1; last >= 0 && st.start == st.end {
			s.stretches[last].gap.After = nil // the gap before only grows
		} else {
			s.stretches = append(s.stretches, st)
		}
		at = st.at
		resumed = s.crossGap(st.end+1, broken)
		headless := resumed.amidItems && (!broken.plausible() || s.isField(st.end))
		if open := &s.stretches[len(s.stretches)-1]; headless && open.gap == st.gap && !s.holdsZeros(st.gap) {
			s.takeBackSpliced(open, &c)
			at = open.at
		}
		at.offset, more = resumed.at, resumed.found
	}
	s.report.BadChecksum = s.report.BadChecksum && s.stretches[0].gap == nil
}

var (
	errZeros      = errors.New("a run of zeros")
	errZeroed     = errors.New("a run of zeros within a value")
	errNoLibrary  = errors.New("a function record that holds no library")
	errNoModule   = errors.New("module data that names no module")
	errHoldsKeys  = errors.New("its length takes in the keys that follow")
	errMiscounted = errors.New("the database lacks its recorded number of keys, which the fields of this hash resemble")
	errNoEnd      = errors.New("the file ends without its end code")
	errEndCode    = errors.New("an end code before the end of the dump")
)

// follow reads up to limit records from where the record reader stands.
func (s *salvager) follow(from place, limit int, learn bool) chain {
	c := chain{stop: from, strings: from}
	audit := countAudit{on: s.damaged && limit == math.MaxInt}
	for c.records < limit && c.fault == nil {
		rec, err := s.nextSound(c.stop.offset, &audit)
		if err != nil {
			s.stopChain(&c, err)
		}
		if endsDB := c.trailerEnd != 0 || err == nil && rec.DB != c.stop.db; endsDB && audit.turnsBack(&c) {
			s.seek(c.stop.offset, c.stop.db)
			continue
		}
		if err != nil {
			break
		}
		if learn && c.records > chainMemory {
			s.learn(c.back(chainMemory - 1))
		}
		audit.add(&c, rec, s.r.offset(), from.db)
	}
	// The records at either end of a chain may be false, and teach nothing.
	const doubtful = 3
	for n := min(c.records-1, chainMemory) - 1; learn && n >= 0 && (n >= doubtful || c.trailerEnd != 0); n-- {
		s.learn(c.back(n))
	}
	return c
}

// nextSound reads the record at start, and fails also for what a reader takes
// although it is a sign of damage.
func (s *salvager) nextSound(start int64, audit *countAudit) (*Record, error) {
	// The nine characters of a module's name fill the upper bits of its id.
	const leastModule = 1 << 32
	r, inflated := &s.r, s.r.inflated
	s.allow(start + max(s.credit, minAllowance))
	rec, err := r.Next()
	if err == nil {
		// A chain counts only records that have bytes of their own.
		err, r.memcachedFlags = r.Skip(), 0
	}
	record := span{start, r.offset()}
	switch {
	case err != nil:
	case rec.Kind == RecordFunction && !bytes.HasPrefix(rec.Value, []byte("#!")):
		err = errNoLibrary
	case s.damaged && (rec.Kind == RecordModuleAux || rec.Key.Type == TypeModule) && rec.Module|rec.Key.Module < leastModule:
		err = errNoModule
	case rec.Kind == RecordKey:
		err = s.checkZeros(&rec.Key, record)
	}
	if err != nil {
		return nil, err
	}
	s.compresses = s.compresses || r.inflated > inflated
	s.hinted = s.hinted || audit.on && rec.Kind == RecordResizeDB
	if audit.on && rec.Kind == RecordKey && s.takesInKeys(record, audit.missing) {
		return nil, errHoldsKeys
	}
	return rec, nil
}

// probe reads a few records from any offset. Even the sound ones use up credit, because
// garbage may hold any number of long strings that parse.
func (s *salvager) probe(at int64) chain {
	s.seek(at, 0)
	c := s.follow(place{offset: at}, chainMemory, false)
	s.credit -= c.stop.offset - at
	return c
}

// useReserve has failures paid from the reserve, if that is larger, until the
// function that it returns is called.
func (s *salvager) useReserve() (restore func()) {
	if s.reserve <= s.credit {
		return func() {}
	}
	swap := func() { s.credit, s.reserve = s.reserve, s.credit }
	swap()
	return swap
}

// minAllowance is how far a record may reach once the credit is used up.
const minAllowance = 256

func (c *chain) add(rec *Record, end int64, firstDB int) {
	isKey := rec.Kind == RecordKey || rec.Kind == RecordEmptyKey
	c.recent[c.records%chainMemory] = passed{c.stop, end, isKey, rec.Key.Type, rec.Key.Packed, looseItems[rec.Key.Encoding] != "", rec.Key.Module | rec.Module}
	c.records++
	if rec.DB != c.stop.db {
		c.stop.expected = noHint
	}
	isExpiringHash := looseItems[rec.Key.Encoding] == expiringItems
	if isExpiringHash {
		c.strings = c.stop
	}
	if rec.DB != firstDB && c.nextDB == 0 {
		c.nextDB = rec.DB
	}
	c.stop.offset, c.stop.db = end, rec.DB
	if rec.Kind == RecordResizeDB {
		c.stop.expected = int64(min(rec.Keys, maxCount))
	} else if isKey {
		c.stop.expected--
		if c.nextDB == 0 {
			c.keys++
		}
	}
	if key := &rec.Key; !isExpiringHash && (key.Encoding != encString || key.HasExpiry || key.HasIdle || key.HasFreq) {
		c.strings = c.stop
	}
}

func (s *salvager) stopChain(c *chain, err error) {
	c.fault = err
	if errors.Is(err, memcheck.ErrExhausted) {
		s.ioErr, s.size = err, 0 // no damage, so no gap may hide it
	}
	reached := s.r.offset()
	if e := asFormatError(err); e != nil {
		reached = s.r.failedAt
	}
	s.credit -= reached - c.stop.offset
	if s.has(s.r.lastGood, "\xFF") {
		c.trailerEnd = s.trailerEnd(s.r.lastGood)
	}
	if c.stop.offset == s.size {
		c.fault = errNoEnd
	}
}

// trailerEnd returns the end of the dump if an end code at this offset is
// followed by what should follow it, and 0 otherwise.
func (s *salvager) trailerEnd(at int64) int64 {
	end := at + 1
	if s.report.Header.Format.Version >= versionChecksum && (!s.report.HeaderLost || end < s.size) {
		end += 8
	}
	if end == s.size || end < s.size && s.startsLog(end) {
		return end
	}
	return 0
}
