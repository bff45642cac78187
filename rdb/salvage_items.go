package rdb

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// What a hole leaves of a big collection is a run of items, and these can read as
// keys: a value that ends in a zero byte, a field and its value make a string
// key. This file follows such runs, so that keys are sought only between items.

// itemGrammar lists the parts of one item or node of a collection: s is a string,
// l a length, k the kind of a list node, d a binary score and t a time.
type itemGrammar string

const (
	// The fields and values of a hash are followed one by one, as nothing tells
	// which of the two comes first after a hole.
	plainItems    itemGrammar = "s"
	scoredItems   itemGrammar = "sd"
	listNodes     itemGrammar = "ks"
	valkeyFields  itemGrammar = "sst"
	expiringItems itemGrammar = "lss"
)

var itemGrammars = [...]itemGrammar{plainItems, scoredItems, listNodes, valkeyFields, expiringItems}

// looseItems has the collections whose items are not checked as a block, so that
// foreign bytes can pass for them.
var looseItems = [encodingCount]itemGrammar{
	encList: plainItems, encSet: plainItems, encHash: plainItems, encZSetText: plainItems, encZSet: scoredItems,
	encValkeyHashExpiry: valkeyFields, encHashExpiry: expiringItems, encHashExpiryDraft: expiringItems,
}

const (
	// convincing is the evidence, in bits, from which items are not put down to chance.
	convincing = 40
	// lookBack is how far before a key the items that lead up to it are sought.
	lookBack = 32 << 10
)

// itemRun is a series of items that follow one another.
type itemRun struct {
	end int64
	// tail is where the last few items start. Chance may have made them of keys.
	tail int64
	// closed says that a chain of records starts at the end.
	closed bool
	// evidence is how unlikely chance is to produce the items, in bits. lead is
	// the part of it that lies before the offset that was asked about.
	evidence, lead int
}

// itemsAround returns the run of items that leads up to an offset or over it, if
// one starts from floor on.
func (g *gapSearch) itemsAround(floor, at int64) (best itemRun, found bool) {
	for _, grammar := range itemGrammars {
		for start := floor; start < at; start++ {
			run := g.walkItems(grammar, span{start, g.size}, at)
			switch {
			case run.lead < convincing:
				continue
			case (run.end > at || run.end == at && run.closed) && run.evidence > best.evidence:
				best, found = run, true
			}
			start = max(start, run.end)
		}
	}
	return best, found
}

// walkItems follows the items within a span up to the first chain of records.
func (g *gapSearch) walkItems(grammar itemGrammar, within span, asked int64) (run itemRun) {
	var (
		longest int64
		starts  [8]int64 // of the last items
		n       int
		// Of the strings of a hash, every other one is a value and may be empty,
		// which reads as the type code of a string.
		emptyAt [2]bool
	)
	at := within.start
	for ; at < within.end; n++ {
		isEmpty := grammar == plainItems && g.has(at, "\x00")
		if n > 0 && (!isEmpty || !emptyAt[n%2]) && g.opensChain(at) {
			run.closed = true
			break
		}
		// A length that is out of all proportion is foreign, and may reach over keys.
		limit := at + 4*longest + length14
		if run.evidence < convincing {
			limit = min(within.start+lookBack, asked) + lookBack/2
		}
		next, evidence := g.passItem(grammar, span{at, limit})
		if next == 0 || run.evidence < convincing && at > asked || isEmpty && (n == 0 || emptyAt[1-n%2]) {
			break
		}
		if at <= asked {
			run.lead = run.evidence
		}
		run.evidence += evidence
		if next == asked {
			run.lead = run.evidence
		}
		if n > 0 {
			longest = max(longest, next-at)
		}
		emptyAt[n%2] = emptyAt[n%2] || isEmpty
		starts[n%len(starts)], at = at, next
	}
	run.end, run.tail = at, max(starts[n%len(starts)], within.start)
	return run
}

// passItem returns the end of the item that starts a span, or 0 if none fits it.
func (s *salvager) passItem(grammar itemGrammar, within span) (end int64, evidence int) {
	at, named := within.start, grammar == plainItems
	for i := range len(grammar) {
		p := s.view(at, length14)
		if len(p) < 2 {
			return 0, 0
		}
		var size, weight int
		switch grammar[i] {
		case 's':
			if !named && p[0] == 0 {
				return 0, 0
			}
			size, weight = weighString(p)
			named = true
		case 'l':
			_, size = peekLength(p)
		case 'k':
			if p[0] == nodePacked || p[0] == nodePlain {
				size, weight = 1, 4
			}
		default:
			size, weight = weighNumber(p, grammar[i])
		}
		at, evidence = at+int64(size), evidence+weight
		if size == 0 || at > min(within.end, s.size) {
			return 0, 0
		}
	}
	return at, evidence
}

// peekLength returns a length and the bytes that it takes, or no bytes unless it
// is in the shortest form, as servers write it.
func peekLength(p []byte) (n uint64, size int) {
	var least uint64
	switch {
	case len(p) >= 1 && p[0] < length14:
		return uint64(p[0]), 1
	case len(p) >= 2 && p[0] < length32:
		n, size, least = uint64(p[0]&^length14)<<8|uint64(p[1]), 2, 1<<6
	case len(p) >= 5 && p[0] == length32:
		n, size, least = uint64(binary.BigEndian.Uint32(p[1:])), 5, 1<<14
	case len(p) >= 9 && p[0] == length64:
		n, size, least = binary.BigEndian.Uint64(p[1:]), 9, 1<<32
	}
	if n < least || n > maxCount {
		return 0, 0
	}
	return n, size
}

// weighString returns the stored size of the string that starts p, or 0, and how
// seldom random bytes start like it.
func weighString(p []byte) (size, evidence int) {
	const integer, compressed, text, maxLiteral = 7, 16, 12, 31
	switch first := p[0]; {
	case first == 0:
		return 1, 0
	case first >= stringInt8 && first <= stringInt32:
		return 1 + 1<<(first-stringInt8), integer
	case first == stringLZF:
		stored, a := peekLength(p[1:])
		whole, b := peekLength(p[1+a:])
		if data := 1 + a + b; stored > 0 && stored < whole && whole <= maxString && data < len(p) && p[data] <= maxLiteral {
			return data + int(stored), compressed
		}
		return 0, 0
	}
	n, prefix := peekLength(p)
	if prefix == 0 || n > maxString {
		return 0, 0
	}
	evidence = 8*min(prefix, 3) - bits.Len64(n)
	if prefix == 1 {
		evidence = min(evidence, 3) // small bytes are common in all data
	}
	// A length that is printable may itself be part of a text.
	if p[0] < ' ' && int(n) < len(p) && isText(p[1:1+n]) {
		evidence += min(int(n), text)
	}
	return prefix + int(n), max(evidence, 1)
}

// weighNumber is weighString for a score or a time.
func weighNumber(p []byte, kind byte) (size, evidence int) {
	const width, usualScore, usualTime = 8, 4, 16
	if len(p) < width {
		return 0, 0
	}
	raw := binary.LittleEndian.Uint64(p)
	score := math.Abs(math.Float64frombits(raw))
	switch {
	case kind == 't' && (raw == math.MaxUint64 || raw > 1<<40 && raw <= maxMemberExpiry):
		return width, usualTime
	case kind == 'd' && (score == 0 || math.IsInf(score, 0) || score > 1e-20 && score < 1e20):
		return width, usualScore
	}
	return 0, 0
}

// holdsKeys reports whether a collection that could be read has a chain of keys
// among its items. It has then lost items, and made up its count with these keys.
func (s *salvager) holdsKeys(record span) bool {
	h := s.headAt(record.start)
	grammar := looseItems[h.encoding]
	if grammar == "" || grammar == expiringItems {
		return false
	}
	_, items := s.declaredItems(h)
	g := gapSearch{salvager: s, amidItems: true}
	for at := max(items, record.end-lookBack); at < record.end; at++ {
		run := g.walkItems(grammar, span{at, record.end}, record.end)
		if run.closed && (run.evidence >= convincing || at == items) {
			return true
		}
		if run.evidence >= convincing {
			at = max(at, run.end)
		}
	}
	return false
}

// declaredItems returns the count that a collection starts with, and the offset
// of its first item.
func (s *salvager) declaredItems(h head) (count, first int64) {
	const earliestExpiry = 8
	first = h.end
	if h.encoding == encHashExpiry {
		first += earliestExpiry
	}
	n, size := peekLength(s.view(first, length14))
	return int64(n), first + int64(size)
}
