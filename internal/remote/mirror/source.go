package mirror

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/link"
)

// source is the feeds of all shards.
type source struct {
	state  *state
	report *report
	// fail ends the whole run.
	fail context.CancelCauseFunc
	// woken tells the session that there is news.
	woken   chan struct{}
	running sync.WaitGroup

	mutex sync.Mutex
	feeds []*feed
	// streams has all that are open, also those that have been given up.
	streams    []*stream
	lastSerial int
}

func (s *source) wake() {
	select {
	case s.woken <- struct{}{}:
	default:
	}
}

func (s *source) list() []*feed {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return slices.Clone(s.feeds)
}

// reopen opens the streams that an earlier run has left, and removes those that are of no use.
func (s *source) reopen(latest *mark) error {
	for _, serial := range s.state.numbered(streamPrefix) {
		dir := s.state.numberedPath(streamPrefix, serial)
		s.lastSerial = serial
		var record streamRecord
		if err := readJSON(filepath.Join(dir, streamRecordName), &record); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if !record.Whole {
			if err := os.RemoveAll(dir); err != nil {
				return err
			}
			continue
		}
		old, err := openStream(dir, serial, record)
		if err != nil {
			return err
		}
		s.streams = append(s.streams, old)
		from, marked := latest.Positions[serial]
		if !marked {
			from = record.Start
		}
		first, written := old.writes.Bounds()
		if from.Offset < first || from.Offset > written || old.resume(from) != nil {
			s.streams = s.streams[:len(s.streams)-1]
			if err := old.remove(); err != nil {
				return err
			}
		}
	}
	// A mark may know a stream that has been removed.
	for serial := range latest.Positions {
		s.lastSerial = max(s.lastSerial, serial)
	}
	return nil
}

// match gives each shard the index of the one list of members that stands for it, or
// -1. A list with the same master goes first, as a node may have joined another shard.
func match(shards []*follow.Shard, known [][]string) []int {
	sameMaster := func(a, b []string) bool { return len(a)+len(b) == 0 || len(a) > 0 && len(b) > 0 && a[0] == b[0] }
	shareNode := func(a, b []string) bool {
		return slices.ContainsFunc(a, func(id string) bool { return slices.Contains(b, id) })
	}
	matches := slices.Repeat([]int{-1}, len(shards))
	for _, fits := range []func(a, b []string) bool{sameMaster, shareNode} {
		for i, shard := range shards {
			members := shard.Members()
			for at := range known {
				if matches[i] < 0 && fits(members, known[at]) && !slices.Contains(matches, at) {
					matches[i] = at
				}
			}
		}
	}
	return matches
}

// streamsOf returns for each shard the newest stream that an earlier run has left of it, or nil.
func (s *source) streamsOf(shards []*follow.Shard) []*stream {
	var newest []*stream
	var known [][]string
	for _, old := range slices.Backward(s.streams) {
		if !slices.ContainsFunc(newest, func(later *stream) bool { return later.facts().Shard == old.facts().Shard }) {
			newest, known = append(newest, old), append(known, old.facts().Members)
		}
	}
	olds := make([]*stream, len(shards))
	for i, at := range match(shards, known) {
		if at >= 0 {
			olds[i] = newest[at]
		}
	}
	return olds
}

// add starts the feed of a shard, with an old stream to continue or with nil.
func (s *source) add(ctx context.Context, shard *follow.Shard, old *stream) error {
	f := &feed{source: s, shard: shard, now: attachment{stream: old}}
	if old != nil {
		f.number = old.facts().Shard
	} else {
		s.state.Shards = max(s.state.Shards+1, 1)
		f.number = s.state.Shards
		if err := s.state.save(); err != nil {
			return err
		}
	}
	ctx, f.retire = context.WithCancel(ctx)
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.feeds = append(s.feeds, f)
	s.running.Go(func() { f.watch(ctx); shard.Close() })
	s.running.Go(func() {
		err := f.run(ctx)
		if errors.Is(err, follow.ErrGone) {
			s.drop(f)
		} else if ctx.Err() == nil {
			s.fail(err)
		}
	})
	return nil
}

func (s *source) drop(f *feed) {
	f.retire()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	switch at := slices.Index(s.feeds, f); {
	case at < 0:
	case len(s.feeds) == 1:
		s.fail(advice.Errorf("%v is no longer a master of the source\nName one that is", f))
	default:
		s.feeds = slices.Delete(s.feeds, at, at+1)
		s.report.warn("%v is no longer a master of the source", f)
	}
}

// census is the shards that a cluster had at some time.
type census struct {
	shards []*follow.Shard
	asked  time.Time
	err    error
}

func (s *source) takeCensus(ctx context.Context) census {
	c := census{asked: time.Now()}
	feeds := s.list()
	c.shards, c.err = feeds[0].shard.Siblings(ctx)
	c.shards = slices.DeleteFunc(c.shards, func(shard *follow.Shard) bool {
		hasSent := func(f *feed) bool {
			return f.attachment().link != nil && f.String() == shard.Master().Endpoint.String()
		}
		return !slices.ContainsFunc(feeds, hasSent) && isDeadAndEmpty(ctx, shard)
	})
	return c
}

// isDeadAndEmpty knows a master that has been replaced, which its cluster goes on listing for a while.
func isDeadAndEmpty(ctx context.Context, shard *follow.Shard) bool {
	const patience = 2 * time.Second
	master := shard.Master()
	if !shard.InCluster() || len(master.Slots) > 0 {
		return false
	}
	conn, err := master.Endpoint.WithTimeout(patience).Connect(ctx)
	if err == nil {
		defer conn.Close()
		_, err = conn.Do("PING")
	}
	return err != nil && !link.IsRefusal(err)
}

// regroup adds the shards that are new, and drops those that have left.
func (s *source) regroup(ctx context.Context, c census) error {
	feeds := s.list()
	known := make([][]string, len(feeds))
	for at, f := range feeds {
		known[at] = f.shard.Members()
	}
	matches := match(c.shards, known)
	for i, shard := range c.shards {
		if matches[i] >= 0 {
			continue
		}
		s.report.warn("%v has joined the source, and is followed too", shard.Master().Endpoint)
		if err := s.add(ctx, shard, nil); err != nil {
			return err
		}
	}
	for at, f := range feeds {
		if !slices.Contains(matches, at) {
			s.drop(f)
		}
	}
	return nil
}

func (s *source) newStream(f *feed, master *follow.Link) (*stream, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.lastSerial++
	record := streamRecord{Shard: f.number, Members: f.shard.Members(), Start: master.Start, ID: master.Start.ID, Taken: master.Asked}
	next, err := openStream(s.state.numberedPath(streamPrefix, s.lastSerial), s.lastSerial, record)
	if err != nil {
		return nil, err
	}
	s.streams = append(s.streams, next)
	s.report.update(func(status *Status) { status.FullSyncs++ })
	return next, nil
}

// tidy removes the streams that a later one has replaced, and those of shards that have left.
func (s *source) tidy() (err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.streams = slices.DeleteFunc(s.streams, func(old *stream) bool {
		needed := slices.ContainsFunc(s.feeds, func(f *feed) bool {
			present := f.attachment().stream
			return f.number == old.facts().Shard && (present == nil || present.serial <= old.serial)
		})
		if !needed {
			err = errors.Join(err, old.remove())
		}
		return !needed
	})
	return err
}

func (s *source) spooledBytes() (size int64) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, stream := range s.streams {
		size += stream.size()
	}
	return size
}

// close is for after the feeds' context has ended.
func (s *source) close() {
	s.running.Wait()
	for _, stream := range s.streams {
		stream.close()
	}
}
