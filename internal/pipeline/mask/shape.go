package mask

import (
	"encoding/binary"
	"slices"
	"sync"
	"unicode"
	"unicode/utf8"
)

// class is the characters that may stand for one another. All have one width.
type class struct {
	runes []rune
	// isBytes says that they are bytes which are part of no character.
	isBytes bool
}

func between(first, last rune) (runes []rune) {
	for r := first; r <= last; r++ {
		runes = append(runes, r)
	}
	return runes
}

var (
	lowers = &class{runes: between('a', 'z')}
	uppers = &class{runes: between('A', 'Z')}
	digits = &class{runes: between('0', '9')}
	// A number gains no leading zero, and one of 19 digits stays within 64 bits.
	leadingDigits = &class{runes: between('1', '9')}
	leadingOf19   = &class{runes: between('1', '8')}
	strayTails    = &class{runes: between(0x80, 0xbf), isBytes: true}
	strayLeads    = &class{runes: between(0xc0, 0xff), isBytes: true}
)

// slot is a character of a match that gets replaced.
type slot struct {
	at    int
	class *class
	// index is the place of the character in its class.
	index uint64
}

func (s *slot) size() uint64 { return uint64(len(s.class.runes)) }

func (s *slot) put(text []byte) {
	if r := s.class.runes[s.index]; s.class.isBytes {
		text[s.at] = byte(r)
	} else {
		utf8.EncodeRune(text[s.at:], r)
	}
}

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

// analyze finds the slots of a text and its shape: the class of each slot, and all
// other characters as they are. A text keeps its shape whatever is put in its slots.
func (p *pseudonyms) analyze(text []byte, endStartsNumber bool) {
	p.slots, p.shape = p.slots[:0], append(p.shape[:0], p.mask.secret[:]...)
	// afterLead says that the bytes so far end in the start of a character, cut short.
	afterLead := false
	for at := 0; at < len(text); {
		r, width := utf8.DecodeRune(text[at:])
		var c *class
		isStray := r == utf8.RuneError && width == 1
		switch {
		case isStray:
			r = rune(text[at])
			c, afterLead = strayClass(text[at:], afterLead)
		case isDigit(text[at]):
			c = digitClass(text, at, endStartsNumber)
		case r >= 'a' && r <= 'z':
			c = lowers
		case r >= 'A' && r <= 'Z':
			c = uppers
		case r >= utf8.RuneSelf:
			c = p.classOf(r)
		}
		afterLead = afterLead && isStray
		index, isIn := 0, false
		if c != nil {
			index, isIn = slices.BinarySearch(c.runes, r)
		}
		if isIn && len(c.runes) > 1 {
			p.slots = append(p.slots, slot{at, c, uint64(index)})
			p.shape = binary.AppendUvarint(binary.AppendUvarint(append(p.shape, 0), uint64(c.runes[0])), uint64(len(c.runes)))
		} else {
			p.shape = append(append(p.shape, byte(width)), text[at:at+width]...)
		}
		at += width
	}
}

// strayClass gives no class to bytes that could become a character if they changed.
func strayClass(text []byte, afterLead bool) (c *class, endsInLead bool) {
	switch {
	case !utf8.RuneStart(text[0]) && !afterLead:
		return strayTails, false
	case !utf8.RuneStart(text[0]), len(text) > 1 && !utf8.RuneStart(text[1]):
		return nil, true
	}
	return strayLeads, false
}

func digitClass(text []byte, at int, endStartsNumber bool) *class {
	if at > 0 && isDigit(text[at-1]) {
		return digits
	}
	end := at
	for end < len(text) && isDigit(text[end]) {
		end++
	}
	switch {
	case end-at == len("9223372036854775807"):
		return leadingOf19
	case end-at > 1, end == len(text) && endStartsNumber:
		return leadingDigits
	}
	return digits
}

// categories are those whose characters are replaced. Punctuation and spaces stay.
var categories = []*unicode.RangeTable{unicode.Ll, unicode.Lu, unicode.Lo, unicode.Lm, unicode.Lt, unicode.M, unicode.Nd, unicode.So}

type classID struct {
	script, category *unicode.RangeTable
	width            int
}

var (
	classesMu sync.Mutex
	classes   = map[classID]*class{}
)

// classOf returns the characters of the same script, category and width, or nil.
func (p *pseudonyms) classOf(r rune) *class {
	c, known := p.classes[r]
	if known {
		return c
	}
	id := classID{width: utf8.RuneLen(r)}
	for _, script := range unicode.Scripts {
		if unicode.Is(script, r) {
			id.script = script
		}
	}
	at := slices.IndexFunc(categories, func(category *unicode.RangeTable) bool { return unicode.Is(category, r) })
	if at >= 0 && id.script != nil && r != utf8.RuneError {
		id.category = categories[at]
		c = id.class()
	}
	p.classes[r] = c
	return c
}

func (id classID) class() *class {
	classesMu.Lock()
	defer classesMu.Unlock()
	if classes[id] != nil {
		return classes[id]
	}
	c := new(class)
	add := func(first, last, stride rune) {
		for r := first; r <= last; r += stride {
			if utf8.RuneLen(r) == id.width && unicode.Is(id.category, r) && r != utf8.RuneError {
				c.runes = append(c.runes, r)
			}
		}
	}
	for _, run := range id.script.R16 {
		add(rune(run.Lo), rune(run.Hi), rune(run.Stride))
	}
	for _, run := range id.script.R32 {
		add(rune(run.Lo), rune(run.Hi), rune(run.Stride))
	}
	classes[id] = c
	return c
}
