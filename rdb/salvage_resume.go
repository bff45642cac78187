package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/redisx/redisx/internal/encoding/intset"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/encoding/ziplist"
)

// head is the start of what may be a key: all that stands before its value.
type head struct {
	name           []byte // valid until the next call of headAt
	encoding       Encoding
	end            int64
	bare           bool // no attribute stands before the type code
	hasStats       bool // an idle time or an access counter
	expires        bool
	text, familiar bool
}

func (h head) plausible() bool { return h.text || h.familiar }

// headAt returns the zero head where no key can start.
func (s *salvager) headAt(at int64) head {
	const maxAttributes = 6
	r := &s.heads
	r.source = source{buf: s.view(at, maxHeadName+64), base: at, scratch: r.scratch[:0]}
	r.rec.Key = Key{}
	code, attributes := r.byte(), 0
	if code == opSelectDB {
		// A higher number is more often the end of a ziplist than a database.
		r.bounded("database number", length14-1)
		code = r.byte()
	}
	for ; r.err == nil && r.codes[code] == 0; code, attributes = r.byte(), attributes+1 {
		// Expiry in seconds went out of use with RDB 3.
		if attributes == maxAttributes || code == opExpireSeconds && r.header.Format.Version > 2 || !r.readAttribute(code) {
			return head{}
		}
	}
	isInteger := r.pos < len(r.buf) && r.buf[r.pos] >= stringInt8 && r.buf[r.pos] <= stringInt32
	name := r.string()
	if r.err != nil || len(name) > maxHeadName || uint64(r.rec.Key.ExpireAt) > maxMemberExpiry {
		return head{}
	}
	r.name = append(r.name[:0], name...)
	return head{r.name, r.codes[code], r.offset(), attributes == 0, r.rec.Key.HasIdle || r.rec.Key.HasFreq, r.rec.Key.HasExpiry, !isInteger && isText(name), s.names.familiar(name)}
}

// isOtherRecord reports whether a record that is no key starts believably.
func (s *salvager) isOtherRecord(at int64) bool {
	p := source{buf: s.view(at, maxHeadName)}
	switch p.byte() {
	case opSelectDB:
		p.length()
		return p.byte() == opResizeDB
	case opAux:
		name := p.string()
		return len(name) >= len("lua") && isText(name)
	case opFunction:
		return s.r.header.Format.Holds(FeatureFunctions)
	case opModuleAux:
		return p.byte() == length64
	case opHashTemplate:
		p.length()
		return p.length() > 0 && isText(p.string()) && s.r.header.Format.stores(encTemplateRef)
	}
	return false
}

// resumption is where a gap ends.
type resumption struct {
	at int64
	// found says that a chain starts there, and not the end of the dump.
	found bool
	// amidItems says that the gap holds a part of a collection.
	amidItems bool
	// As in a stretch.
	doubtful int64
	declared bool
}

// gapSearch is the search for the end of one gap.
type gapSearch struct {
	*salvager
	// broken is the key in which the gap starts, if its name could be read.
	broken head
	// amidItems says that the gap holds a part of a collection.
	amidItems bool
	// itemsEnd is the end of the last items that were passed, and itemBytes their size.
	itemsEnd, itemBytes int64
	run                 itemRun // the last that was passed
	hash                expiringHash
	// room is the most keys that the database has left; it is negative if unknown.
	room int64
	// chains has the verdicts of opensChain.
	chains map[int64]bool
}

// crossGap closes the open gap at the next sound chain, or at the end of the dump.
func (s *salvager) crossGap(from int64, broken head) resumption {
	st := &s.stretches[len(s.stretches)-1]
	g := gapSearch{salvager: s, itemsEnd: from, room: st.at.expected}
	if broken.plausible() {
		g.broken, g.itemsEnd, g.amidItems = broken, broken.end, looseItems[broken.encoding] != "" || hasNodes(broken.encoding)
	}
	next := g.search()
	st.gap.DB, st.unread = st.at.db, st.unread+next.at-from-g.itemBytes
	s.closeGap(st.gap, next.at, next.found)
	if !next.found {
		s.report.End = next.at
	}
	return next
}

func hasNodes(e Encoding) bool {
	return e == encQuicklist || e == encQuicklist2 || encodings[e].typ == TypeStream
}

func (s *salvager) closeGap(gap *Gap, at int64, keyFollows bool) {
	gap.End, gap.After = at, nil
	if h := s.headAt(at); keyFollows && h.encoding != 0 {
		gap.After = bytes.Clone(h.name)
	}
}

// search returns the first chain that is not made of a collection's items.
func (g *gapSearch) search() resumption {
	from := g.itemsEnd
	first, declared := g.declareHash()
	if declared {
		from = first
	}
	for at, found := from, declared; ; {
		if !found {
			if at, found = g.resume(from); !found {
				return resumption{at: at, amidItems: g.amidItems}
			}
		}
		var doubtful int64
		if g.hash.declared || g.r.header.Format.stores(encHashExpiry) {
			end, tail := g.passFields(at)
			g.itemBytes, g.itemsEnd = g.itemBytes+end-at, end
			if (end > at || declared && at == first) && !g.opensChain(end) {
				from, found = max(end, at+1), false
				continue
			}
			at, doubtful = end, tail
		}
		if g.amidItems {
			doubtful = max(doubtful, 1) // the last field can read as a key that leads to the true ones
		}
		// Where no damage was met among the fields, it may have taken keys too.
		return resumption{at, true, g.amidItems, doubtful, g.hash.declared && from != first}
	}
}

// passItems returns the offset from which to search on, if one lies among many items.
func (g *gapSearch) passItems(at int64) int64 {
	const reach, many = 1 << 10, 16 * convincing
	if run, found := g.itemsAround(max(g.itemsEnd, at-reach), at); found && run.evidence >= many {
		g.pass(at, run)
		return run.tail
	}
	return at
}

// amid reports whether the chain at an offset is made of items, and if so, the
// offset from which to search on.
func (g *gapSearch) amid(at int64) (next int64, isItems bool) {
	run, found := g.run, at <= g.run.end && g.run.end > 0
	if !found {
		run, found = g.itemsAround(max(g.itemsEnd, at-lookBack), at)
	}
	if !found || g.outlasts(at, run) {
		return at, false
	}
	g.pass(at, run)
	return max(run.tail, at+1), run.end > at
}

// mayBeSpliced reports whether a key may owe its start to the hole that ended a
// collection, with a name that is partly an item's, or zeros for its expiry.
func (g *gapSearch) mayBeSpliced(at int64, h head) bool {
	if !g.amidItems || !h.bare || g.run.closed && g.run.end == at {
		return false
	}
	strange, _ := g.names.strangePairs(h.name)
	return h.text && h.familiar && strange > 0 && g.names.settled() || len(g.expiryTops) > 0 && g.firstZeros(at-1) < at
}

// pass takes a run of items into the gap.
func (g *gapSearch) pass(at int64, run itemRun) {
	size := max(run.end-max(at, g.itemsEnd), 0)
	g.amidItems, g.run, g.itemsEnd, g.itemBytes, g.credit = true, run, run.end, g.itemBytes+size, g.credit+4*size
}

// outlasts reports whether the chain at an offset explains the bytes there better
// than a run of items does. Chance can make a key or two of the last items, and
// can make a few items of the first keys.
func (g *gapSearch) outlasts(at int64, run itemRun) bool {
	const proof = 3
	if run.end == at || at < run.tail && run.evidence-run.lead > 2*convincing {
		return false
	}
	_, selects := g.selectionAt(at)
	c := g.probe(at)
	return (c.fault == nil || c.trailerEnd != 0) && (selects || c.records >= proof && c.back(c.records-proof).end <= run.end)
}

// opensChain reports whether reading can resume at an offset.
func (g *gapSearch) opensChain(at int64) bool {
	if g.idleBytesUpTo(at, 1) > 0 {
		return false
	}
	opens, known := g.chains[at]
	if known {
		return opens
	}
	var h head
	if !g.isOtherRecord(at) {
		h = g.headAt(at)
		if !h.plausible() {
			return false
		}
	}
	const most = 1 << 12
	if g.chains == nil || len(g.chains) >= most {
		g.chains = map[int64]bool{}
	}
	opens = g.startsChain(at, h)
	g.chains[at] = opens
	return opens
}

// resume looks for the next record, a byte at a time.
func (g *gapSearch) resume(from int64) (int64, bool) {
	const firstLook, rarestLook = 256, 8192
	s, misses, nextLook := g.salvager, 0, firstLook
	// A chain that starts with a binary name gives way to one that starts
	// within its first value.
	var weak span
	logAt, logScanned := s.size, from
	for at := from; at < s.size && (weak.end == 0 || at < weak.end); at++ {
		if idle := s.idleBytes(at); idle > 0 {
			at, s.credit = at+idle-1, s.credit+4*idle
			continue
		}
		s.credit += 4
		switch first := s.view(at, 1); {
		case len(first) == 0:
		case first[0] == 0 && s.has(at, "\x00\x00"):
			if runs := s.zeroRunsFrom(at); len(runs) > 0 && runs[0].start <= at {
				at = max(at, runs[0].end-2)
			}
		case first[0] == opEnd:
			// A value may hold this byte and a command or two, but hardly a log.
			if end := s.trailerEnd(at); end >= logScanned && end < s.size && weak.end == 0 {
				if logEnd, commands := s.passCommands(end, minLogCommands); logEnd == s.size || commands == minLogCommands {
					return at, true
				}
			}
		case first[0] == '*' && at >= logScanned:
			end, commands := s.passCommands(at, maxCount)
			logScanned = end
			if end == s.size && commands >= minLogCommands && weak.end == 0 {
				return min(logAt, at), false
			}
			if commands >= minLogCommands {
				// No record lies within these commands. Only the last may have
				// been cut, and reach into the dump.
				logAt = min(logAt, at)
				last, _ := s.passCommands(at, commands-1)
				at = max(at, last-1)
			}
		case first[0] == magicRedis[0] || first[0] == magicValkey[0]:
			at = s.passEmbeddedDump(at)
		case !g.opensChain(at):
			// Many false starts close together are the mark of a collection.
			misses++
			if misses == nextLook && weak.end == 0 {
				at, nextLook = max(at, g.passItems(at)-1), misses+min(misses, rarestLook)
			}
		default:
			if next, amid := g.amid(at); amid {
				at = next - 1
				continue
			}
			h := s.headAt(at)
			if g.mayBeSpliced(at, h) {
				continue
			}
			isOther, isText, valueAt := s.isOtherRecord(at), h.text, h.end
			s.seek(at, 0)
			first := s.follow(place{offset: at}, 1, false)
			record := span{at, first.stop.offset}
			if !isOther && !first.recent[0].packed && s.swallowsKeys(span{valueAt, record.end}, true) {
				continue // a chance length that leads to a true key, past others
			}
			if isText || isOther {
				return at, true
			}
			weak, at = record, valueAt-1
			g.itemsEnd = at
		}
	}
	if weak.end != 0 {
		return weak.start, true
	}
	return logAt, false
}

// startsChain reports whether enough sound records follow from an offset. The
// head is that of the first, if it is a key.
func (g *gapSearch) startsChain(at int64, first head) bool {
	s := g.salvager
	// Where databases come with a count, a bare number is a chance pair of bytes.
	if first.encoding != 0 && (!s.expects(first.encoding) || s.hinted && s.has(at, "\xFE")) {
		return false
	}
	if first.text && first.familiar {
		defer s.useReserve()()
	}
	c := s.probe(at)
	if c.records == 0 || first.encoding != 0 && s.isRemnant(first, c.back(c.records-1)) {
		return false
	}
	const opening = 3
	plausible, familiar, checked := 0, 0, false
	for n := range c.records {
		record := c.back(n)
		h := s.headAt(record.offset)
		if h.plausible() && s.expects(h.encoding) || s.isOtherRecord(record.offset) {
			plausible++
		} else if g.amidItems && c.records-n <= opening && len(h.name) == 0 && (n > 0 || c.trailerEnd != 0) {
			return false // items can lead to the true keys by way of nameless ones
		}
		if first.hasStats && !h.hasStats && h.encoding == encString && n == c.records-2 {
			return false // a server gives these to all keys or to none
		}
		if h.familiar {
			familiar++
		}
		checked = checked || record.packed
	}
	if isPlain := !first.expires && first.encoding != 0 && !c.back(c.records-1).packed; isPlain && !first.familiar && s.names.settled() {
		// A strange name is believed only as the first of many.
		if familiar > 0 || c.fault != nil && (c.trailerEnd == 0 || plausible < 4) {
			return false
		}
	}
	module := c.back(c.records - 1).module
	switch {
	case c.trailerEnd != 0:
		return true
	case first.encoding != 0 && (!first.text || s.has(first.end, "\x00") && first.encoding == encString),
		module != 0 && !s.modules[module]:
		// A binary name or an empty value is too easily met by chance, and a
		// module that the server lacks would keep it from starting.
		return plausible >= 4
	case checked:
		return true
	case g.amidItems:
		return plausible >= 3 || familiar >= 2
	}
	return plausible >= 2 || first.familiar && !first.bare && s.boundaryHolds(c.stop.offset, c.fault)
}

// isRemnant reports whether a record that parses is what damage left of another.
func (s *salvager) isRemnant(h head, record *passed) bool {
	if top := s.view(record.offset-4, 4); h.bare && len(top) == 4 && s.expiryTops[binary.LittleEndian.Uint32(top)] {
		return true // the rest of its expiry is lost
	}
	if h.encoding != encString || !h.bare {
		return false
	}
	// A type code or opcode that was zeroed makes a string of what follows.
	if s.report.HeaderLost && len(s.stretches) == 1 && (s.has(record.end, auxStart) || s.has(record.end, "\xFE\x00")) {
		return true
	}
	s.seek(h.end, 0)
	value := s.r.string()
	_, notListpack := listpack.Validate(value)
	_, notIntset := intset.Validate(value)
	_, _, notZiplist := ziplist.ToListpack(nil, value)
	return notListpack == nil || notIntset == nil || notZiplist == nil
}

// passEmbeddedDump returns the last offset of a dump that lies within a value,
// whose keys are not this file's. If there is none, it returns at.
func (s *salvager) passEmbeddedDump(at int64) int64 {
	magic := s.view(at, magicSize)
	if !bytes.HasPrefix(magic, []byte(magicRedis)) && !bytes.HasPrefix(magic, []byte(magicValkey)) {
		return at
	}
	if _, ok := parseMagic(magic); !ok || !s.has(at+magicSize, auxStart) && !s.has(at+magicSize, "\xFE") {
		return at
	}
	s.seek(at+magicSize, 0)
	c := s.follow(place{offset: at + magicSize}, maxCount, false)
	if s.report.HeaderLost && len(s.stretches) == 1 && (c.trailerEnd != 0 || !s.has(c.stop.offset, "\xFF")) {
		return at + magicSize - 1 // this file's own header, behind foreign bytes
	}
	return c.stop.offset - 1
}

// minLogCommands is how many commands show that a log has begun, where the end
// of the dump is lost.
const minLogCommands = 4

// startsLog reports whether a command or an annotation starts at an offset,
// though the file may end within it.
func (s *salvager) startsLog(at int64) bool {
	end, commands := s.passCommands(at, 1)
	return commands > 0 || end == s.size
}

// passCommands follows a log as far as its framing holds, for up to limit commands.
func (s *salvager) passCommands(at int64, limit int) (end int64, commands int) {
	for at < s.size && commands < limit {
		if s.has(at, "#TS:") {
			_, at, _ = s.logLine(at+3, ':')
		}
		args, next, err := s.logLine(at, '*')
		for ; args > 0 && err == nil; args-- {
			s.credit -= minAllowance / 16
			if s.credit < 0 && next-at > minAllowance {
				return at, commands
			}
			var size int64
			if size, next, err = s.logLine(next, '$'); err == nil {
				next += size + 2
			}
		}
		if errors.Is(err, ErrTruncated) || next > s.size {
			return s.size, commands
		}
		if err != nil {
			break
		}
		at, commands = next, commands+1
	}
	return at, commands
}

// logLine reads a line of a mark and a number.
func (s *salvager) logLine(at int64, mark byte) (n, next int64, err error) {
	const maxLine = 16
	p := s.view(at, maxLine)
	line, _, whole := bytes.Cut(p, []byte("\r\n"))
	if len(p) > 0 && p[0] != mark {
		return 0, at, ErrCorrupt
	}
	if !whole && len(p) < maxLine && (len(p) == 0 || len(bytes.TrimRight(p[1:], "0123456789\r")) == 0) {
		return 0, s.size, ErrTruncated
	}
	if n, ok := numtext.ParseInt(line[1:]); whole && ok && n >= 0 && n <= maxString {
		return n, at + int64(len(line)) + 2, nil
	}
	return 0, at, ErrCorrupt
}
