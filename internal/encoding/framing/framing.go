// Package framing finds the strings in what applications serialize. All else is
// lengths and codes, which often look like letters and must not be changed as such.
package framing

import (
	"bytes"
	"unicode/utf8"

	"github.com/redisx/redisx/internal/base/bytematch"
)

// Fields returns the places of the strings in a value, in their order, if it is a whole
// pickle, MessagePack or Protocol Buffers message, or a Java or PHP object.
func Fields(value []byte) (fields []bytematch.Span, known bool) {
	if len(value) < 2 {
		return nil, false
	}
	for _, parse := range []func(*scanner) bool{(*scanner).pickle, (*scanner).java, (*scanner).php, (*scanner).messagePack, (*scanner).protobuf} {
		s := scanner{data: value}
		if parse(&s) && !s.failed && s.pos == len(value) {
			return s.fields, true
		}
	}
	return nil, false
}

// scanner gives only zeros after a fault.
type scanner struct {
	data   []byte
	pos    int
	failed bool
	fields []bytematch.Span
}

func (s *scanner) more() bool { return !s.failed && s.pos < len(s.data) }

func (s *scanner) take(n uint64) []byte {
	if s.failed = s.failed || n > uint64(len(s.data)-s.pos); s.failed {
		return nil
	}
	s.pos += int(n)
	return s.data[s.pos-int(n) : s.pos]
}

func (s *scanner) field(n uint64) {
	if len(s.take(n)) > 0 {
		s.fields = append(s.fields, bytematch.Span{From: s.pos - int(n), To: s.pos})
	}
}

func (s *scanner) bigEndian(size uint64) (n uint64) {
	for _, b := range s.take(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (s *scanner) littleEndian(size uint64) (n uint64) {
	for i, b := range s.take(size) {
		n |= uint64(b) << (8 * i)
	}
	return n
}

func isText(data []byte) bool {
	return utf8.Valid(data) && !bytes.ContainsFunc(data, func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' })
}

// leavesOutText is for a format without a signature, which other data may fit by chance.
func (s *scanner) leavesOutText() bool {
	const telling = 6
	run, fields := 0, s.fields
	for pos := 0; pos < len(s.data) && run < telling; pos++ {
		switch b := s.data[pos]; {
		case len(fields) > 0 && pos == fields[0].From:
			run, pos, fields = 0, fields[0].To-1, fields[1:]
		case b < ' ' || b > '~':
			run = 0
		default:
			run++
		}
	}
	return run == telling
}
