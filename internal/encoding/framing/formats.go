package framing

import (
	"bytes"
	"encoding/binary"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// The opcodes of Python's pickle, by the bytes that follow them, and by the bytes of
// the length of the string that follows them.
var (
	pickleFixed   = map[uint64]string{0: "(012NQRabdelostu}])\x81\x85\x86\x87\x88\x89\x8f\x90\x91\x92\x93\x94\x97\x98", 1: "Khq\x80\x82", 2: "M\x83", 4: "Jjr\x84", 8: "G\x95"}
	pickleStrings = map[uint64]string{1: "CU\x8c", 4: "BTX", 8: "\x8d\x8e\x96"}
	pickleSteps   = func() (steps [256]func(*scanner)) {
		set := func(opcodes string, step func(*scanner)) {
			for _, opcode := range []byte(opcodes) {
				steps[opcode] = step
			}
		}
		for size, opcodes := range pickleFixed {
			set(opcodes, func(s *scanner) { s.take(size) })
		}
		for size, opcodes := range pickleStrings {
			set(opcodes, func(s *scanner) { s.field(s.littleEndian(size)) })
		}
		set("\x8a", func(s *scanner) { s.take(s.littleEndian(1)) })
		set("\x8b", func(s *scanner) { s.take(s.littleEndian(4)) })
		set("FILPSV", (*scanner).line)
		set("gp", func(s *scanner) { s.take(s.lineLength() + 1) })
		set("ci", func(s *scanner) { s.line(); s.line() })
		return steps
	}()
)

var pickleMemo = regexp.MustCompile(`p[01]\n|q[\x00\x01]`)

// lineLength is beyond any data if the line has no end.
func (s *scanner) lineLength() uint64 {
	return min(uint64(bytes.IndexByte(s.data[s.pos:], '\n')), uint64(len(s.data)))
}

func (s *scanner) line() {
	s.field(s.lineLength())
	s.take(1)
}

func (s *scanner) pickle() bool {
	const protocol, stop = 0x80, '.'
	// The first two protocols have no signature, but soon note an object in their memo.
	hasMemo := func() bool {
		return strings.IndexByte("(cSVX]}", s.data[0]) >= 0 && pickleMemo.Match(s.data)
	}
	if s.data[len(s.data)-1] != stop || s.data[0] != protocol && !hasMemo() {
		return false
	}
	for s.more() {
		opcode := s.take(1)[0]
		if pickleSteps[opcode] == nil {
			return opcode == stop
		}
		pickleSteps[opcode](s)
	}
	return false
}

// java goes by the code and length before each string. What lies between two strings
// is a field too, since only the classes can tell what it is.
func (s *scanner) java() bool {
	const signature, codeString, head = "\xac\xed\x00\x05", 0x74, 3
	if !bytes.HasPrefix(s.data, []byte(signature)) {
		return false
	}
	for at := s.pos; at+head < len(s.data); at++ {
		length := int(binary.BigEndian.Uint16(s.data[at+1:]))
		if s.data[at] == codeString && at+head+length <= len(s.data) && isText(s.data[at+head:][:length]) {
			s.field(uint64(at - s.pos))
			s.take(head)
			s.field(uint64(length))
			at = s.pos - 1
		}
	}
	s.field(uint64(len(s.data) - s.pos))
	return true
}

var (
	phpStart = regexp.MustCompile(`^[aOs]:\d+:["{]`)
	phpCount = regexp.MustCompile(`[saOCE"]:(\d{1,10}):["{]`)
)

// php leaves out the lengths and counts of what serialize() writes.
func (s *scanner) php() bool {
	if s.data[1] != ':' || !phpStart.Match(s.data) {
		return false
	}
	for s.more() {
		rest := s.data[s.pos:]
		match := phpCount.FindSubmatchIndex(rest)
		if match == nil {
			s.field(uint64(len(rest)))
			break
		}
		s.field(uint64(match[0]))
		s.take(uint64(match[1] - match[0]))
		if rest[match[1]-1] == '"' {
			length, _ := strconv.ParseUint(string(rest[match[2]:match[3]]), 10, 64) // it is digits
			s.field(length)
		}
	}
	return true
}

func (s *scanner) messagePack() bool {
	if s.data[0] < 0x80 || utf8.Valid(s.data) {
		return false
	}
	left := uint64(1)
	for ; left > 0 && s.more(); left-- {
		left += s.messagePackItem(uint64(s.take(1)[0]))
	}
	return left == 0 && len(s.fields) > 0 && !s.leavesOutText()
}

// messagePackItem reads what follows a code, and returns how many items it holds.
func (s *scanner) messagePackItem(code uint64) (inner uint64) {
	switch {
	case code < 0x80, code >= 0xe0, code == 0xc0, code == 0xc2, code == 0xc3: // small integers, nil, booleans
	case code < 0x90:
		return 2 * (code - 0x80)
	case code < 0xa0:
		return code - 0x90
	case code < 0xc0:
		s.field(code - 0xa0)
	case code == 0xc1:
		s.failed = true
	case code <= 0xc6: // bytes
		s.field(s.bigEndian(1 << (code - 0xc4)))
	case code <= 0xc9: // extensions, with their type
		length := s.bigEndian(1 << (code - 0xc7))
		s.take(1)
		s.field(length)
	case code <= 0xcb: // floats
		s.take(4 << (code - 0xca))
	case code <= 0xd3: // integers
		s.take(1 << ((code - 0xcc) % 4))
	case code <= 0xd8:
		s.take(1)
		s.field(1 << (code - 0xd4))
	case code <= 0xdb: // strings
		s.field(s.bigEndian(1 << (code - 0xd9)))
	case code <= 0xdd:
		return s.bigEndian(2 << (code - 0xdc))
	default:
		return 2 * s.bigEndian(2<<(code-0xde))
	}
	return 0
}

func (s *scanner) varint() uint64 {
	n, size := binary.Uvarint(s.data[s.pos:])
	s.failed = s.failed || size <= 0
	s.take(uint64(size))
	return n
}

func (s *scanner) protobuf() bool {
	const wireVarint, wire64, wireBytes, wire32 = 0, 1, 2, 5
	if s.data[0] >= ' ' && isText(s.data) {
		return false
	}
	for s.more() {
		switch tag := s.varint(); {
		case tag>>3 == 0:
			return false
		case tag&7 == wireVarint:
			s.varint()
		case tag&7 == wire64:
			s.take(8)
		case tag&7 == wire32:
			s.take(4)
		case tag&7 == wireBytes:
			s.field(s.varint())
		default:
			return false
		}
	}
	return len(s.fields) > 0 && !s.leavesOutText()
}
