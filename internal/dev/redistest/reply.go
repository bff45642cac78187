package redistest

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// Kind is the type byte of a reply.
type Kind byte

// The kinds of reply. RESP2's null bulk and null array both read as Null.
const (
	Status    Kind = '+'
	Error     Kind = '-'
	Integer   Kind = ':'
	Bulk      Kind = '$'
	Array     Kind = '*'
	Null      Kind = '_'
	Double    Kind = ','
	Boolean   Kind = '#'
	BigNumber Kind = '('
	Verbatim  Kind = '='
	Map       Kind = '%'
	Set       Kind = '~'
	Push      Kind = '>'
	Attribute Kind = '|'
)

// Reply is one RESP2 or RESP3 reply.
type Reply struct {
	Kind Kind
	// Str is the text of any scalar, an integer's included. For Null it is
	// the wire form: "$-1", "*-1" or "_".
	Str string
	Int int64
	// Elems holds the items of an aggregate; for a map, keys and values in turn.
	Elems []Reply
}

// ReadReply reads the next reply.
func ReadReply(r *bufio.Reader) (Reply, error) {
	line, err := r.ReadString('\n')
	if err != nil {
		return Reply{}, err
	}
	line, ok := strings.CutSuffix(line, "\r\n")
	if !ok || line == "" {
		return Reply{}, fmt.Errorf("malformed reply line %q", line)
	}
	reply := Reply{Kind: Kind(line[0])}
	switch reply.Kind {
	case Null:
		return Reply{Kind: Null, Str: line}, nil
	case Status, Error, Double, Boolean, BigNumber:
		reply.Str = line[1:]
		return reply, nil
	case Integer:
		reply.Str = line[1:]
		reply.Int, err = strconv.ParseInt(reply.Str, 10, 64)
		return reply, err
	case Bulk, Verbatim, Array, Map, Set, Push, Attribute:
		n, err := strconv.Atoi(line[1:])
		if err != nil || n < 0 {
			return Reply{Kind: Null, Str: line}, err
		}
		return readSized(r, reply.Kind, n)
	}
	return Reply{}, fmt.Errorf("malformed reply line %q", line)
}

func readSized(r *bufio.Reader, kind Kind, n int) (Reply, error) {
	reply := Reply{Kind: kind}
	if kind == Bulk || kind == Verbatim {
		body := make([]byte, n+2)
		_, err := io.ReadFull(r, body)
		reply.Str = string(body[:n])
		return reply, err
	}
	if kind == Map || kind == Attribute {
		n *= 2
	}
	for range n {
		elem, err := ReadReply(r)
		if err != nil {
			return reply, err
		}
		reply.Elems = append(reply.Elems, elem)
	}
	return reply, nil
}

// IsErrorCode reports whether the reply is an error that starts with code.
func (r Reply) IsErrorCode(code string) bool {
	return r.Kind == Error && strings.HasPrefix(r.Str, code)
}

// Strings returns the text of each item.
func (r Reply) Strings() []string {
	texts := make([]string, len(r.Elems))
	for i, elem := range r.Elems {
		texts[i] = elem.Str
	}
	return texts
}

// Field returns the value under name in a map or a flat list of pairs.
func (r Reply) Field(name string) Reply {
	for i := 0; i+1 < len(r.Elems); i += 2 {
		if r.Elems[i].Str == name {
			return r.Elems[i+1]
		}
	}
	return Reply{}
}

// String renders the reply on one line. Different replies give different text.
func (r Reply) String() string {
	switch r.Kind {
	case Null:
		return r.Str
	case Bulk:
		return strconv.Quote(r.Str)
	case Array, Map, Set, Push, Attribute:
		items := make([]string, len(r.Elems))
		for i, elem := range r.Elems {
			items[i] = elem.String()
		}
		return strings.TrimPrefix(string(rune(r.Kind)), "*") + "[" + strings.Join(items, " ") + "]"
	}
	return string(rune(r.Kind)) + r.Str
}
