package lineends

import "bytes"

const (
	lf     = "\n"
	crlf   = "\r\n"
	crcrlf = "\r\r\n"

	maxDigits = 10
)

// Restore reads the command at the start of src, and builds it in the memory of
// scratch. last says that the file ends with src.
func Restore(scratch, src []byte, last bool) Result {
	p := parser{src: src, last: last, Result: Result{Command: scratch[:0]}}
	verdict := p.command()
	switch {
	case p.starved && (!last || verdict == Broken):
		p.Verdict, p.Reach = Short, max(p.Reach, len(src)+1)
	case verdict != Whole:
		p.Verdict = verdict
	case p.doubtAt > 0:
		p.Verdict, p.At = Doubtful, p.doubtAt
	}
	return p.Result
}

// MayHaveGrown reports whether a command that parses as it stands could be the
// start of a longer one. Its last value may have grown by so much that the
// declared length ends at a line end inside it.
func MayHaveGrown(args [][]byte) bool { return bytes.Contains(args[len(args)-1], []byte(crlf)) }

type parser struct {
	Result
	src  []byte
	last bool
	// eol is what the line ends between the fields have become.
	eol string
	// more says that arguments follow the one being read.
	more bool
	// starved says that a byte past the end of src was wanted.
	starved bool
	doubtAt int
}

func (p *parser) command() Verdict {
	var count, pos int
	var change Change
	for _, form := range [...]struct {
		eol    string
		change Change
	}{{lf, ToLF}, {crlf, 0}, {crcrlf, ExtraCR}} {
		p.eol, change = form.eol, form.change
		if count, pos = p.header(0, '*'); count >= 0 {
			break
		}
	}
	if count <= 0 {
		return Broken
	}
	p.emit(p.src[:pos-len(p.eol)])
	for ; count > 0; count-- {
		p.At, p.Reach, p.more = pos, pos, count > 1
		size, start := p.header(pos, '$')
		if size < 0 {
			return Broken
		}
		// One odd line end may be damage. Two are a conversion.
		p.Change |= change
		p.emit(p.src[pos : start-len(p.eol)])
		end, verdict := p.value(start, size)
		if verdict != Whole {
			return verdict
		}
		pos = min(end+len(p.eol), len(p.src))
	}
	p.Size = pos
	if p.Change == ToCRLF && hasBareLF(p.src[:pos]) {
		p.Change = 0
		return Broken
	}
	return Whole
}

func (p *parser) emit(line []byte) { p.Command = append(append(p.Command, line...), crlf...) }

// header reads a line such as "$12". It returns the number, or -1, and where the
// next line starts.
func (p *parser) header(pos int, marker byte) (n, next int) {
	if p.byteAt(pos) != int(marker) {
		return -1, 0
	}
	for next = pos + 1; next-pos <= maxDigits; next++ {
		digit := p.byteAt(next) - '0'
		if digit < 0 || digit > 9 {
			break
		}
		n = n*10 + digit
	}
	if next == pos+1 || !p.has(next, p.eol) {
		return -1, 0
	}
	return n, next + len(p.eol)
}

// byteAt returns -1 past the end.
func (p *parser) byteAt(pos int) int {
	if pos >= len(p.src) {
		p.starved = true
		return -1
	}
	return int(p.src[pos])
}

func (p *parser) has(pos int, text string) bool {
	for i := range len(text) {
		if p.byteAt(pos+i) != int(text[i]) {
			return false
		}
	}
	return true
}

func hasBareLF(text []byte) bool {
	return bytes.Count(text, []byte(lf)) > bytes.Count(text, []byte(crlf))
}
