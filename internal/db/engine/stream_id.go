package engine

import (
	"bytes"
	"iter"
	"math"
	"math/bits"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

const errStreamID = "ERR Invalid stream ID specified as stream command argument"

var zeroID rdb.StreamID

// parseUnsigned takes what C's strtoull takes, but for a minus sign.
func parseUnsigned(text []byte) (n uint64, ok bool) {
	if len(text) > 0 && text[0] < '0' {
		text = bytes.TrimPrefix(bytes.TrimLeft(text, " \t\n\v\f\r"), []byte("+"))
	}
	for _, c := range text {
		high, low := bits.Mul64(n, 10)
		n = low + uint64(c-'0')
		if c-'0' > 9 || high != 0 || n < low {
			return 0, false
		}
	}
	return n, len(text) > 0
}

// parseID reads "ms-seq", or "ms" with a sequence to assume.
func parseID(text []byte, assumedSeq uint64) (id rdb.StreamID, ok bool) {
	const longest = 127
	ms, seq, hasSeq := bytes.Cut(text, []byte("-"))
	id.Seq = assumedSeq
	if id.Ms, ok = parseUnsigned(ms); ok && hasSeq {
		id.Seq, ok = parseUnsigned(seq)
	}
	return id, ok && len(text) <= longest
}

// nextID returns the id after another, and false if that was the last.
func nextID(id rdb.StreamID) (rdb.StreamID, bool) {
	seq, carry := bits.Add64(id.Seq, 1, 0)
	ms, carry := bits.Add64(id.Ms, 0, carry)
	return rdb.StreamID{Ms: ms, Seq: seq}, carry == 0
}

// previousID returns the id before another, and false if that was the first.
func previousID(id rdb.StreamID) (rdb.StreamID, bool) {
	seq, borrow := bits.Sub64(id.Seq, 1, 0)
	ms, borrow := bits.Sub64(id.Ms, 0, borrow)
	return rdb.StreamID{Ms: ms, Seq: seq}, borrow == 0
}

// streamIDs visits arguments that checkIDs has passed.
func streamIDs(args [][]byte) iter.Seq[rdb.StreamID] {
	return func(visit func(rdb.StreamID) bool) {
		for _, arg := range args {
			if id, _ := parseID(arg, 0); !visit(id) {
				return
			}
		}
	}
}

func (c *Call) checkedID(text []byte, assumedSeq uint64) rdb.StreamID {
	id, ok := parseID(text, assumedSeq)
	c.require(ok, errStreamID)
	return id
}

func (c *Call) idArg(i int) rdb.StreamID { return c.checkedID(c.Args[i], 0) }

// checkIDs lets a command fail before it has changed anything.
func (c *Call) checkIDs(args [][]byte) bool {
	for _, arg := range args {
		c.checkedID(arg, 0)
	}
	return !c.failed
}

// edgeArg parses argument i as an id, or as "-" or "+".
func (c *Call) edgeArg(i int, assumedSeq uint64) rdb.StreamID {
	switch string(c.Args[i]) {
	case "-":
		return zeroID
	case "+":
		return keyspace.MaxStreamID
	}
	return c.checkedID(c.Args[i], assumedSeq)
}

// boundArg parses argument i as one end of an interval, which "(" excludes.
func (c *Call) boundArg(i int, isEnd bool) rdb.StreamID {
	assumedSeq, inward, end := uint64(0), nextID, "start"
	if isEnd {
		assumedSeq, inward, end = math.MaxUint64, previousID, "end"
	}
	text, excluded := bytes.CutPrefix(c.Args[i], []byte("("))
	if !excluded {
		return c.edgeArg(i, assumedSeq)
	}
	id, ok := inward(c.checkedID(text, assumedSeq))
	if !ok {
		c.Error("ERR invalid " + end + " ID for the interval")
	}
	return id
}

func (c *Call) replyID(id rdb.StreamID) {
	var text [2*numtext.MaxIntLen + 1]byte
	c.Bulk(keyspace.AppendStreamID(text[:0], id))
}

func (q *effectArgs) id(id rdb.StreamID) *effectArgs {
	if q == nil {
		return nil
	}
	return q.endArg(keyspace.AppendStreamID(q.data, id))
}
