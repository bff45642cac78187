// Package glob matches bytes against the patterns of KEYS, SCAN and PSUBSCRIBE.
//
// A pattern holds * (any bytes), ? (one byte), classes such as [a-c] and [^x],
// and \ to quote the next byte. No pattern is malformed: an open class ends
// with the pattern. Matching allocates nothing, and takes at most time in
// proportion to the product of the two lengths.
package glob

// Text is a pattern or a subject.
type Text interface{ ~string | ~[]byte }

// Match reports whether all of subject matches pattern.
func Match[P, S Text](pattern P, subject S) bool { return match(pattern, subject, false) }

// MatchFold is like Match, but ignores the case of ASCII letters.
func MatchFold[P, S Text](pattern P, subject S) bool { return match(pattern, subject, true) }

func match[P, S Text](pattern P, subject S, fold bool) bool {
	if len(subject) == 0 {
		// Redis takes a lone star for "everything", but not two.
		return len(pattern) == 0 || len(pattern) == 1 && pattern[0] == '*'
	}
	// Every other token takes exactly one byte, so only the latest star ever
	// needs to be tried again.
	p, s := 0, 0
	afterStar, starEnd := -1, 0
	for s < len(subject) {
		if p < len(pattern) {
			if pattern[p] == '*' {
				p++
				if p == len(pattern) {
					return true
				}
				afterStar, starEnd = p, s
				continue
			}
			if next, ok := matchToken(pattern, p, subject[s], fold); ok {
				p, s = next, s+1
				continue
			}
		}
		if afterStar < 0 {
			return false
		}
		starEnd++
		p, s = afterStar, starEnd
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// matchToken matches c against the token at p, and returns where the next starts.
func matchToken[P Text](pattern P, p int, c byte, fold bool) (next int, ok bool) {
	switch pattern[p] {
	case '?':
		return p + 1, true
	case '[':
		return matchClass(pattern, p+1, c, fold)
	case '\\':
		if p+1 < len(pattern) {
			p++
		}
	}
	return p + 1, lower(pattern[p], fold) == lower(c, fold)
}

func matchClass[P Text](pattern P, p int, c byte, fold bool) (next int, ok bool) {
	negated := p < len(pattern) && pattern[p] == '^'
	if negated {
		p++
	}
	for p < len(pattern) {
		switch first := pattern[p]; {
		case first == '\\' && p+1 < len(pattern):
			ok = ok || pattern[p+1] == c
			p += 2
		case first == ']':
			return p + 1, ok != negated
		case p+2 < len(pattern) && pattern[p+1] == '-':
			ok = ok || inRange(first, pattern[p+2], c, fold)
			p += 3
		default:
			ok = ok || lower(first, fold) == lower(c, fold)
			p++
		}
	}
	return p, ok != negated
}

// inRange orders bytes as signed numbers, as Redis does on x86.
func inRange(from, to, c byte, fold bool) bool {
	if int8(from) > int8(to) {
		from, to = to, from
	}
	v := int8(lower(c, fold))
	return int8(lower(from, fold)) <= v && v <= int8(lower(to, fold))
}

func lower(c byte, fold bool) byte {
	if fold && 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
