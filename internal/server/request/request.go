// Package request parses what a client sends: commands in RESP, and inline ones.
package request

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/encoding/confline"
)

const (
	// maxLine bounds an inline command, and the line that gives a length.
	maxLine = 64 << 10
	// maxDigits is as many as aof.ParseCommand takes, with leading zeros.
	maxDigits = 10
	// A client that has not authenticated may send no more than AUTH needs.
	strangerArgs, strangerBulk = 10, 16 << 10
)

// Limits bound a command.
type Limits struct {
	MaxBulk int
	// Stranger says that the client has yet to authenticate.
	Stranger bool
}

// Error is a fault after which nothing more of the input can be understood.
type Error string

func (e Error) Error() string { return "Protocol error: " + string(e) }

// Parser remembers how far it has checked an unfinished command, so that one
// which arrives in many pieces takes linear time. The zero Parser is ready.
type Parser struct {
	// checked ends the last whole argument, and missing counts those to come.
	checked, missing int
}

// Next parses the command at the start of buf, appends its arguments to args,
// and returns its size. A size of 0 asks for more input after the same bytes.
// An empty command has a size and no arguments. The arguments of a command in
// RESP point into buf.
func (p *Parser) Next(args [][]byte, buf []byte, limits Limits) ([][]byte, int, error) {
	if len(buf) == 0 {
		return args, 0, nil
	}
	if buf[0] != '*' {
		return inline(args, buf)
	}
	if p.checked == 0 && !limits.Stranger {
		if parsed, size := aof.ParseCommand(args, buf[:min(len(buf), limits.MaxBulk)]); size > 0 {
			return parsed, size, nil
		}
	}
	if whole, err := p.check(buf, limits); !whole {
		return args, 0, err
	}
	size := p.checked
	*p = Parser{}
	args, _ = aof.ParseCommand(args, buf[:size])
	return args, size, nil
}

// Unfinished describes the argument that Next has found cut off in buf: where its
// bytes start, and where they will end. Both are 0 if its length has yet to arrive.
func (p *Parser) Unfinished(buf []byte) (start, end int) {
	if p.missing == 0 || p.checked >= len(buf) {
		return 0, 0
	}
	size, next, _ := length(buf[p.checked:], "bulk")
	if next == 0 {
		return 0, 0
	}
	return p.checked + next, p.checked + next + size + 2
}

func (p *Parser) check(buf []byte, limits Limits) (whole bool, err error) {
	if p.checked == 0 {
		count, next, err := length(buf, "multibulk")
		switch {
		case next == 0:
			return false, err
		case limits.Stranger && count > strangerArgs:
			return false, Error("unauthenticated multibulk length")
		}
		p.checked, p.missing = next, count
	}
	for ; p.missing > 0; p.missing-- {
		size, err := bulk(buf[p.checked:], limits)
		if size == 0 {
			return false, err
		}
		p.checked += size
	}
	return true, nil
}

// bulk returns the size of the argument at the start of buf, or 0.
func bulk(buf []byte, limits Limits) (int, error) {
	if len(buf) > 0 && buf[0] != '$' {
		return 0, Error(fmt.Sprintf("expected '$', got '%c'", buf[0]))
	}
	size, next, err := length(buf, "bulk")
	switch {
	case next == 0:
		return 0, err
	case size < 0 || size > limits.MaxBulk:
		return 0, Error("invalid bulk length")
	case limits.Stranger && size > strangerBulk:
		return 0, Error("unauthenticated bulk length")
	case len(buf)-next-2 < size:
		return 0, nil
	case buf[next+size] != '\r' || buf[next+size+1] != '\n':
		return 0, Error("expected CRLF after a bulk string")
	}
	return next + size + 2, nil
}

// length reads a line such as "$12". next is 0 unless the line is whole and sound.
func length(buf []byte, kind string) (n, next int, err error) {
	end := bytes.IndexByte(buf[:min(len(buf), maxLine)], '\n')
	if end < 0 {
		if len(buf) >= maxLine {
			err = Error("too big " + kind + " count string")
		}
		return 0, 0, err
	}
	digits, hasCR := bytes.CutSuffix(buf[1:end], []byte{'\r'})
	value, err := strconv.ParseInt(string(digits), 10, 32)
	if !hasCR || err != nil || digits[0] == '+' || len(digits) > maxDigits || digits[0] == '-' && value == 0 {
		return 0, 0, Error("invalid " + kind + " length")
	}
	return int(max(value, -1)), end + 1, nil
}

func inline(args [][]byte, buf []byte) ([][]byte, int, error) {
	end := bytes.IndexByte(buf[:min(len(buf), maxLine)], '\n')
	switch {
	case end < 0 && len(buf) >= maxLine:
		return args, 0, Error("too big inline request")
	case end < 0:
		return args, 0, nil
	}
	split, ok := confline.Split(string(buf[:end]))
	if !ok {
		return args, 0, Error("unbalanced quotes in request")
	}
	for _, word := range split {
		args = append(args, []byte(word))
	}
	return args, end + 1, nil
}
