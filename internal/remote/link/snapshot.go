package link

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/durable"
)

// ErrCutOff says that a snapshot has not arrived whole.
var ErrCutOff = errors.New("the server closed the connection before the end of the snapshot")

// ErrNoSnapshot says that the master has answered with something else.
var ErrNoSnapshot = errors.New("the server gives no snapshot")

// Snapshot waits for the dump that follows SYNC or FULLRESYNC. Its size is 0 if
// the master does not know it yet.
func (c *Conn) Snapshot() (dump io.Reader, size int64, err error) {
	head, err := c.line()
	if err != nil {
		return nil, 0, err
	}
	if mark, found := strings.CutPrefix(head, "$EOF:"); found && mark != "" && len(mark) < c.in.Size()/2 {
		return &markedDump{in: c.in, mark: []byte(mark)}, 0, nil
	}
	if size, err := strconv.ParseInt(head[1:], 10, 64); err == nil && head[0] == '$' && size > 0 {
		return durable.Exactly(c.in, size, ErrCutOff), size, nil
	}
	return nil, 0, fmt.Errorf("%w: %.200s", ErrNoSnapshot, strings.TrimPrefix(head, "-"))
}

// Read reads the master's stream of commands, which follows its snapshot.
func (c *Conn) Read(p []byte) (int, error) { return c.in.Read(p) }

// Unread returns what has arrived beyond all that was read: the start of the
// master's stream of commands.
func (c *Conn) Unread() []byte {
	buffered, _ := c.in.Peek(c.in.Buffered()) // cannot fail
	return bytes.Clone(buffered)
}

// Nudge tells the master that the replica is at work. A broken link shows in reading.
func (c *Conn) Nudge() { _, _ = c.conn.Write([]byte{'\n'}) }

// KeepAlive nudges the master each second, until stop is called.
func (c *Conn) KeepAlive() (stop func()) {
	done := make(chan struct{})
	go func() {
		for tick := time.Tick(time.Second); ; {
			select {
			case <-tick:
				c.Nudge()
			case <-done:
				return
			}
		}
	}()
	return func() { done <- struct{}{} }
}

// markedDump is a snapshot that comes as it is made, and ends at a random mark.
type markedDump struct {
	in   *bufio.Reader
	mark []byte
	// clear counts the buffered bytes that are known to precede the mark.
	clear int
	ended bool
}

func (d *markedDump) Read(p []byte) (int, error) {
	if d.clear == 0 && !d.ended {
		if _, err := d.in.Peek(len(d.mark)); errors.Is(err, io.EOF) {
			return 0, ErrCutOff
		} else if err != nil {
			return 0, err
		}
		buffered, _ := d.in.Peek(d.in.Buffered())
		d.clear = bytes.Index(buffered, d.mark)
		d.ended = d.clear == 0
		if d.clear < 0 {
			d.clear = len(buffered) - len(d.mark) + 1
		} else if d.ended {
			_, _ = d.in.Discard(len(d.mark)) // it is buffered
		}
	}
	if d.ended {
		return 0, io.EOF
	}
	n, err := d.in.Read(p[:min(len(p), d.clear)])
	d.clear -= n
	return n, err
}
