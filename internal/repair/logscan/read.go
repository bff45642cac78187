package logscan

import (
	"bytes"
	"strconv"

	"github.com/redisx/redisx/aof"
)

// Gap is a stretch of a log that is no command.
type Gap struct {
	Offset, Size int64
	Cause        string
	// Remains has the arguments that can be read of the command at its start. The
	// last may be only the start of one.
	Remains [][]byte
	// AtEnd says that nothing follows.
	AtEnd bool
}

// Reading shows all that is readable of a damaged log. Unlike a Plan, it keeps the
// commands of a transaction that has lost a piece.
type Reading struct {
	// Data starts at the offset Base of its file.
	Data []byte
	Base int64
	// Previous is the last command that was read, if any was. Its database and its
	// time hold on, also across a gap.
	Previous aof.Command
	// Rename, unless it is nil, gives a command its real name.
	Rename func(args [][]byte) [][]byte

	Command func(*aof.Command) error
	Gap     func(Gap) error
}

// From reads from an offset of the file to the end, or until a function fails.
func (r *Reading) From(offset int64) error {
	p, c := parser{data: r.Data}, r.Previous
	pos, inMulti := int(offset-r.Base), c.InMulti && !c.Is("EXEC")
	previous := pos
	if c.End == offset && c.Offset >= r.Base {
		previous = int(c.Offset - r.Base)
	}
	for pos < len(r.Data) {
		e := p.entry(pos, true)
		if e.size == 0 {
			hole := p.resync(previous, pos)
			gap := Gap{Offset: r.Base + int64(hole.Start), Size: int64(hole.End - hole.Start), Cause: hole.Cause, AtEnd: hole.End == len(r.Data)}
			gap.Remains = remains(r.Data[hole.Start:hole.End])
			if err := r.Gap(gap); err != nil {
				return err
			}
			previous, pos, inMulti = hole.End, hole.End, false
			continue
		}
		c.Args, c.Raw, c.Offset, c.End = e.Args, e.Raw, r.Base+int64(pos), r.Base+int64(pos+e.size)
		if previous, pos = pos, pos+e.size; e.Time != 0 {
			c.Time, c.TimeMilli = e.Time, e.TimeMilli
		}
		if len(c.Args) == 0 {
			continue
		}
		if r.Rename != nil {
			c.Args = r.Rename(c.Args)
		}
		c.InMulti = inMulti || c.Is("MULTI")
		inMulti, c.DB = c.InMulti && !c.Is("EXEC"), selectedBy(&c)
		if err := r.Command(&c); err != nil {
			return err
		}
	}
	return nil
}

func selectedBy(c *aof.Command) int {
	if c.Is("SELECT") && len(c.Args) == 2 {
		db, err := strconv.ParseUint(string(c.Args[1]), 10, 31)
		if err == nil {
			return int(db)
		}
	}
	return c.DB
}

func remains(lost []byte) [][]byte {
	args, _ := aof.ParseCommand(nil, lost)
	p := parser{data: lost}
	if b := p.dissect(0); b.value > 0 && b.value < len(lost) {
		// Zeros that fill the rest of the file are no part of the value.
		partial := bytes.TrimRight(lost[b.value:min(len(lost), b.declared-len("\r\n"))], "\x00")
		if len(partial) > 0 {
			args = append(args, partial)
		}
	}
	return args
}
