package logscan

import (
	"bytes"

	"github.com/redisx/redisx/internal/format/catalogue"
)

// A value can hold anything, commands included. So bytes after damage that read
// as a command are believed only by the chain of commands that they start: a
// true chain runs on to the end of the file or into more damage, and one in a
// value stops where the value does.

// longChain commands in a row are believed wherever they stop, unless they are
// proven to lie in a value.
const longChain = 256

// shortChain commands in a row are enough to believe a flush among them, or an
// end that leaves arguments over.
const shortChain = 8

// chain is a run of commands and annotations with no damage between them.
type chain struct {
	start, end, commands int
	flushes              bool
}

// broken describes the remains of the command at which reading failed.
type broken struct {
	// intact is the end of its whole arguments.
	intact int
	// value and declared bound the argument that failed, if its header is whole.
	value, declared int
}

// resync returns the hole around the entry at pos, which cannot be read.
// previous is the start of the entry before it.
func (p *parser) resync(previous, pos int) Hole {
	b := p.dissect(pos)
	hole := Hole{Start: pos, End: len(p.data), Unreadable: true}
	// A damaged length can happen to end at a line end. The command before then
	// seemed sound, and has swallowed true ones.
	for at := previous + 1; at < len(p.data); {
		if at >= b.intact && p.data[at] == '$' {
			if end := p.intactValue(at); end > 0 {
				at = end
				continue
			}
		}
		if p.data[at] != '*' && p.data[at] != '#' {
			at++
			continue
		}
		limit := b.intact
		if at == b.value {
			limit = b.declared
		}
		c := p.follow(at, limit)
		if (c.commands > 0 || c.end == len(p.data)) && p.believe(c, b, &hole) {
			hole.End = at
			if at < pos {
				hole.Start = previous
			}
			break
		}
		at = max(at+1, c.end)
		if p.exhausted() {
			at = max(at, p.failedAt)
		}
	}
	hole.Cause = p.cause(hole, b)
	return hole
}

func (p *parser) dissect(pos int) broken {
	b := broken{intact: pos}
	count, next := p.header(pos, '*')
	for ; count > 0; count-- {
		size, value := p.header(next, '$')
		if size < 0 {
			break
		}
		next = value + size + 2
		if !p.has(value+size, "\r\n") {
			b.value, b.declared = value, next
			break
		}
		b.intact = next
	}
	return b
}

// intactValue returns the end of the argument at pos, if its framing is whole.
func (p *parser) intactValue(pos int) int {
	size, value := p.header(pos, '$')
	if size < 0 || !p.endsValue(value+size) {
		return 0
	}
	return value + size + 2
}

func (p *parser) endsValue(pos int) bool {
	return p.has(pos, "\r\n") && (pos+2 == len(p.data) || p.has(pos+2, "*") || p.has(pos+2, "$") || p.has(pos+2, "#TS:"))
}

// follow reads entries until one fails, or the chain is long and past limit.
func (p *parser) follow(start, limit int) chain {
	c := chain{start: start, end: start}
	for c.commands <= longChain || c.end <= limit {
		e := p.entry(c.end, false)
		if e.size == 0 {
			break
		}
		c.end += e.size
		if len(e.Args) > 0 {
			c.commands++
			c.flushes = c.flushes || catalogue.Has(e.Args[0], catalogue.Flush)
		}
	}
	return c
}

// believe reports whether a chain consists of true commands, and not of the text
// of a value. It counts those that it rejects in the hole.
func (p *parser) believe(c chain, b broken, hole *Hole) bool {
	var sound bool
	switch {
	case c.start < b.intact:
		return c.end > b.intact
	case c.start == b.value: // a value that is commands from its first byte
		return c.end > b.declared
	case c.start < b.declared && c.end <= b.declared:
		sound = c.commands > longChain || p.endsFile(c.end)
		hole.Doubtful = sound && b.declared > len(p.data) && c.start > b.value
	default:
		sound = c.commands > longChain || p.endsFile(c.end) || p.endsInDamage(c)
	}
	if !sound {
		hole.Lookalikes += c.commands
	}
	return sound
}

// endsFile reports whether at most a torn entry follows pos.
func (p *parser) endsFile(pos int) bool {
	b := p.dissect(pos)
	rest := p.data[b.intact:]
	return b.declared > len(p.data) || len(rest) < 2*maxLine && len(bytes.TrimLeft(rest, "*$#TS:0123456789\r\n")) == 0 && !p.has(pos, "\r\n")
}

// endsInDamage reports whether what stops a chain is unlike the rest of a value.
func (p *parser) endsInDamage(c chain) bool {
	const reach = 4096
	rest := p.data[c.end:min(len(p.data), c.end+reach)]
	line, _, _ := bytes.Cut(rest, []byte("\r\n"))
	count, _ := p.header(c.end, '*')
	switch {
	case c.flushes && c.commands < shortChain:
		// Being wrong would cost all the data. Binary values have short runs of
		// zeros, so only a long one in place of the next command will do.
		return bytes.HasPrefix(bytes.TrimLeft(line, "*0123456789\r"), make([]byte, 32))
	case count > 0 || !isText(line):
		return true
	case p.intactValue(c.end) > 0: // the last command has a damaged length or count
		return c.commands >= shortChain
	}
	// A header with a wrong or added byte is still followed by a name.
	size, name := p.header(c.end+len(line)+2, '$')
	return len(line) > 0 && (line[0] == '*' || line[0] == '#' || (len(line) <= 4 || bytes.ContainsRune(line, '*')) && size > 0 && p.has(name+size, "\r\n"))
}

func (p *parser) cause(hole Hole, b broken) string {
	lost := p.data[hole.Start:hole.End]
	switch {
	case len(bytes.TrimLeft(lost, "\x00")) == 0:
		return "zero bytes"
	case hole.End < b.declared && hole.End < len(p.data) || hole.End < b.intact:
		return "a command with a wrong length"
	case bytes.Contains(lost, make([]byte, 16)):
		return "a stretch overwritten with zero bytes"
	case hole.End == len(p.data) && p.endsFile(hole.Start):
		return "a command cut short by the end of the file"
	case p.converted:
		return "a command whose line ends cannot be restored"
	}
	return "bytes that are no command"
}
