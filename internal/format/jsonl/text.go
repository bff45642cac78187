package jsonl

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/rdb"
)

const (
	bufferSize    = 256 << 10
	largeBuffer   = 4 << 20
	byteOrderMark = "\uFEFF"
	space         = " \t\r\n"
)

// decoded returns src as UTF-8. Windows PowerShell saves piped text as UTF-16.
func decoded(src io.Reader) *bufio.Reader {
	text := bufio.NewReaderSize(src, bufferSize)
	if mark, _ := text.Peek(2); string(mark) == "\xff\xfe" || string(mark) == "\xfe\xff" {
		return bufio.NewReaderSize(&utf16Reader{src: text, bigEndian: mark[0] == 0xfe}, bufferSize)
	}
	return text
}

// utf16Reader turns UTF-16 into UTF-8. It turns half a character into a byte
// that is not UTF-8, so that the line which has it is refused.
type utf16Reader struct {
	src       *bufio.Reader
	bigEndian bool
	buf, rest []byte
}

func (u *utf16Reader) Read(p []byte) (int, error) {
	if len(u.rest) == 0 {
		if _, err := u.src.Peek(1); err != nil {
			return 0, err
		}
		u.buf = u.appendRune(u.buf[:0])
		for u.src.Buffered() >= 4 {
			u.buf = u.appendRune(u.buf)
		}
		u.rest = u.buf
	}
	n := copy(p, u.rest)
	u.rest = u.rest[n:]
	return n, nil
}

func (u *utf16Reader) appendRune(dst []byte) []byte {
	r, ok := u.unit()
	if ok && utf16.IsSurrogate(r) {
		low, _ := u.unit()
		r = utf16.DecodeRune(r, low)
		ok = r != utf8.RuneError
	}
	if !ok {
		return append(dst, 0xff)
	}
	return utf8.AppendRune(dst, r)
}

func (u *utf16Reader) unit() (rune, bool) {
	low, _ := u.src.ReadByte()
	high, err := u.src.ReadByte()
	if u.bigEndian {
		low, high = high, low
	}
	return rune(high)<<8 | rune(low), err == nil
}

// appendLine adds the next line to the text of the current object.
func (r *Reader) appendLine() bool {
	for start := len(r.text); ; {
		part, err := r.src.ReadSlice('\n')
		if !grow(r, &r.text, len(part)) {
			return false
		}
		r.text = append(r.text, part...)
		switch {
		case errors.Is(err, bufio.ErrBufferFull):
		case err != nil && !errors.Is(err, io.EOF):
			r.err = err
			return false
		case len(r.text) == start:
			return false
		default:
			r.linesRead++
			return true
		}
	}
}

// grow makes room for n more elements, unless the system has none to give.
func grow[E byte | node | nameHash](r *Reader, buf *[]E, n int) bool {
	if outgrown := cap(*buf); outgrown > largeBuffer && n > outgrown-len(*buf) {
		// Left to the collector, the earlier buffers add up to twice the last.
		defer debug.FreeOSMemory()
	}
	grown, err := memcheck.Grow(*buf, n)
	if *buf = grown; err != nil && r.err == nil {
		r.err = fmt.Errorf("after line %d: %w", r.linesRead, err)
	}
	return err == nil
}

// nextObject parses the next object, and reports false at the end or on an error.
func (r *Reader) nextObject() bool {
	r.key.Name = nil
	for r.err == nil {
		// Joining files leaves marks in the middle, and may put two objects on a line.
		if r.pos = len(r.text) - len(bytes.TrimLeft(r.text[r.pos:], space+byteOrderMark)); r.pos == len(r.text) {
			if r.text, r.pos = r.text[:0], 0; !r.appendLine() {
				break
			}
			continue
		}
		r.line, r.nodes = r.linesRead, r.nodes[:0]
		if r.text[r.pos] != '{' {
			r.syntax("a JSON object")
		}
		r.parseValue(0)
		if rest := bytes.TrimLeft(r.text[r.pos:], space+byteOrderMark); len(rest) > 0 && rest[0] != '{' {
			r.pos = len(r.text) - len(rest)
			r.syntax("the end of the line")
		}
		return r.err == nil
	}
	return false
}

// continueObject reads another line of an object that jq has spread over several.
func (r *Reader) continueObject() bool {
	// Such lines are indented, so a brace in the first column starts the next object.
	if next, _ := r.src.Peek(1); string(next) == "{" {
		r.fail("the line ends inside its object")
	} else if !r.appendLine() {
		r.failAs(rdb.ErrTruncated, "the file ends inside an object")
	}
	return r.err == nil
}
