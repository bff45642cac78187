package link

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Reply is a server's answer to one command.
type Reply struct {
	// Kind is the type byte: one of + - : $ *
	Kind byte
	// Text is that of any scalar, a number too. It is empty for a null.
	Text  string
	Elems []Reply
	// Null tells a null from an empty string or list.
	Null bool
}

// Refusal is an error reply.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// IsRefusal reports whether err is a server's answer, and no failure to get one.
// With codes, such as "OOM", its first word must be one of them.
func IsRefusal(err error, codes ...string) bool {
	refusal, ok := errors.AsType[Refusal](err)
	code, _, _ := strings.Cut(string(refusal), " ")
	return ok && (len(codes) == 0 || slices.Contains(codes, code))
}

// IsDenied reports whether a command is missing from a server, or forbidden.
func IsDenied(err error) bool {
	return IsRefusal(err, "NOPERM") || IsRefusal(err) && strings.Contains(err.Error(), "unknown command")
}

// Err returns a Refusal for an error reply, and otherwise nil.
func (r Reply) Err() error {
	if r.Kind == '-' {
		return Refusal(r.Text)
	}
	return nil
}

// Int returns the reply as a number, or 0 if it is none.
func (r Reply) Int() int64 {
	n, _ := strconv.ParseInt(r.Text, 10, 64)
	return n
}

// IsInt reports whether the reply is the integer n.
func (r Reply) IsInt(n int64) bool { return r.Kind == ':' && r.Int() == n }

// Field returns the value under name in a list of names and values, or the zero Reply.
func (r Reply) Field(name string) Reply {
	for i := 0; i+1 < len(r.Elems); i += 2 {
		if r.Elems[i].Text == name {
			return r.Elems[i+1]
		}
	}
	return Reply{}
}

func (r Reply) line() string { return string(rune(r.Kind)) + r.Text }

// readReply takes memory as the bytes arrive, whatever length is announced.
func (c *Conn) readReply(depth int) (Reply, error) {
	const deepest = 32
	line, err := c.line()
	if err != nil {
		return Reply{}, err
	}
	reply := Reply{Kind: line[0]}
	if strings.IndexByte("+-:", reply.Kind) >= 0 {
		reply.Text = line[1:]
		return reply, nil
	}
	length, err := strconv.ParseInt(line[1:], 10, 64)
	if err != nil || reply.Kind != '$' && reply.Kind != '*' || depth > deepest {
		return Reply{}, fmt.Errorf("the server does not speak the Redis protocol: it says %.60q", line)
	}
	if reply.Null = length < 0; reply.Kind == '$' && !reply.Null {
		// Most strings are short, and a copy through a buffer would cost far more than they.
		if whole := int(min(length, math.MaxInt32)) + len("\r\n"); whole <= c.in.Size() {
			buffered, err := c.in.Peek(whole)
			if err != nil {
				return Reply{}, err
			}
			reply.Text = string(buffered[:length])
			_, err = c.in.Discard(whole)
			return reply, err
		}
		var text strings.Builder
		if _, err := io.CopyN(&text, c.in, length); err != nil {
			return Reply{}, err
		}
		reply.Text = text.String()
		_, err = c.in.Discard(len("\r\n"))
		return reply, err
	}
	for range length {
		elem, err := c.readReply(depth + 1)
		if err != nil {
			return Reply{}, err
		}
		reply.Elems = append(reply.Elems, elem)
	}
	return reply, nil
}
