package mirror

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"time"

	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/remote/compare"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
	"github.com/redisx/redisx/internal/remote/scan"
	"github.com/redisx/redisx/rdb"
)

// A source that does not replicate is followed by passes, each of which compares every
// key at both ends and copies those that differ. Keyspace notifications only make a
// change arrive before the next pass. A key is always copied whole, so it does no harm
// to copy it twice, and a session needs no mark to start from.

const scanCaveat = "a scan copies keys one by one, so the target shows no single moment and no transaction as a whole; " +
	"it is sure to equal the source only after a pass during which nothing was written"

// scanShard is the ledger's number for all masters of a source that is scanned.
const scanShard = 1

// scanner is a session that follows by passes.
type scanner struct {
	*session
	ends *compare.Pair
}

// startScan drops the streams of an earlier run, which the target is about to leave behind.
func (m *Mirror) startScan(s *source) error {
	m.report.warn("%s", scanCaveat)
	m.state.Shards = max(m.state.Shards, scanShard)
	m.source.Store(s)
	return cmp.Or(m.marks.clear(), s.tidy())
}

func (s *scanner) run(ctx context.Context) (err error) {
	s.slots, s.knows = storedSlots{}.table(), map[string]bool{}
	s.ledger.Obsolete = func(e ledger.Entry) bool { return e.Is(ledger.Field) }
	defer func() {
		if err != nil && !s.pausedAt.IsZero() {
			s.unpause(context.WithoutCancel(ctx))
		}
		s.disconnect()
	}()
	if !s.state.Began {
		if err := s.firstCopy(ctx); err != nil {
			return err
		}
	}
	if s.Once {
		s.Stop()
	}
	s.report.enter(CatchingUp)
	for {
		start := time.Now()
		if err := s.pass(ctx); err != nil {
			return err
		}
		s.reached = start
		s.publish(start)
		if !s.pausedAt.IsZero() {
			return s.compare(ctx)
		}
		s.report.enter(InSync)
		if stop := s.stopAt.Load(); stop != nil && !start.Before(*stop) {
			return nil
		}
		if err := s.pauseIfAsked(ctx); err != nil {
			return err
		}
		if err := s.rest(ctx, time.Since(start)); err != nil {
			return err
		}
	}
}

// connect finds the masters of both ends anew, as they may have changed since the last pass.
func (s *scanner) connect(ctx context.Context) error {
	shards, err := follow.Shards(ctx, s.from)
	if err != nil {
		return readingError(err)
	}
	ends, err := compare.Open(ctx, shards[0].Master().Endpoint, s.to.nodes[0].Endpoint, s.scope, scan.Options{Rate: s.KeysPerSecond})
	if err != nil {
		return readingError(err)
	}
	s.disconnect()
	s.ends, s.sharded = ends, shards[0].InCluster()
	ends.Strict, ends.IsForeign, ends.Lost = true, s.isAnothers, s.heedLosses
	for _, r := range ends.Source.Readers {
		for _, warning := range r.Warnings {
			s.report.warnOnce(warning, warning)
		}
	}
	// The checks and the cutover ask the cursors about the source.
	for _, shard := range shards {
		reply, err := shard.Do(ctx, "INFO")
		about := &follow.Link{Info: endpoint.ParseInfo(reply.Text), Asked: time.Now()}
		f := &feed{source: s.source, shard: shard, number: scanShard, now: attachment{link: about}}
		s.cursors = append(s.cursors, &cursor{feed: f, link: about, translator: s.newTranslator(ctx, f, about)})
		if err != nil {
			return readingError(err)
		}
	}
	return nil
}

func (s *scanner) disconnect() {
	if s.ends != nil {
		s.ends.Close()
	}
	for _, c := range s.cursors {
		c.feed.shard.Close()
	}
	s.ends, s.cursors = nil, nil
}

// readingError makes a setback of a failure to read either end, unless it will not pass.
func readingError(err error) error {
	_, onDisk := errors.AsType[*fs.PathError](err)
	lasts := link.IsRefusal(err) && !isUnready(err) && !isRedirection(err) || errors.As(err, new(*rdb.FormatError)) ||
		errors.As(err, new(RefusedError)) || errors.Is(err, fit.ErrRefused) || onDisk
	if err == nil || lasts {
		return err
	}
	return setback{err}
}

// firstCopy scans the source into a snapshot on disk, which is checked and loaded like any other.
func (s *scanner) firstCopy(ctx context.Context) (err error) {
	if err := s.connect(ctx); err != nil {
		return err
	}
	s.report.enter(Loading)
	c := s.cursors[0]
	if c.stream, err = s.source.newStream(c.feed, c.link); err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, s.source.tidy()) }()
	if err := s.writeSnapshot(c.stream); err != nil {
		return readingError(err)
	}
	if err := s.check(ctx, s.cursors[:1]); err != nil {
		return err
	}
	s.report.enter(Loading)
	if err := s.begin(); err != nil {
		return err
	}
	_, err = s.load(ctx, c)
	return err
}

func (s *scanner) writeSnapshot(to *stream) error {
	source := s.ends.Source
	w, err := rdb.NewWriter(to.snapshot, rdb.WriterOptions{Format: source.Readers[0].Header().Format, Trusted: true})
	if err != nil {
		return err
	}
	libraries, err := source.Readers[0].Libraries()
	for _, code := range libraries {
		err = cmp.Or(err, w.Record(&rdb.Record{Kind: rdb.RecordFunction, Value: code}))
	}
	if err != nil {
		return err
	}
	err = s.ends.SourceNames(func(db int, names [][]byte) error {
		s.advanced = time.Now()
		_, err := source.Keys(db, names, w)
		return err
	})
	if err := cmp.Or(err, w.Close()); err != nil {
		return err
	}
	_, size := to.snapshot.Bounds()
	to.snapshot.Publish(size)
	to.snapshot.End(io.EOF)
	return nil
}

// rest copies the keys that notifications name, until the next pass is due. Passes
// then take a fifth of the time, or half of it if nothing else tells of changes.
func (s *scanner) rest(ctx context.Context, lastPass time.Duration) error {
	length := lastPass
	if s.hints.areComplete() {
		length *= 4
	}
	for end := time.Now().Add(max(length, time.Second)); time.Now().Before(end); {
		if s.stopAt.Load() != nil || !s.pausedAt.IsZero() {
			return nil
		}
		keys := s.hints.take()
		if len(keys) == 0 {
			if err := s.awaitNews(ctx); err != nil {
				return err
			}
		}
		if err := s.copyKeys(ctx, keys); err != nil {
			return readingError(err)
		}
	}
	return nil
}
