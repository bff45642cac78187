package engine

import (
	"slices"

	"github.com/redisx/redisx/rdb"
)

// commonRun is a stretch of a common subsequence that is unbroken in both strings.
type commonRun struct{ inA, inB, length int }

// longestCommonRuns returns a longest common subsequence, last run first.
func longestCommonRuns(a, b []byte) (runs []commonRun, total int) {
	width := len(b) + 1
	lengths := make([]uint32, (len(a)+1)*width)
	for i := range a {
		above, row := lengths[i*width:], lengths[(i+1)*width:]
		for j := range b {
			if a[i] == b[j] {
				row[j+1] = above[j] + 1
			} else {
				row[j+1] = max(above[j+1], row[j])
			}
		}
	}
	for i, j := len(a), len(b); i > 0 && j > 0; {
		length := 0
		for ; i > 0 && j > 0 && a[i-1] == b[j-1]; i, j = i-1, j-1 {
			length++
		}
		switch {
		case length > 0:
			runs, total = append(runs, commonRun{i, j, length}), total+length
		case lengths[(i-1)*width+j] > lengths[i*width+j-1]:
			i--
		default:
			j--
		}
	}
	return runs, total
}

type subsequenceOptions struct {
	onlyLength, indexes, withLengths bool
	shortest                         int64
}

func (c *Call) subsequenceOptionsArg() (o subsequenceOptions) {
	for i := 3; i < len(c.Args); i++ {
		switch {
		case c.ArgIs(i, "len"):
			o.onlyLength = true
		case c.ArgIs(i, "idx"):
			o.indexes = true
		case c.ArgIs(i, "withmatchlen"):
			o.withLengths = true
		case c.ArgIs(i, "minmatchlen") && i+1 < len(c.Args):
			i++
			o.shortest = c.intArg(i)
		default:
			c.Error(errSyntax)
		}
	}
	c.require(!o.onlyLength || !o.indexes, "ERR If you want both the length and indexes, please just use IDX.")
	return o
}

func commonSubsequence(c *Call) {
	var values [2][]byte
	for i := range values {
		if entry := c.lookup(c.Args[1+i]); entry.Exists() {
			if entry.Type() != rdb.TypeString {
				c.fail("ERR The specified keys must contain string values")
				return
			}
			values[i] = entry.Bytes()
		}
	}
	o, a, b := c.subsequenceOptionsArg(), values[0], values[1]
	fits := len(a)+1 <= c.engine.MaxStringLen/4/(len(b)+1)
	if !c.require(fits, "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len") {
		return
	}
	runs, total := longestCommonRuns(a, b)
	switch {
	case o.onlyLength:
		c.Int(total)
	case o.indexes:
		c.replyWithRuns(runs, total, o)
	default:
		text := make([]byte, 0, total)
		for _, run := range slices.Backward(runs) {
			text = append(text, a[run.inA:run.inA+run.length]...)
		}
		c.Bulk(text)
	}
}

func (c *Call) replyWithRuns(runs []commonRun, total int, o subsequenceOptions) {
	runs = slices.DeleteFunc(runs, func(run commonRun) bool { return int64(run.length) < o.shortest })
	c.Map(2)
	c.BulkString("matches")
	c.Array(len(runs))
	for _, run := range runs {
		if o.withLengths {
			c.Array(3)
		} else {
			c.Array(2)
		}
		for _, start := range [...]int{run.inA, run.inB} {
			c.Array(2)
			c.Int(start)
			c.Int(start + run.length - 1)
		}
		if o.withLengths {
			c.Int(run.length)
		}
	}
	c.BulkString("len")
	c.Int(total)
}
