package logscan

import (
	"bytes"
	"strconv"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/encoding/lineends"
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
	data    []byte
	cmd     aof.Command
	rebuilt []byte
	// converted says that a command with converted line ends has been met.
	converted bool
	spent     int // on parses that failed
	failedAt  int // about where the last one did
}

// entry is a command, or an annotation if it has no Args. It is valid until the
// next parse. A size of 0 says that there is none.
type entry struct {
	*aof.Command
	size     int
	restored bool
	// doubtful says that the restored command has another reading.
	doubtful bool
}

// entry parses at pos. trusted says that pos is known to lie between entries.
func (p *parser) entry(pos int, trusted bool) entry {
	c, rest := &p.cmd, p.data[pos:]
	c.Args, c.Time, c.TimeMilli, c.Offset, p.failedAt = c.Args[:0], 0, 0, int64(pos), pos
	if len(rest) > 0 && rest[0] == '#' {
		return p.annotation(rest, trusted)
	}
	var size int
	c.Args, size = aof.ParseCommand(c.Args, rest)
	if size > 0 && isName(c.Args[0]) {
		if trusted && !p.exhausted() && lineends.MayHaveGrown(c.Args) {
			return p.restore(pos)
		}
		c.Raw = rest[:size]
		return entry{Command: c, size: size}
	}
	for _, arg := range c.Args {
		p.spent += len("$0\r\n\r\n")
		p.failedAt += len("$0\r\n\r\n") + len(arg)
	}
	if size == 0 && (trusted || p.converted) {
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
	if e := p.milliseconds(rest); e.size > 0 {
		return e
	}
	digits, isTime := bytes.CutPrefix(rest[:min(len(rest), maxLine)], []byte("#TS:"))
	if !isTime {
		line, _, found := bytes.Cut(rest[:min(len(rest), maxNote)], []byte("\n"))
		// A '*' with a damaged bit is no annotation, and would hide a command.
		after := rest[min(len(line)+1, len(rest)):]
		if !trusted || !found || !isText(line) || len(after) > 0 && after[0] != '*' && after[0] != '#' {
			return entry{}
		}
		p.rebuilt = append(append(p.rebuilt[:0], bytes.TrimRight(line, "\r")...), "\r\n"...)
		c.Raw = p.rebuilt
		return entry{Command: c, size: len(line) + 1}
	}
	digits, _, found := bytes.Cut(digits, []byte("\n"))
	seconds, err := strconv.ParseUint(string(bytes.TrimRight(digits, "\r")), 10, 63)
	if !found || err != nil {
		return entry{}
	}
	c.Time = int64(seconds)
	p.rebuilt = aof.AppendTimestamp(p.rebuilt[:0], c.Time)
	c.Raw = p.rebuilt
	return entry{Command: c, size: len("#TS:") + len(digits) + 1}
}

// milliseconds parses a #MS annotation.
func (p *parser) milliseconds(rest []byte) entry {
	line, _, found := bytes.Cut(rest[:min(len(rest), maxLine)], []byte("\r\n"))
	digits, isMilli := bytes.CutPrefix(line, []byte("#MS:"))
	if !found || !isMilli {
		return entry{}
	}
	milli, err := strconv.ParseUint(string(digits), 10, 63)
	if err != nil {
		return entry{}
	}
	c := &p.cmd
	c.Time, c.TimeMilli, c.Raw = int64(milli/1000), int64(milli), rest[:len(line)+2]
	return entry{Command: c, size: len(c.Raw)}
}

func isText(line []byte) bool {
	return !bytes.ContainsFunc(line, func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == '\uFFFD' })
}

// header reads a line such as "$12". It returns the number,
// or -1, and where the next line starts.
func (p *parser) header(pos int, marker byte) (n, next int) {
	const lineEnd = "\r\n"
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

// restore parses a command whose line ends may have been converted.
func (p *parser) restore(start int) entry {
	c := &p.cmd
	if p.exhausted() {
		return entry{}
	}
	found := lineends.Restore(p.rebuilt, p.data[start:], true)
	p.rebuilt, p.converted = found.Command, p.converted || found.Change != 0
	if found.Verdict == lineends.Whole || found.Verdict == lineends.Doubtful {
		c.Raw = found.Command
		c.Args, _ = aof.ParseCommand(c.Args[:0], c.Raw)
		if isName(c.Args[0]) {
			return entry{Command: c, size: found.Size, restored: found.Change != 0, doubtful: found.Verdict == lineends.Doubtful}
		}
	}
	p.spent += max(found.At, len(found.Command))
	if found.Verdict != lineends.Short {
		p.spent += found.Reach - found.At
	}
	p.failedAt = max(p.failedAt, start+found.At)
	return entry{}
}
