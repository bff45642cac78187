package aof

import (
	"errors"
	"io"
	"strings"

	"github.com/redisx/redisx/internal/encoding/lineends"
)

// This file is the Reader's path for a log that was converted as text.

// Conversion says what was done to the entries read so far, such as that their
// line ends became LF. It is empty unless the option Restore met such a change.
// A server does not load such a log.
func (r *Reader) Conversion() string { return r.change.String() }

// slowCommand handles what the fast path did not take, given the size that it
// parsed. It reports whether it took a command, as opposed to buffering more.
func (r *Reader) slowCommand(parsed int) (taken bool, err error) {
	if !r.opts.Restore {
		return false, r.bufferCommand()
	}
	if r.Offset() == 0 && r.skipByteOrderMark() {
		return false, nil
	}
	var strictErr error
	lines := r.lines
	// In a converted log, each command would fail the strict reading first.
	expected := r.change&(lineends.ToLF|lineends.ExtraCR) != 0 && r.pos < len(r.buf)
	if parsed == 0 && !expected {
		strictErr = r.bufferCommand()
		if !errors.As(strictErr, new(*FormatError)) || r.pos == len(r.buf) {
			return false, strictErr
		}
	}
	if r.change != 0 && r.skipBlankEnd() {
		return false, nil
	}
	found, err := r.restore()
	if err != nil {
		return false, err
	}
	if found.Verdict == lineends.Whole {
		r.cmd.Args, _ = ParseCommand(r.cmd.Args[:0], found.Command)
		r.take(found.Size)
		r.cmd.Raw, r.lines = found.Command, lines
		return true, nil
	}
	if found.Change == 0 && strictErr != nil {
		return false, strictErr
	}
	return false, r.cannotRestore(found)
}

func (r *Reader) skipByteOrderMark() bool {
	const mark = lineends.ByteOrderMark
	if !r.fill(len(mark)) || string(r.buf[:len(mark)]) != mark {
		return false
	}
	r.pos, r.lastGood, r.change = len(mark), int64(len(mark)), lineends.Marked
	return true
}

// skipBlankEnd passes over the blank lines that an editor leaves at the end.
func (r *Reader) skipBlankEnd() bool {
	const most = 256
	for n := range most {
		if !r.fill(n + 1) {
			r.pos += n
			return n > 0
		}
		if !strings.ContainsRune(" \t\r\n", rune(r.buf[r.pos+n])) {
			break
		}
	}
	return false
}

// restore buffers as much as it takes to judge the next command.
func (r *Reader) restore() (lineends.Result, error) {
	for {
		unread := r.buf[r.pos:]
		found := lineends.Restore(r.restored, unread, errors.Is(r.srcErr, io.EOF))
		r.restored = found.Command
		pastEnd := r.opts.Size > 0 && r.Offset()+int64(found.Reach) > r.opts.Size+1
		if found.Verdict != lineends.Short || r.srcErr != nil || pastEnd || found.Reach > MaxArgSize {
			if found.Verdict != lineends.Whole && r.srcErr != nil && !errors.Is(r.srcErr, io.EOF) {
				return found, r.srcErr
			}
			r.change |= found.Change
			return found, nil
		}
		// A large command is parsed again each time, so its share grows by halves.
		want := found.Reach
		if len(unread) > bufferSize/4 {
			want = max(want, len(unread)+len(unread)/2)
		}
		r.fill(want)
	}
}

func (r *Reader) cannotRestore(found lineends.Result) error {
	at := r.Offset() + int64(found.At)
	switch found.Verdict {
	case lineends.Short:
		return r.damage(at, ErrTruncated, "the file ends inside a command")
	case lineends.Doubtful:
		return r.damage(at, ErrCorrupt, "%v, and this value has two readings: either each of its LFs lost a CR, or it holds what follows it", found.Change)
	case lineends.Ambiguous:
		return r.damage(at, ErrCorrupt, "%v; this value seems to have held both CRLF and LF, and its length does not tell which was where", found.Change)
	}
	return r.damage(at, ErrCorrupt, "bytes that are no command, whatever their line ends were")
}
