package logscan

import (
	"bytes"

	"github.com/redisx/redisx/aof"
)

// Contents is what can still be read in a hole.
type Contents struct {
	// FirstHalf has the start of the command in which the unreadable bytes begin. Its
	// last argument may be cut short, and FirstWhole counts those that are not.
	FirstHalf  [][]byte
	FirstWhole int
	// LastHalf has the end of the command in which they end. LastCut says that its
	// first argument has lost its start.
	LastHalf [][]byte
	LastCut  bool
	// Broken counts the commands of which a piece is left, and Opaque the bytes that
	// belong neither to those nor to a whole command.
	Broken, Opaque int
}

// Start returns the offset at which the scan began, not counting a byte order mark.
func (p *Plan) Start() int {
	if p.Marked {
		return 0
	}
	return p.start
}

// Examine reads a hole, and gives whole each whole command in it. db is the database at its start.
func (p *Plan) Examine(hole Hole, db int, whole func(*aof.Command)) (found Contents) {
	reading := Reading{
		Data: p.data[:hole.End], Previous: aof.Command{DB: db, End: -1},
		Command: func(c *aof.Command) error {
			if hole.Lookalikes == 0 {
				whole(c)
			}
			return p.tick(c.Offset)
		},
		Gap: func(gap Gap) error {
			end := gap.Offset + gap.Size
			found.add(p.data[gap.Offset:end], gap.Remains, int(end) == len(p.data))
			return nil
		},
	}
	_ = reading.From(int64(hole.Start)) // only a tick fails, and the next will too
	return found
}

func (c *Contents) add(lost []byte, start [][]byte, endsFile bool) {
	p := parser{data: lost}
	b := p.dissect(0)
	if len(start) > 0 && c.FirstHalf == nil {
		args, _ := aof.ParseCommand(nil, lost)
		if c.FirstHalf, c.FirstWhole = start, len(args); len(start) > len(args) {
			start[len(args)], _, _ = bytes.Cut(start[len(args)], make([]byte, 4))
		}
	}
	rest := lost
	if lost[0] == '*' {
		c.Broken++
		rest = lost[min(max(b.intact, b.declared), len(lost)):]
	}
	if endsFile {
		// Zeros at the end are room that the file system gave, for writes of which
		// nothing is known.
		c.Opaque += len(rest)
		return
	}
	end, size, cut := lastArguments(lost[max(b.intact, b.value):])
	if len(end) > 0 {
		c.LastHalf, c.LastCut = end, cut
	}
	// So few bytes between the halves leave no room for the border of two commands.
	if len(end) > 0 && (lost[0] != '*' || len(rest)-size >= len("*1\r\n$4\r\n")) {
		c.Broken++
	}
	c.Opaque += max(len(rest)-size, 0)
}

// lastArguments returns the arguments with which some bytes end, and the bytes that they take.
func lastArguments(lost []byte) (args [][]byte, size int, firstIsCut bool) {
	const reach, lineEnd = 1 << 10, "\r\n"
	p := parser{data: lost[max(len(lost)-reach, 0):]}
	if !bytes.HasSuffix(p.data, []byte(lineEnd)) {
		return nil, 0, false
	}
	start := 0
	for ; start < len(p.data); start++ {
		at := start
		for args = args[:0]; at < len(p.data); {
			n, value := p.header(at, '$')
			if n < 0 || !p.has(value+n, lineEnd) {
				break
			}
			args, at = append(args, p.data[value:value+n]), value+n+len(lineEnd)
		}
		if at == len(p.data) {
			break
		}
		args = args[:0]
	}
	before, endsLine := bytes.CutSuffix(p.data[:start], []byte(lineEnd))
	text := before[bytes.LastIndexFunc(before, func(r rune) bool { return r < ' ' || r == '\uFFFD' })+1:]
	if !endsLine || len(text) == 0 || text[0] == '*' {
		return args, len(p.data) - start, false
	}
	return append([][]byte{text}, args...), len(p.data) - start + len(text) + len(lineEnd), true
}
