//go:build linux

package clients

import "github.com/redisx/redisx/internal/base/slab"

// Output that a client does not take at once leaves Reply.Buf for a queue of pieces.
// A buffer that grew with it would be copied again and again, and the collector would
// keep as much again in garbage. The pieces lie in a slab, and are freed once sent.

const (
	// queueAbove is the size at which Reply.Buf goes to the queue, if it is to wait.
	queueAbove = 256 << 10
	// A buffer larger than copyUpTo joins the queue as it is.
	copyUpTo = 4 << 20
)

type piece struct {
	unsent []byte
	size   int
	// memory is 0 for a piece on the Go heap.
	memory slab.Ref
}

// outputQueue comes before Reply.Buf.
type outputQueue struct {
	pieces []piece
	// unsent and size are the sums of the pieces.
	unsent, size int
}

// queueOutput must not be called while a reply is half written.
func (t *Table) queueOutput(c *Client) {
	rest := c.Reply.Buf[c.sent:]
	// Replication works on the buffer itself.
	if len(rest) < queueAbove || c == t.Current || c == t.busy || c.isPeer() || c.Closed {
		return
	}
	p := piece{unsent: rest, size: cap(c.Reply.Buf)}
	c.Reply.Buf, c.sent = c.Reply.Buf[:0], 0
	if len(rest) > copyUpTo {
		c.Reply.Buf = nil
	} else {
		p.memory = t.output.Clone(rest)
		p.unsent, p.size = p.memory.Bytes(len(rest)), len(rest)
	}
	q := &c.queue
	q.pieces, q.unsent, q.size = append(q.pieces, p), q.unsent+len(rest), q.size+p.size
}

// nextOutput returns the bytes that are to be written first.
func (c *Client) nextOutput() []byte {
	if len(c.queue.pieces) > 0 {
		return c.queue.pieces[0].unsent
	}
	return c.Reply.Buf[c.sent:]
}

// noteSent takes n bytes off nextOutput.
func (t *Table) noteSent(c *Client, n int) {
	q := &c.queue
	if len(q.pieces) == 0 {
		if c.sent += n; 2*c.sent >= len(c.Reply.Buf) {
			c.Reply.Buf, c.sent = append(c.Reply.Buf[:0], c.Reply.Buf[c.sent:]...), 0
		}
		return
	}
	first := &q.pieces[0]
	first.unsent, q.unsent = first.unsent[n:], q.unsent-n
	if len(first.unsent) == 0 {
		t.output.Free(first.memory)
		q.size -= first.size
		q.pieces[0], q.pieces = piece{}, q.pieces[1:]
	}
}

func (t *Table) discardQueue(c *Client) {
	for _, p := range c.queue.pieces {
		t.output.Free(p.memory)
	}
	c.queue = outputQueue{}
}
