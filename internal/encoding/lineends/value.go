package lineends

import (
	"bytes"
	"strings"
)

// value emits the value that was declared to have size bytes, and returns its end.
func (p *parser) value(start, size int) (end int, verdict Verdict) {
	least := size
	if p.eol == lf {
		// Editors drop the last line end.
		if !p.more && p.last && start+size == len(p.src) && !bytes.Contains(p.src[start:], []byte(lf)) {
			return p.keep(start, start+size)
		}
		least = size / 2
	}
	if p.byteAt(start+least) < 0 {
		p.Reach = start + least + 1
		return 0, Broken
	}
	p.Reach = min(start+size, len(p.src))
	switch {
	case !bytes.Contains(p.src[start:p.Reach], []byte(lf)) && p.has(start+size, p.eol):
		return p.keep(start, start+size)
	case p.eol == lf:
		return p.shrunkValue(start, size)
	case p.eol == crcrlf:
		return p.extraCRValue(start, size)
	}
	return p.grownValue(start, size)
}

func (p *parser) keep(start, end int) (int, Verdict) {
	p.emit(p.src[start:end])
	return end, Whole
}

func (p *parser) replace(start, end int, from, to string) (int, Verdict) {
	p.emit(bytes.ReplaceAll(p.src[start:end], []byte(from), []byte(to)))
	return end, Whole
}

// shrunkValue reads a value whose LFs may each have lost a CR.
func (p *parser) shrunkValue(start, size int) (int, Verdict) {
	// The value ends at exact if none did, at shortest if all did, or else between.
	exact, shortest, left := start+size, start, size
	for ; left > 0 && shortest < len(p.src); shortest++ {
		if left--; p.src[shortest] == '\n' {
			left--
		}
	}
	if left == 0 && p.endsValue(shortest) {
		if shortest != exact && p.endsValue(exact) {
			p.doubtAt = p.At
		}
		return p.replace(start, shortest, lf, crlf)
	}
	switch {
	case p.endsWithin(shortest, exact):
		return 0, Ambiguous
	case p.endsValue(exact), p.has(exact, "\n#"):
		return p.keep(start, exact)
	}
	return 0, Broken
}

// widenedEnd returns where a value ends if each of its LFs has gained a CR.
func (p *parser) widenedEnd(start, size int) int {
	end := start
	for ; size > 0 && end < len(p.src); size-- {
		if p.has(end, crlf) {
			end++
		}
		end++
	}
	return end
}

// extraCRValue reads a value whose LFs have all gained a CR.
func (p *parser) extraCRValue(start, size int) (int, Verdict) {
	end := p.widenedEnd(start, size)
	if !p.has(end, p.eol) {
		return 0, Broken
	}
	return p.replace(start, end, crlf, lf)
}

// grownValue reads a value whose LFs may have gained a CR, between line ends that
// are as they should be. The reading of a server comes first.
func (p *parser) grownValue(start, size int) (int, Verdict) {
	exact := start + size
	if p.endsValue(exact) || !p.more && p.has(exact, "\r\n#") {
		return p.keep(start, exact)
	}
	longest := p.widenedEnd(start, size)
	for end := start; end <= longest; end++ {
		if end > exact && p.endsValue(end) {
			if p.Change = ToCRLF; end < longest {
				return 0, Ambiguous
			}
			return p.replace(start, end, crlf, lf)
		}
		// A damaged length looks much like this conversion, but takes in the fields
		// after the value, or leaves a bare LF.
		if p.precedesField(end) || p.has(end, lf) && p.src[end-1] != '\r' {
			break
		}
	}
	if p.has(exact, crlf) {
		return p.keep(start, exact)
	}
	return 0, Broken
}

// endsValue reports whether the log could go on, were a value to end at pos.
func (p *parser) endsValue(pos int) bool {
	if !p.has(pos, p.eol) {
		return false
	}
	pos += len(p.eol)
	if !p.more {
		if p.byteAt(pos) < 0 || p.has(pos, "#TS:") {
			return true
		}
		count, next := p.header(pos, '*')
		if count <= 0 {
			return p.isTorn(pos, '*')
		}
		pos = next
	}
	size, _ := p.header(pos, '$')
	return size >= 0 || p.isTorn(pos, '$')
}

// isTorn reports whether the bytes end in a header that starts at pos.
func (p *parser) isTorn(pos int, marker byte) bool {
	rest := p.src[pos:]
	if len(rest) == 0 {
		return !p.more
	}
	if rest[0] != marker || len(rest) > maxDigits {
		return false
	}
	after := bytes.TrimLeft(rest[1:], "0123456789")
	return len(after) == 0 || len(after) < len(rest)-1 && strings.HasPrefix(p.eol, string(after))
}

func (p *parser) endsWithin(from, to int) bool {
	for pos := from; pos < to && pos < len(p.src); pos++ {
		if p.endsValue(pos) {
			return true
		}
	}
	return false
}

// precedesField reports whether a line end at pos is followed by an argument's
// header or a timestamp.
func (p *parser) precedesField(pos int) bool {
	if !p.has(pos, p.eol) {
		return false
	}
	size, _ := p.header(pos+len(p.eol), '$')
	return size >= 0 || p.has(pos+len(p.eol), "#TS:")
}
