package scan

import (
	"errors"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/remote/link"
)

var errMalformed = errors.New("the reply is not one that Redis gives")

// request is commands that travel together.
type request struct {
	encoded []byte
	// ends has the offset at which each command ends.
	ends []int
}

func (q *request) add(words ...string) {
	q.encoded = aof.AppendCommand(q.encoded, words...)
	q.ends = append(q.ends, len(q.encoded))
}

// send returns a reply for each command, refusals included.
func (r *Reader) send(q *request) ([]link.Reply, error) {
	if !r.asking {
		return r.conn.Pipeline(q.encoded, len(q.ends))
	}
	var encoded []byte
	start := 0
	for _, end := range q.ends {
		encoded = append(aof.AppendCommand(encoded, "ASKING"), q.encoded[start:end]...)
		start = end
	}
	pairs, err := r.conn.Pipeline(encoded, 2*len(q.ends))
	var replies []link.Reply
	for i := 1; i < len(pairs); i += 2 {
		replies = append(replies, pairs[i])
	}
	return replies, err
}

// ask is send for commands on keys. A node lists the keys of a slot that it is
// importing, but gives them only to a client that is ASKING.
func (r *Reader) ask(q *request) ([]link.Reply, error) {
	replies, err := r.send(q)
	moved := func(reply link.Reply) bool { return reply.Kind == '-' && link.IsRefusal(reply.Err(), "MOVED") }
	if err == nil && !r.asking && slices.ContainsFunc(replies, moved) {
		r.asking = true
		return r.send(q)
	}
	return replies, err
}

// do runs one command on a key.
func (r *Reader) do(words ...string) (link.Reply, error) {
	var q request
	q.add(words...)
	replies, err := r.ask(&q)
	if err != nil {
		return link.Reply{}, err
	}
	return replies[0], replies[0].Err()
}

func firstRefusal(replies []link.Reply) error {
	for _, reply := range replies {
		if reply.Kind == '-' {
			return reply.Err()
		}
	}
	return nil
}

// isGone reports the answer of a node that has handed a key to another.
func isGone(err error) bool { return link.IsRefusal(err, "ASK") }
