package follow

import (
	"io"

	"github.com/redisx/redisx/aof"
)

// Command is one command of a stream.
type Command struct {
	Args [][]byte
	// Raw is the command as the master sent it.
	Raw []byte
	DB  int
}

// Unit is what must be applied as one: a command, or a whole transaction.
type Unit struct {
	// Commands lacks MULTI, EXEC, SELECT and what only keeps the link going, so it
	// may be empty.
	Commands    []Command
	Transaction bool
	// End is the place after the unit.
	End Position
}

// Reader cuts a stream into units, with no allocation for each.
type Reader struct {
	src  countingReader
	log  *aof.Reader
	unit Unit
	// held has the commands of a transaction, and args their arguments.
	held []byte
	args [][]byte
}

type countingReader struct {
	io.Reader
	offset int64
}

func (c *countingReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.offset += int64(n)
	return n, err
}

// NewReader reads a stream that starts at a position between two units. It reads
// src only when it holds no whole unit.
func NewReader(src io.Reader, start Position) *Reader {
	r := &Reader{src: countingReader{src, start.Offset}, unit: Unit{End: start}}
	r.log = aof.NewReader(&r.src, aof.ReaderOptions{File: "the replication stream", Offset: start.Offset})
	return r
}

// Position returns the end of the last whole unit, from where to go on after an error.
func (r *Reader) Position() Position { return r.unit.End }

// Buffered returns how many bytes have been read beyond Position. If there are none,
// Next will read.
func (r *Reader) Buffered() int64 { return r.src.offset - r.unit.End.Offset }

// Next returns the next unit, which is borrowed until the next call. Errors stick.
func (r *Reader) Next() (*Unit, error) {
	const keptForTransactions = 1 << 20
	if cap(r.held) > keptForTransactions {
		r.held, r.args, r.unit.Commands = nil, nil, nil
	}
	u := &r.unit
	u.Commands, u.Transaction, r.held = u.Commands[:0], false, r.held[:0]
	for db := u.End.DB; ; {
		c, err := r.log.Next()
		if err != nil {
			return nil, err
		}
		quiet := keepsLinkGoing(c)
		switch {
		case c.Is("MULTI"):
			u.Transaction = true
		case c.Is("SELECT"):
			db = c.DB
		case quiet, c.Is("EXEC"):
		case u.Transaction:
			r.held = append(r.held, c.Raw...)
			u.Commands = append(u.Commands, Command{DB: db})
		default:
			u.Commands = append(u.Commands, Command{c.Args, c.Raw, db})
		}
		if u.Transaction && !c.Is("EXEC") {
			continue
		}
		u.End.Quiet += c.End - u.End.Offset
		if u.End.Offset, u.End.DB = c.End, db; !quiet {
			u.End.Quiet = 0
		}
		if u.Transaction {
			r.splitHeld()
		}
		return u, nil
	}
}

// keepsLinkGoing knows what a master and its Sentinels say even when nobody writes.
func keepsLinkGoing(c *aof.Command) bool {
	return c.Is("PING") || c.Is("REPLCONF") || c.Is("PUBLISH") && len(c.Args) > 1 && string(c.Args[1]) == "__sentinel__:hello"
}

func (r *Reader) splitHeld() {
	r.args = r.args[:0]
	rest := r.held
	for i := range r.unit.Commands {
		first, size := len(r.args), 0
		r.args, size = aof.ParseCommand(r.args, rest)
		c := &r.unit.Commands[i]
		c.Args, c.Raw, rest = r.args[first:len(r.args):len(r.args)], rest[:size:size], rest[size:]
	}
}
