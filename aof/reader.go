package aof

import (
	"bytes"
	"fmt"
	"io"
	"strconv"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/encoding/lineends"
)

// bufferSize keeps the bytes in the processor's cache between read and parse.
const bufferSize = 256 << 10

// ReaderOptions place a log within its file.
type ReaderOptions struct {
	// File is named in errors.
	File string
	// Offset is where the source starts in the file, as after a preamble.
	Offset int64
	// Size is that of the whole file, or 0 if unknown. With it, a length that
	// points past the end is refused without buffering the rest of the file.
	Size int64
	// Annotations makes Next return annotations too.
	Annotations bool
	// Restore also takes a log whose line ends were converted or that got a byte
	// order mark, where the declared lengths leave one reading. See [Reader.Conversion].
	Restore bool
	// Renamed has the real name for each alias that a server's rename-command gave,
	// with the alias in lower case. A command is returned under its real name.
	Renamed map[string]string
}

// Reader reads the commands of a log in place, with no allocation for each. It
// checks the framing and that a transaction ends, but no other name.
type Reader struct {
	src  io.Reader
	opts ReaderOptions

	buf      []byte // buf[pos:] is unread; the capacity is free to fill
	pos      int
	base     int64 // file offset of buf[0]
	srcErr   error
	err      error
	lines    int64
	lastGood int64
	multiAt  int64 // offset of the open MULTI, or -1
	cmd      Command

	change   lineends.Change
	renamed  []byte // holds the latest command that had an alias
	restored []byte // holds the latest command that had to be rebuilt
}

// NewReader returns a Reader that buffers src.
func NewReader(src io.Reader, opts ReaderOptions) *Reader {
	size := int64(bufferSize)
	if opts.Size > 0 {
		size = min(size, max(opts.Size-opts.Offset, 0)+64)
	}
	return &Reader{
		src: src, opts: opts, buf: make([]byte, 0, size),
		base: opts.Offset, lastGood: opts.Offset, multiAt: -1,
	}
}

// Next returns the next command, MULTI and EXEC included. It returns [io.EOF]
// at a clean end and a [*FormatError] for damage; errors stick. A transaction
// that the log leaves open is reported only after its commands, so a caller
// that applies them waits for EXEC.
func (r *Reader) Next() (*Command, error) {
	c := &r.cmd
	for r.err == nil {
		var size int
		unread := r.buf[r.pos:]
		c.Args, size = ParseCommand(c.Args[:0], unread)
		switch {
		case size > 0 && (startsCommand(unread[size:]) || !r.opts.Restore || !lineends.MayHaveGrown(c.Args)):
			r.take(size)
		case len(unread) > 0 && unread[0] == '#':
			r.err = r.annotation()
		default:
			var taken bool
			if taken, r.err = r.slowCommand(size); !taken {
				continue
			}
		}
		if len(c.Args) > 0 {
			r.lines += int64(1 + 2*len(c.Args))
			if len(r.opts.Renamed) > 0 {
				r.rename()
			}
			// Only MULTI, EXEC and SELECT change the reader's state.
			if name := c.Args[0]; len(name) >= 4 && stateful[name[0]&31]&(1<<(name[2]&31)) != 0 {
				r.track()
			}
		}
		if r.err != nil {
			break
		}
		if r.multiAt < 0 {
			r.lastGood = r.Offset()
		}
		if len(c.Args) > 0 || r.opts.Annotations {
			return c, nil
		}
	}
	return nil, r.err
}

func startsCommand(b []byte) bool { return len(b) > 1 && b[0] == '*' && b[1]-'0' <= 9 }

// stateful has, by a name's first letter, a bit for its third.
var stateful = [32]uint32{'M' & 31: 1 << ('L' & 31), 'E' & 31: 1 << ('E' & 31), 'S' & 31: 1 << ('L' & 31)}

// Offset returns the end of the last entry read.
func (r *Reader) Offset() int64 { return r.base + int64(r.pos) }

// Rest returns the bytes from Offset on, for a caller that goes on past damage.
// The Reader is of no more use once they are read.
func (r *Reader) Rest() io.Reader { return io.MultiReader(bytes.NewReader(r.buf[r.pos:]), r.src) }

// LastGood returns the end of the last whole entry outside any transaction:
// where a torn log is to be cut.
func (r *Reader) LastGood() int64 { return r.lastGood }

// Line returns the number of the line being read, as redis-check-aof counts:
// from 1, with each argument as one line whatever it holds, and no annotation.
func (r *Reader) Line() int64 { return r.lines + 1 }

func (r *Reader) take(size int) {
	c := &r.cmd
	c.Offset, c.Raw, c.InMulti = r.Offset(), r.buf[r.pos:r.pos+size], r.multiAt >= 0
	r.pos += size
	c.End = r.Offset()
}

func (r *Reader) rename() {
	c := &r.cmd
	r.renamed = append(r.renamed[:0], c.Args[0]...)
	for i, b := range r.renamed {
		if 'A' <= b && b <= 'Z' {
			r.renamed[i] = b + 'a' - 'A'
		}
	}
	if name, found := r.opts.Renamed[string(r.renamed)]; found {
		c.Args[0] = []byte(name)
		r.renamed = AppendCommand(r.renamed[:0], c.Args...)
		c.Raw = r.renamed
	}
}

// track passes over a MULTI inside a transaction and an EXEC outside one, as a server does.
func (r *Reader) track() {
	switch c := &r.cmd; {
	case c.Is("MULTI") && !c.InMulti:
		r.multiAt, c.InMulti = c.Offset, true
	case c.Is("EXEC"):
		r.multiAt = -1
	case c.Is("SELECT") && len(c.Args) == 2:
		// The server passes over a SELECT that fails.
		if db, err := strconv.ParseInt(string(c.Args[1]), 10, 32); err == nil && db >= 0 {
			c.DB = int(db)
		}
	}
}

func (r *Reader) annotation() error {
	size := 1
	for ; r.buf[r.pos+size-1] != '\n'; size++ {
		if size == maxAnnotation-1 {
			return r.damage(r.Offset(), ErrCorrupt, "annotation is longer than %d bytes", maxAnnotation)
		}
		if !r.fill(size + 1) {
			return r.ended(r.Offset(), "an annotation")
		}
		// The server's line reader would hide every command that zeros overwrote.
		if r.buf[r.pos+size] == 0 {
			return r.unexpected(size, "the end of an annotation")
		}
	}
	if digits, ok := bytes.CutPrefix(r.buf[r.pos:r.pos+size], []byte("#TS:")); ok {
		seconds, err := strconv.ParseInt(string(bytes.TrimRight(digits, "\r\n")), 10, 64)
		if err != nil {
			return r.damage(r.Offset(), ErrCorrupt, "timestamp annotation %.30q is not a number", digits)
		}
		r.cmd.Time, r.cmd.TimeMilli = seconds, 0
	}
	if digits, ok := bytes.CutPrefix(r.buf[r.pos:r.pos+size], []byte("#MS:")); ok {
		// One without a number is a comment, as it is to a server.
		milli, err := strconv.ParseInt(string(bytes.TrimRight(digits, "\r\n")), 10, 64)
		if err == nil && milli > 0 {
			r.cmd.Time, r.cmd.TimeMilli = milli/1000, milli
		}
	}
	r.take(size)
	return nil
}

// commandPrefix quotes the name of a partly read command and the next argument,
// which is nearly always its key.
func commandPrefix(start []byte) string {
	args, _ := ParseCommand(nil, start)
	if len(args) < 2 {
		return ""
	}
	return fmt.Sprintf("command %.64q on %.200q: ", args[0], args[1])
}

// fill reads until n unread bytes are buffered. The buffer grows only when it
// is full, so memory follows the bytes present and not the lengths declared.
func (r *Reader) fill(n int) bool {
	for idle := 0; len(r.buf)-r.pos < n; {
		if r.srcErr != nil {
			return false
		}
		unread := r.buf[r.pos:]
		if len(unread) == cap(r.buf) {
			var err error
			if r.buf, err = memcheck.Grow(r.buf, len(unread)); err != nil {
				r.srcErr = fmt.Errorf("offset %d: %s%w", r.base, commandPrefix(unread), err)
				return false
			}
		} else if r.pos > 0 {
			r.buf = r.buf[:copy(r.buf, unread)]
		}
		r.base += int64(r.pos)
		r.pos = 0

		got, err := r.src.Read(r.buf[len(r.buf):min(cap(r.buf), len(r.buf)+bufferSize)])
		r.buf, r.srcErr = r.buf[:len(r.buf)+got], err
		if got > 0 || err != nil {
			idle = 0
		} else if idle++; idle == 100 {
			r.srcErr = io.ErrNoProgress
		}
	}
	return true
}

func (r *Reader) damage(offset int64, class error, format string, args ...any) error {
	return &FormatError{File: r.opts.File, Offset: offset, LastGood: r.lastGood, Err: cause{class, fmt.Sprintf(format, args...)}}
}
