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
	return head{r.name, r.codes[code], r.offset(), attributes == 0, !isInteger && isText(name), s.names.familiar(name)}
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

// crossGap closes the open gap at the next sound chain, or at the end of the
// dump, and reports whether there is such a chain.
func (s *salvager) crossGap(from int64, broken head) (int64, bool) {
	st := &s.stretches[len(s.stretches)-1]
	if broken.plausible() {
		from = broken.end
	}
	at, found := s.resume(from, broken)
	st.gap.End, st.gap.DB = at, st.at.db
	if !found {
		s.report.End = at
	} else if h := s.headAt(at); h.encoding != 0 {
		st.gap.After = bytes.Clone(h.name)
	}
	return at, found
}

// resume looks for the next record, a byte at a time.
func (s *salvager) resume(from int64, broken head) (int64, bool) {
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
			if logScanned = end; end == s.size && commands >= minLogCommands && weak.end == 0 {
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
		case s.isOtherRecord(at):
			if s.startsChain(at, head{}, broken) {
				return at, true
			}
		default:
			h := s.headAt(at)
			if !h.plausible() || !s.startsChain(at, h, broken) {
				continue
			}
			if h.text {
				return at, true
			}
			s.seek(at, 0)
			weak, at = span{at, s.follow(place{offset: at}, 1, false).stop.offset}, h.end-1
		}
	}
	if weak.end != 0 {
		return weak.start, true
	}
	return logAt, false
}

// startsChain reports whether enough sound records follow from an offset. The
// head is that of the first, if it is a key.
func (s *salvager) startsChain(at int64, first, broken head) bool {
	if first.text && first.familiar {
		defer s.useReserve()()
	}
	c := s.probe(at)
	if c.records == 0 || first.encoding != 0 && s.isRemnant(first, c.back(c.records-1)) {
		return false
	}
	plausible, familiar := 0, 0
	for n := range c.records {
		h := s.headAt(c.back(n).offset)
		if h.plausible() || s.isOtherRecord(c.back(n).offset) {
			plausible++
		}
		if h.familiar {
			familiar++
		}
	}
	if isPlain := first.bare && first.encoding <= encZSet; isPlain && !first.familiar && s.names.settled() {
		// A strange name is believed only as the first of many, and not where
		// the fields of a broken hash look just like keys.
		if familiar > 0 || c.fault != nil || broken.encoding == encHashExpiry || broken.encoding == encHashExpiryDraft {
			return false
		}
	}
	switch {
	case c.trailerEnd != 0:
		return true
	case first.encoding != 0 && (!first.text || s.has(first.end, "\x00") && first.encoding == encString):
		// A binary name or an empty value is too easily met by chance.
		return plausible >= 4
	case c.strong:
		return true
	}
	return plausible >= 2 || first.familiar && s.boundaryHolds(c.stop.offset, c.fault)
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
	if _, ok := parseMagic(magic); !ok {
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
			if s.credit -= minAllowance / 16; s.credit < 0 && next-at > minAllowance {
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
