package mirror

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/remote/follow"
)

// sightingInterval is how often a master is asked where its stream ends.
const sightingInterval = 100 * time.Millisecond

// feed is a replica of one shard. It takes all that the master sends to disk at once,
// whatever the target does, so that the master's buffer for it stays small.
type feed struct {
	source *source
	shard  *follow.Shard
	number uint16
	retire context.CancelFunc

	mutex sync.Mutex
	now   attachment
}

// attachment is a feed's state at some moment.
type attachment struct {
	// stream is nil until a snapshot begins.
	stream *stream
	// link is the latest, and nil before the first. It is no longer read unless up is set.
	link *follow.Link
	up   bool
	// failed is when an attempt to attach last failed.
	failed time.Time
}

func (f *feed) failed(err error) {
	f.source.report.trouble("waiting for the source: %v", err)
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.now.failed = time.Now()
}

func (f *feed) attachment() attachment {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	return f.now
}

func (f *feed) String() string { return f.shard.Master().Endpoint.String() }

// renew gives up the present stream for a new snapshot.
func (f *feed) renew() {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.now.stream = nil
	if f.now.link != nil {
		f.now.link.Close()
	}
}

// run ends only with ctx, or with an error that will not pass.
func (f *feed) run(ctx context.Context) error {
	for {
		var from follow.Position
		old := f.attachment().stream
		if old != nil {
			from = old.arrived()
		}
		link, err := f.shard.Reattach(ctx, from, f.failed)
		if errors.Is(err, follow.ErrRefused) {
			return advice.Errorf("%w\nLet the user run PSYNC and REPLCONF, or add --scan", err)
		} else if err != nil {
			return err
		}
		err = f.follow(ctx, link, old)
		link.Close()
		if _, onDisk := errors.AsType[*fs.PathError](err); onDisk || ctx.Err() != nil {
			return err
		} else if errors.Is(err, aof.ErrCorrupt) {
			return fmt.Errorf("%v: %w", f, err)
		}
		if !errors.Is(err, context.Canceled) {
			f.source.report.reconnect("the link to the source has broken: %v", err)
		}
		if err := wait.For(ctx, 10*time.Millisecond); err != nil {
			return err
		}
	}
}

func (f *feed) follow(ctx context.Context, link *follow.Link, old *stream) (err error) {
	// The others have not yet heard that this node now copies another shard.
	if link.Full && f.shard.InCluster() && link.Info["role"] == "slave" {
		link.Close()
		return cmp.Or(wait.For(ctx, time.Second), context.Canceled)
	}
	s := old
	if link.Full {
		s, err = f.source.newStream(f, link)
	} else {
		err = s.goOn(link.Start, f.shard.Members())
	}
	if err != nil {
		return err
	}
	if link.Full && old != nil {
		f.source.report.warn("%v refuses a partial resync, as it no longer has the writes from offset %d on; a new full sync begins",
			f, old.arrived().Offset)
	}
	if !f.adopt(link, old, s) {
		return context.Canceled
	}
	defer f.detach()
	if link.Full {
		if err := f.takeSnapshot(link, s); err != nil {
			f.renew()
			s.snapshot.End(errNews)
			return err
		}
	}
	tap := &tap{link: link, stream: s, wake: f.source.wake}
	tap.units = follow.NewReader(tap, link.Start)
	for err == nil {
		_, err = tap.units.Next()
	}
	return err
}

// adopt fails if the link continues a stream that has been given up meanwhile.
func (f *feed) adopt(link *follow.Link, old, s *stream) bool {
	defer f.source.wake()
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if !link.Full && f.now.stream != old {
		return false
	}
	f.now = attachment{stream: s, link: link, up: true}
	return true
}

func (f *feed) detach() {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.now.up = false
}

func (f *feed) takeSnapshot(link *follow.Link, s *stream) error {
	dump, _ := link.Snapshot()
	buffer := make([]byte, 256<<10)
	for size := int64(0); ; {
		n, readErr := dump.Read(buffer)
		if _, err := s.snapshot.Write(buffer[:n]); err != nil {
			return err
		}
		size += int64(n)
		if errors.Is(readErr, io.EOF) {
			err := s.amend(func(r *streamRecord) { r.Whole = true })
			s.snapshot.Publish(size)
			s.snapshot.End(io.EOF)
			return err
		} else if readErr != nil {
			return link.Master.Endpoint.Wrap(readErr)
		}
		s.snapshot.Publish(size)
	}
}

// tap copies a link into its stream, on the way to the reader that finds the ends of units.
type tap struct {
	link   *follow.Link
	stream *stream
	units  *follow.Reader
	wake   func()
}

func (t *tap) Read(p []byte) (int, error) {
	t.stream.arrive(t.units.Position())
	t.wake()
	n, err := t.link.Read(p)
	if _, err := t.stream.writes.Write(p[:n]); err != nil {
		return 0, err
	}
	return n, err
}

// watch asks the master again and again how far it has come. That tells the lag,
// and when all is applied that was written before some moment.
func (f *feed) watch(ctx context.Context) {
	for wait.For(ctx, sightingInterval) == nil {
		s, asked := f.attachment().stream, time.Now()
		if s == nil {
			continue
		}
		end, err := f.shard.End(ctx)
		if err == nil {
			s.sight(end, asked)
			f.source.wake()
		}
	}
}
