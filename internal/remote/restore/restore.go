// Package restore loads keys and function libraries into a running server or
// cluster. A key arrives whole or not at all, and each is accounted for.
package restore

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/redisx/redisx/internal/base/pace"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/rdb"
)

// Options adjust a restore.
type Options struct {
	// Replace overwrites keys and libraries that exist.
	Replace bool
	// DryRun writes nothing, and reports what would happen.
	DryRun bool
	// IgnoreMaxmemory sends data that seems not to fit, and goes on while the server evicts.
	IgnoreMaxmemory bool
	// Commands builds every key with plain commands, not with RESTORE.
	Commands bool
	// Target, if set, stands for the release that the server claims.
	Target target.Target
	// PieceSize is the payload size above which a key goes in pieces.
	PieceSize int
	// KeysPerSecond and BytesPerSecond limit the rate, unless they are 0.
	KeysPerSecond, BytesPerSecond int64
	// PackStrings lets Load send plain strings by MSET. It needs Replace, and no limit on the rate.
	PackStrings bool
	// Token, unless empty, names the temporary keys, so that a later run finds them.
	Token string
	// Failed hears of each failure, one at a time.
	Failed func(Failure)
	// Settled, unless it is nil, hears of the keys that have a Fate, one at a time.
	Settled func(db int, key []byte, fate Fate)
}

// Fate is what becomes of a key that a report should name.
type Fate int

// The fates. Only a dry run has the last two.
const (
	LeftAlone Fate = iota
	WouldReplace
	WouldCreate
)

// Failure is a key, or something else, that the server does not have.
type Failure struct {
	// Key is nil for anything but a key.
	Key []byte
	DB  int
	// Reason is the same for all keys that fail alike.
	Reason string
}

// Result says what became of the data, or in a dry run what would.
type Result struct {
	// Began is false if the run ended while it checked the data and the room for it.
	Began bool
	// Target is the release that the keys were encoded for.
	Target target.Target
	// Keys counts all keys. Those that are Existing or Expired were left out.
	Keys, Restored, Existing, Expired int64
	// WouldReplace counts the keys that a dry run would overwrite.
	WouldReplace int64
	// Libraries counts the function libraries that were loaded.
	Libraries int64
	// Failed counts the failures, and FailedKeys those of keys.
	Failed, FailedKeys int64
	// Evicted counts the keys, restored or not, that the server evicted meanwhile.
	Evicted  int64
	Warnings []string
}

// Unsent counts the keys that the run has not come to.
func (r Result) Unsent() int64 { return r.Keys - r.Restored - r.Existing - r.Expired - r.FailedKeys }

// ErrWritesRefused ends a run because the server refuses one key after another.
var ErrWritesRefused = errors.New("stopped, as the server refuses all writes")

// Data gives a sink the same data at each call, with no key twice.
type Data func(rdb.Sink) error

// Connect learns what the server is. Close the result.
func Connect(ctx context.Context, to endpoint.Endpoint, opts Options) (*Restorer, error) {
	s := &Restorer{
		Options: opts, seed: &node{Endpoint: to}, token: cmp.Or(opts.Token, rand.Text()[:10]),
		keys: pace.Pacer{PerSecond: opts.KeysPerSecond}, bytes: pace.Pacer{PerSecond: opts.BytesPerSecond},
	}
	err := s.survey(ctx)
	if err != nil {
		s.Close()
	}
	return s, err
}

// Close disconnects.
func (s *Restorer) Close() {
	s.seed.close()
	for _, n := range s.nodes {
		n.close()
	}
}

// Run loads the data. When the context ends, it waits for the replies to the
// commands that are under way and deletes its drafts, so the result holds after any error.
func (s *Restorer) Run(ctx context.Context, data Data) (Result, error) {
	err := s.run(ctx, data)
	return s.result, err
}

// CheckRoom reads all the data, and returns a *NoRoomError if it would not fit.
func (s *Restorer) CheckRoom(ctx context.Context, data Data) error {
	needs := map[*node]int64{}
	err := data(s.meter(func(key *rdb.Key, memory int64) error {
		s.result.Keys++
		needs[s.ownerOf(key.Name)] += memory
		return nil
	}))
	if err != nil {
		return err
	}
	return s.checkRoom(ctx, data, needs)
}

func (s *Restorer) run(ctx context.Context, data Data) error {
	payload, err := rdb.NewPayloadEncoder(rdb.WriterOptions{Format: s.Target.Format(), Trusted: true})
	if err != nil {
		return err
	}
	// Damage may show only at the end of the data, and a server cannot take keys back.
	if err := s.CheckRoom(ctx, data); err != nil {
		return err
	}
	s.result.Began, s.result.Target = true, s.Target
	err = inBatches(s.keys.Step(batchKeys),
		func(b *batcher) error { return data(&encoder{batcher: b, target: s.Target, payload: payload}) },
		func(b *batch) error { return s.send(ctx, b) })
	if s.DryRun || err != nil && ctx.Err() == nil && !errors.Is(err, ErrEvicted) && !errors.Is(err, ErrWritesRefused) {
		return err
	}
	evictions := s.countEvictions(context.WithoutCancel(ctx), true)
	if ctx.Err() == nil && len(s.restored) > 0 && (s.result.Evicted > 0 || s.evictsUnseen()) {
		// The search takes a little of the server's memory, and so may evict more.
		err = cmp.Or(s.findEvicted(ctx, data), err, s.countEvictions(ctx, true))
	}
	return cmp.Or(err, evictions)
}

// send returns an error only if the restore cannot go on.
func (s *Restorer) send(ctx context.Context, b *batch) error {
	if b.record != nil {
		return s.loadRecord(ctx, b.record)
	}
	if s.DryRun {
		return s.sendRehearsal(ctx, b)
	}
	if err := s.keys.Wait(ctx, len(slices.Collect(unsettled(b.jobs)))); err != nil {
		return err
	}
	if s.IgnoreMaxmemory {
		return s.loadBatch(ctx, b)
	}
	load := s.loadBatch
	if s.evictsUnseen() {
		load = s.loadCountingKeys
	}
	if err := load(ctx, b); err != nil {
		return err
	}
	return s.countEvictions(ctx, false)
}

func (s *Restorer) loadBatch(ctx context.Context, b *batch) error {
	err := s.deliver(ctx, b.db, b.jobs, (*pipeline).load)
	if err == nil && s.fallBackToCommands(b.jobs) {
		err = s.deliver(ctx, b.db, b.jobs, (*pipeline).load)
	}
	s.discardDrafts(ctx, b)
	return cmp.Or(err, s.count(b.jobs))
}

// fallBackToCommands reopens the jobs that have met a missing or forbidden RESTORE.
func (s *Restorer) fallBackToCommands(jobs []*job) bool {
	if s.Commands {
		return false
	}
	for _, j := range jobs {
		if IsRestoreDenied(j.err) {
			s.Commands, j.err = true, nil
		}
	}
	return s.Commands
}

// IsRestoreDenied reports whether RESTORE is missing or forbidden. An ACL may forbid
// the key instead, or a command that builds a draft.
func IsRestoreDenied(err error) bool {
	return link.IsDenied(err) && namedRestore.MatchString(err.Error())
}

// count returns an error once going on is pointless.
func (s *Restorer) count(jobs []*job) (stop error) {
	// One large key may be refused for lack of memory while the next ones fit.
	const patience = 100
	for _, j := range jobs {
		switch {
		case j.expired:
			s.result.Expired++
		case j.existed:
			s.result.Existing++
			s.tell(j, LeftAlone)
		case errors.Is(j.err, errUnsent):
		case j.err != nil:
			s.fail(Failure{Key: j.key.Name, DB: j.key.DB, Reason: s.reason(j)})
			if !refusesAllWrites(j.err) {
				continue
			}
			s.refusedInARow++
			if s.refusedInARow >= patience {
				stop = s.seed.Wrap(fmt.Errorf("%w: %w", ErrWritesRefused, j.err))
			}
		default:
			s.result.Restored++
			s.restored, s.refusedInARow, stop = append(s.restored, hashOf(&j.key)), 0, nil
			if j.found {
				s.result.WouldReplace++
				s.tell(j, WouldReplace)
			} else if s.DryRun {
				s.tell(j, WouldCreate)
			}
		}
	}
	return stop
}

func (s *Restorer) tell(j *job, fate Fate) {
	if s.Settled != nil {
		s.Settled(j.key.DB, j.key.Name, fate)
	}
}

func refusesAllWrites(err error) bool {
	return link.IsRefusal(err, "OOM", "READONLY", "MISCONF", "NOREPLICAS", "MASTERDOWN", "NOAUTH")
}

var (
	namedKey     = regexp.MustCompile(`(?s)access the '.*' key`)
	namedRestore = regexp.MustCompile(`(?i)unknown command .restore\b|run the 'restore' command`)
)

// reason leaves out the key that an ACL error names.
func (s *Restorer) reason(j *job) string {
	return s.seed.Scrub(namedKey.ReplaceAllString(j.err.Error(), "access the key"))
}

func (s *Restorer) fail(f Failure) {
	s.result.Failed++
	if f.Key != nil {
		s.result.FailedKeys++
	}
	f.Reason = s.seed.Scrub(f.Reason)
	s.Failed(f)
}

func (s *Restorer) warn(text string) {
	if !slices.Contains(s.result.Warnings, text) {
		s.result.Warnings = append(s.result.Warnings, text)
	}
}
