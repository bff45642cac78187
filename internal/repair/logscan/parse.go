package logscan

import (
	"bytes"
	"strconv"

	"github.com/redisx/redisx/aof"
)

const (
	maxLine = 24 // of a header or a timestamp
	maxName = 64
	maxNote = 1023 // of any other annotation

	// Failed parses may cost this many times the bytes of the log. Only a log
	// built to be slow uses that up.
	workFactor = 4
)

// parser reads single entries at any offset.
type parser struct {
	data     []byte
	cmd      aof.Command
	rebuilt  []byte
	bareLF   bool // an entry with LF line ends has been met
	spent    int  // on parses that failed
	failedAt int  // about where the last one did
}

// entry is a command, or an annotation if it has no Args. It is valid until the
// next parse. A size of 0 says that there is none.
type entry struct {
	*aof.Command
	size     int
	restored bool
}

// entry parses at pos. trusted says that pos is known to lie between entries.
func (p *parser) entry(pos int, trusted bool) entry {
	c, rest := &p.cmd, p.data[pos:]
	c.Args, c.Time, c.Offset, p.failedAt = c.Args[:0], 0, int64(pos), pos
	if len(rest) > 0 && rest[0] == '#' {
		return p.annotation(rest, trusted)
	}
	var size int
	if c.Args, size = aof.ParseCommand(c.Args, rest); size > 0 && isName(c.Args[0]) {
		c.Raw = rest[:size]
		return entry{Command: c, size: size}
	}
	for _, arg := range c.Args {
		p.spent += len("$0\r\n\r\n")
		p.failedAt += len("$0\r\n\r\n") + len(arg)
	}
	if size == 0 && (trusted || p.bareLF) {
		return p.restore(pos)
	}
	return entry{}
}

func (p *parser) exhausted() bool { return p.spent > workFactor*len(p.data)+1<<20 }

func isName(name []byte) bool {
	for _, b := range name {
		if b <= ' ' || b > '~' {
			return false
		}
	}
	return len(name) > 0 && len(name) <= maxName
}

func (p *parser) annotation(rest []byte, trusted bool) entry {
	c := &p.cmd
	digits, isTime := bytes.CutPrefix(rest[:min(len(rest), maxLine)], []byte("#TS:"))
	if !isTime {
		line, _, found := bytes.Cut(rest[:min(len(rest), maxNote)], []byte("\r\n"))
		// A '*' with a damaged bit is no annotation, and would hide a command.
		after := rest[min(len(line)+2, len(rest)):]
		if !trusted || !found || !isText(line) || bytes.ContainsRune(line, '\n') || len(after) > 0 && after[0] != '*' && after[0] != '#' {
			return entry{}
		}
		c.Raw = rest[:len(line)+2]
		return entry{Command: c, size: len(c.Raw)}
	}
	digits, _, found := bytes.Cut(digits, []byte("\n"))
	seconds, err := strconv.ParseUint(string(bytes.TrimSuffix(digits, []byte("\r"))), 10, 63)
	if !found || err != nil {
		return entry{}
	}
	c.Time = int64(seconds)
	p.rebuilt = aof.AppendTimestamp(p.rebuilt[:0], c.Time)
	c.Raw = p.rebuilt
	return entry{Command: c, size: len("#TS:") + len(digits) + 1}
}

func isText(line []byte) bool {
	return !bytes.ContainsFunc(line, func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == '\uFFFD' })
}

// header reads a line such as "$12" that ends in lineEnd. It returns the number,
// or -1, and where the next line starts.
func (p *parser) header(pos int, marker byte, lineEnd string) (n, next int) {
	if pos >= len(p.data) || p.data[pos] != marker {
		return -1, 0
	}
	for next = pos + 1; next < len(p.data) && next-pos <= 10 && p.data[next]-'0' <= 9; next++ {
		n = n*10 + int(p.data[next]-'0')
	}
	if next == pos+1 || !p.has(next, lineEnd) {
		return -1, 0
	}
	return n, next + len(lineEnd)
}

func (p *parser) has(pos int, text string) bool {
	return pos+len(text) <= len(p.data) && string(p.data[pos:pos+len(text)]) == text
}

// restore parses a command in which every CRLF has become LF.
func (p *parser) restore(start int) entry {
	count, pos := p.header(start, '*', "\n")
	if count <= 0 || p.exhausted() {
		return entry{}
	}
	p.rebuilt = aof.AppendBegin(p.rebuilt[:0], count)
	for ; count > 0; count-- {
		size, at := p.header(pos, '$', "\n")
		if size < 0 {
			return p.giveUp(start, pos)
		}
		end, hadCRs := p.valueEnd(at, size, count > 1)
		if end < 0 {
			return p.giveUp(start, pos)
		}
		value := p.data[at:end]
		if hadCRs {
			value = bytes.ReplaceAll(value, []byte("\n"), []byte("\r\n"))
		}
		p.rebuilt, pos = aof.AppendArg(p.rebuilt, value), end+1
	}
	c := &p.cmd
	c.Raw = p.rebuilt
	if c.Args, _ = aof.ParseCommand(c.Args[:0], c.Raw); !isName(c.Args[0]) {
		return p.giveUp(start, pos)
	}
	p.bareLF = true
	return entry{Command: c, size: pos - start, restored: true}
}

func (p *parser) giveUp(start, pos int) entry {
	p.spent += pos - start
	p.failedAt = pos
	return entry{}
}

// valueEnd finds the LF that ends a value of size bytes: either none of the
// value's own LFs had a CR before it, or all had. For a mix, nothing tells which
// did, and the result is -1.
func (p *parser) valueEnd(start, size int, more bool) (end int, hadCRs bool) {
	ends := func(end int) bool {
		if more {
			return p.has(end, "\n$")
		}
		return p.has(end, "\n*") || p.has(end, "\n#") || end == len(p.data)-1 && p.data[end] == '\n'
	}
	widened, left := start, size
	for ; left > 0 && widened < len(p.data); widened++ {
		if left--; p.data[widened] == '\n' {
			left--
		}
	}
	// If both fit, the longer reading has swallowed the lines after the value.
	switch {
	case left == 0 && ends(widened):
		return widened, widened != start+size
	case ends(start+size) || p.has(start+size, "\n") && widened == start+size:
		return start + size, false
	}
	p.spent += widened - start
	return -1, false
}
