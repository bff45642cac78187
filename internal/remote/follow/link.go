package follow

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
)

// Link is one connection to a master, as its replica. One goroutine reads it, and
// any may Confirm or Close.
type Link struct {
	Master endpoint.Master
	// Info is what the master said of itself just before.
	Info endpoint.Info
	// Full says that a snapshot comes first.
	Full bool
	// Start is where the stream begins, which is also where the snapshot stands.
	Start Position
	// The snapshot has the data of a moment no later than Answered. It may be earlier
	// than Asked, if the master was already writing one for another replica.
	Asked, Answered time.Time

	conn     *link.Conn
	ctx      context.Context
	cancel   context.CancelCauseFunc
	dump     *bufio.Reader
	dumpSize int64

	// streaming is set once the snapshot has arrived, and flowing once a byte of the stream has.
	streaming, flowing atomic.Bool
	heard              atomic.Bool
	confirmed          atomic.Int64
	acks               chan struct{}
	// staysBehind says that a real replica is there. asked is when the master last
	// waited for its replicas, in Unix milliseconds.
	staysBehind atomic.Bool
	asked       atomic.Int64
}

var errFailedOver = errors.New("another server has become the master")

// Snapshot returns the dump of a Full link, and its size or 0 if that is not known.
func (l *Link) Snapshot() (dump io.Reader, size int64) { return l.dump, l.dumpSize }

// endWatcher notices the end of the snapshot, after which the master waits to hear from us.
type endWatcher struct {
	dump io.Reader
	link *Link
}

func (w endWatcher) Read(p []byte) (int, error) {
	n, err := w.dump.Read(p)
	w.link.heard.Store(true)
	if errors.Is(err, io.EOF) && !w.link.streaming.Swap(true) {
		w.link.wake()
	}
	return n, err
}

// Read gives the bytes of the stream, after passing over what is left of the snapshot.
// A stream has no end, so the error is never io.EOF.
func (l *Link) Read(p []byte) (n int, err error) {
	if !l.streaming.Load() {
		_, err = io.Copy(io.Discard, l.dump)
	}
	if err == nil {
		n, err = l.conn.Read(p)
		l.heard.Store(true)
		l.flowing.Store(true)
		if bytes.HasSuffix(p[:n], getAck) {
			l.asked.Store(time.Now().UnixMilli())
		}
	}
	switch {
	case err != nil && l.ctx.Err() != nil:
		err = context.Cause(l.ctx)
	case errors.Is(err, io.EOF):
		err = errors.New("the server closed the connection")
	}
	return n, l.Master.Endpoint.Wrap(err)
}

// Confirm tells the master that its stream is safe up to an offset, which is what
// WAIT counts on. Nothing is confirmed unasked. It does not block.
func (l *Link) Confirm(offset int64) {
	if l.confirmed.Swap(offset) != offset {
		l.wake()
	}
}

// Confirm is Link.Confirm for a master that End is asked about. FAILOVER promotes the
// first replica that has confirmed the last byte, and would leave the server without a
// master if that were us. So beside a real replica we stay one byte behind, which does
// not hold WAIT up.
func (s *Shard) Confirm(l *Link, offset int64) {
	l.staysBehind.Store(s.hasReplicas.Load() && !s.cluster)
	l.Confirm(offset)
}

var getAck = []byte("GETACK\r\n$1\r\n*\r\n")

// acknowledged is exact just after a GETACK, as SHUTDOWN waits for the last byte too.
func (l *Link) acknowledged() int64 {
	const patience = 2 * time.Second
	if l.staysBehind.Load() && time.Since(time.UnixMilli(l.asked.Load())) > patience {
		return max(l.confirmed.Load()-1, 0)
	}
	return l.confirmed.Load()
}

func (l *Link) wake() {
	select {
	case l.acks <- struct{}{}:
	default:
	}
}

// Close hangs up, which ends a Read that waits.
func (l *Link) Close() { l.cancel(context.Canceled) }

// acknowledge also keeps the link alive. A broken link shows in reading.
func (l *Link) acknowledge() {
	for eager := 50; ; {
		pause := time.Second
		if l.streaming.Load() {
			_ = l.conn.Send("REPLCONF", "ACK", strconv.FormatInt(l.acknowledged(), 10))
			// A master starts its stream at the first word that it gets after its child has gone.
			if eager--; eager > 0 && l.Full && !l.flowing.Load() {
				pause = 20 * time.Millisecond
			}
		} else {
			l.conn.Nudge()
		}
		select {
		case <-l.acks:
		case <-time.After(pause):
		case <-l.ctx.Done():
			return
		}
	}
}

// watchForFailover leaves a master that has been replaced but has not hung up: one
// that hangs, is cut off, or has not yet been told by Sentinel.
func (l *Link) watchForFailover(s *Shard) {
	for tick := time.Tick(time.Second); ; {
		select {
		case <-tick:
		case <-l.ctx.Done():
			return
		}
		// A master in a cluster that has been replaced soon stops writing.
		if l.heard.Swap(false) && s.cluster {
			continue
		}
		now, err := s.Locate(l.ctx)
		if err == nil && now.Endpoint.String() != l.Master.Endpoint.String() {
			l.cancel(errFailedOver)
		}
	}
}
