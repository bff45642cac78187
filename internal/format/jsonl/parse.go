package jsonl

import (
	"bytes"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/redisx/redisx/rdb"
)

// An object is parsed into a flat list of nodes, in the order of the text, so
// that its fields can be read in any order. Strings are unescaped in place when
// they are first read.
//
// Nodes can take several times the room of their text, so a large container is
// folded: its items are checked, but have nodes only while each is being read. One
// node stands for them, whose start is the container's place in the text.
type node struct {
	kind kind
	// taken marks the name of a field that has been read.
	taken           bool
	escaped, folded bool
	// For a scalar, start and end give its text. For an array or an object, start
	// counts the items or fields, and end is the node after the last of them.
	start, end int
}

type kind uint8

const (
	kindNull kind = iota
	kindBool
	kindNumber
	kindString
	kindArray
	kindObject
)

func (k kind) String() string {
	return [...]string{"null", "true or false", "a number", "a string", "an array", "an object"}[k]
}

// maxDepth is well above the deepest place in the schema.
const maxDepth = 32

// maxUnfolded is the most nodes that a container keeps.
const maxUnfolded = 1 << 12

func (r *Reader) syntax(want string) {
	if r.pos >= len(r.text) {
		r.failAs(rdb.ErrTruncated, "the file ends inside an object")
		return
	}
	found := "the end of the line"
	if rest := bytes.TrimRight(r.text[r.pos:], "\r\n"); len(rest) > 0 {
		found = strconv.QuoteToASCII(string(rest[:min(len(rest), 20)]))
	}
	if r.linesRead > r.line {
		r.fail("not JSON at line %d: found %s, want %s", r.linesRead, found, want)
	}
	r.fail("not JSON at byte %d: found %s, want %s", r.pos+1, found, want)
}

// peek returns the next byte that is not space, or 0 after a fault.
func (r *Reader) peek() byte {
	for r.err == nil && (r.pos < len(r.text) || r.continueObject()) {
		if b := r.text[r.pos]; b > ' ' || strings.IndexByte(space, b) < 0 {
			return b
		}
		r.pos++
	}
	return 0
}

func (r *Reader) parseValue(depth int) {
	switch b := r.peek(); {
	case cap(r.nodes)-len(r.nodes) < 2 && !grow(r, &r.nodes, 2): // and one for the next name
	case b == '"':
		r.parseString()
	case b != '{' && b != '[':
		r.parseWord()
	case depth == maxDepth:
		r.fail("brackets are nested more than %d deep", maxDepth)
	default:
		r.parseContainer(b, depth)
	}
}

func (r *Reader) parseContainer(bracket byte, depth int) {
	at, textAt, container := len(r.nodes), r.pos, node{kind: kindArray}
	if bracket == '{' {
		container.kind = kindObject
	}
	// The only object with any number of fields is a hash, as a key's value.
	mayFold := container.kind == kindArray || depth == 1
	r.nodes = append(r.nodes, node{})
	for r.pos++; r.peek() != closerOf(bracket) && r.err == nil; container.start++ {
		r.parseItem(container.kind, container.start, depth)
		if container.folded || mayFold && len(r.nodes)-at > maxUnfolded {
			container.folded, r.nodes = true, append(r.nodes[:at+1], node{start: textAt})
		}
	}
	if r.err == nil {
		r.pos++
		container.end = len(r.nodes)
		r.nodes[at] = container
	}
}

// parseItem reads an array's item, or an object's name and value.
func (r *Reader) parseItem(of kind, index, depth int) {
	if index > 0 {
		r.expect(',', "a comma or a closing bracket")
	}
	if of == kindObject {
		if r.peek() != '"' {
			r.syntax("the name of a field")
			return
		}
		r.parseString()
		r.expect(':', "a colon")
	}
	r.parseValue(depth + 1)
}

// reparseItems yields the first node of each item of a folded container. It lasts
// until the next.
func (r *Reader) reparseItems(at int, yield func(first int) bool) {
	defer func(pos int) { r.pos = pos }(r.pos)
	container, first, next := r.nodes[at], len(r.nodes), r.nodes[at+1].start+1
	for index := range container.start {
		r.pos, r.nodes = next, r.nodes[:first]
		if grow(r, &r.nodes, 2) {
			r.parseItem(container.kind, index, 1)
		}
		if next = r.pos; r.err != nil || !yield(first) {
			break
		}
	}
	r.nodes = r.nodes[:first]
}

// unfold returns the node of a folded object that has nodes for all its fields.
func (r *Reader) unfold(at int) int {
	if r.nodes[at+1].end == 0 {
		pos := r.pos
		r.pos, r.nodes[at+1].end = r.nodes[at+1].start, len(r.nodes)
		r.parseValue(0)
		r.pos = pos
	}
	return r.nodes[at+1].end
}

func (r *Reader) expect(b byte, want string) {
	if r.peek() == b {
		r.pos++
	} else {
		r.syntax(want)
	}
}

// parseWord reads null, true, false or a number, whose form is checked when it is used.
func (r *Reader) parseWord() {
	end := r.pos
	for end < len(r.text) && isWordByte(r.text[end]) {
		end++
	}
	n := node{kind: kindNumber, start: r.pos, end: end}
	switch word := r.text[r.pos:end]; {
	case string(word) == "null":
		n.kind = kindNull
	case string(word) == "true" || string(word) == "false":
		n.kind = kindBool
	case string(word) == "Infinity": // as Python writes it
	case len(word) == 0 || word[0] != '-' && (word[0] < '0' || word[0] > '9'):
		if end == len(r.text) {
			r.pos = end
		}
		r.syntax("a value")
	}
	r.nodes, r.pos = append(r.nodes, n), end
}

func isWordByte(b byte) bool {
	return b >= '0' && b <= '9' || b >= 'a' && b <= 'z' || b == '-' || b == '+' || b == '.' || b == 'E' || b == 'I'
}

func (r *Reader) parseString() {
	text, n := r.text, node{kind: kindString, start: r.pos + 1}
	end, all := n.start, byte(0)
	for end < len(text) && text[end] != '"' {
		switch b := text[end]; {
		case b == '\\':
			r.pos, n.escaped = end, true
			r.parseEscape()
			if end = r.pos; r.err != nil {
				return
			}
		case b < ' ' && b != '\t':
			r.pos = end
			r.syntax("the rest of a string")
			return
		default:
			end, all = end+1, all|b
		}
	}
	if r.pos, n.end = end, end; end == len(text) {
		r.syntax("a closing quote")
		return
	}
	if all >= utf8.RuneSelf && !utf8.Valid(text[n.start:end]) {
		r.fail(`a string is not valid UTF-8; save the file as UTF-8, and write other bytes as {"base64":"..."}`)
	}
	r.nodes, r.pos = append(r.nodes, n), end+1
}

// unescape appends the bytes that a string stands for. dst may be its own start.
func (r *Reader) unescape(dst []byte, n *node) []byte {
	defer func(pos int) { r.pos = pos }(r.pos)
	for r.pos = n.start; ; {
		plain, _, more := bytes.Cut(r.text[r.pos:n.end], []byte{'\\'})
		if dst = append(dst, plain...); !more {
			return dst
		}
		r.pos += len(plain)
		dst = utf8.AppendRune(dst, r.parseEscape())
	}
}

// parseEscape returns 0 after a fault.
func (r *Reader) parseEscape() rune {
	if r.pos+1 < len(r.text) {
		if at := strings.IndexByte(`"\/bfnrt`, r.text[r.pos+1]); at >= 0 {
			r.pos += 2
			return rune("\"\\/\b\f\n\r\t"[at])
		}
	}
	unit, ok := r.parseUnit()
	if !ok {
		r.syntax("an escape of JSON")
		return 0
	}
	if !utf16.IsSurrogate(unit) {
		return unit
	}
	low, _ := r.parseUnit()
	if pair := utf16.DecodeRune(unit, low); pair != utf8.RuneError {
		return pair
	}
	r.fail(`\u%04x is half a character; write bytes that are not text as {"base64":"..."}`, unit)
	return 0
}

func (r *Reader) parseUnit() (rune, bool) {
	rest, ok := bytes.CutPrefix(r.text[r.pos:], []byte(`\u`))
	if !ok || len(rest) < 4 {
		return 0, false
	}
	unit, err := strconv.ParseUint(string(rest[:4]), 16, 16)
	if err == nil {
		r.pos += len(`\u0000`)
	}
	return rune(unit), err == nil
}
