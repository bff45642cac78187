package prefixtree

// Wildcard stands in a name for an id, or for any of many names.
const Wildcard = '*'

// maxName bounds the name of a segment. What is beyond it becomes a wildcard.
const maxName = 64

// The classes of byte. A token is a run of digits and letters.
const (
	digit = 1 << iota
	hexLetter
	otherLetter
	separator
	control

	token = digit | hexLetter | otherLetter
)

func classify(separators string) (classes [256]uint8) {
	for b := range classes {
		switch lower := b | 0x20; {
		case b >= '0' && b <= '9':
			classes[b] = digit
		case lower >= 'a' && lower <= 'f':
			classes[b] = hexLetter
		case lower >= 'g' && lower <= 'z':
			classes[b] = otherLetter
		case b < ' ' || b == 0x7f:
			classes[b] = control
		}
	}
	for _, b := range []byte(separators) {
		classes[b] = separator
	}
	return classes
}

// segment reads a key up to and including its first separator. It returns that text
// with ids replaced by wildcards, valid until the next call, and the bytes read.
func (t *Tree) segment(key []byte) (name []byte, length int) {
	name = t.name[:0]
	for length < len(key) {
		switch class := t.classes[key[length]]; {
		case class == separator:
			return append(name, key[length]), length + 1
		case class == control || len(name) >= maxName:
			// The rest is binary or too long, so a separator in it is likely there by chance.
			return appendWildcard(name), len(key)
		case class&token == 0:
			name = append(name, key[length])
			length++
		default:
			var n int
			name, n = t.appendToken(name, key[length:])
			length += n
		}
	}
	return name, length
}

// appendToken appends the token that text starts with, and returns its length.
func (t *Tree) appendToken(name, text []byte) ([]byte, int) {
	const shortHex, longID, uuid = 8, 16, 36
	n, seen := 0, uint8(0)
	for ; n < len(text) && t.classes[text[n]]&token != 0; n++ {
		seen |= t.classes[text[n]]
	}
	isHex := seen&otherLetter == 0
	switch {
	case isHex && n == 8 && len(text) >= uuid && text[8] == '-' && text[13] == '-' && text[18] == '-' && text[23] == '-':
		return appendWildcard(name), uuid
	case seen == digit, n > maxName, isHex && n >= shortHex, n >= longID && seen&digit != 0 && t.isJumble(text[:n]):
		return appendWildcard(name), n
	case seen&digit == 0:
		return append(name, text[:n]...), n
	}
	for _, b := range text[:n] {
		if t.classes[b] == digit {
			name = appendWildcard(name)
		} else {
			name = append(name, b)
		}
	}
	return name, n
}

// isJumble reports whether a token looks random, and not like a word and a number.
func (t *Tree) isJumble(text []byte) bool {
	for i := 1; i < len(text); i++ {
		if t.classes[text[i-1]] == digit && t.classes[text[i]] != digit {
			return true
		}
	}
	return false
}

func appendWildcard(name []byte) []byte {
	if len(name) > 0 && name[len(name)-1] == Wildcard {
		return name
	}
	return append(name, Wildcard)
}
