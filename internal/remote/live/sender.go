package live

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// job is one key on its way.
type job struct {
	key     rdb.Key
	payload []byte
	// hasMetadata says that the payload starts with the key metadata of modules.
	hasMetadata bool
	// draft is the name under which commands build it, if they do.
	draft []byte

	existed, expired bool
	err              error
}

func (j *job) hasExpired(now time.Time) bool {
	j.expired = j.key.HasExpiry && j.key.ExpireAt <= now.UnixMilli()
	return j.expired
}

func (j *job) isSettled() bool { return j.existed || j.expired || j.err != nil }

// sender routes batches to the masters. It does so itself because a cluster
// client repeats commands whose replies were lost.
type sender struct {
	RestoreOptions
	seed    Endpoint
	cluster bool
	masters []Master
	// owners has the index of the master of each slot.
	owners  [slot.Count]int
	clients map[clientKey]*redis.Client
	// token sets this run's drafts apart.
	token       string
	keys, bytes pacer
	totals      Totals
}

type clientKey struct {
	address string
	db      int
}

func newSender(to Endpoint, opts RestoreOptions) *sender {
	return &sender{
		RestoreOptions: opts, seed: to, masters: []Master{{Endpoint: to}}, clients: map[clientKey]*redis.Client{}, token: rand.Text()[:10],
		keys: pacer{perSecond: opts.KeysPerSecond}, bytes: pacer{perSecond: opts.BytesPerSecond},
	}
}

func (s *sender) close() {
	for _, client := range s.clients {
		_ = client.Close() // every reply has been read
	}
}

// client has one for each database, so that no key follows a SELECT that failed.
func (s *sender) client(e Endpoint, db int) *redis.Client {
	key := clientKey{e.address, db}
	if s.clients[key] == nil {
		s.clients[key] = e.client(db)
	}
	return s.clients[key]
}

// survey learns what the server is, and how to load it.
func (s *sender) survey(ctx context.Context) error {
	client := s.client(s.seed, 0)
	fields, err := readInfo(ctx, client)
	if err != nil && !isDenied(err) {
		return s.seed.wrap(err)
	}
	claimed, _ := fields.release()
	if s.Target = cmp.Or(s.Target, claimed); s.Target.IsZero() {
		return s.seed.wrap(errors.New("INFO does not tell the server's release; name it with --target, such as --target redis-7.2"))
	}
	if s.cluster = fields.isCluster(); s.cluster {
		if err := s.readSlots(ctx); err != nil {
			return err
		}
	} else if fields["role"] == "slave" && fields["slave_read_only"] != "0" {
		return s.seed.wrap(errors.New("the server is a read-only replica; restore into its master"))
	}
	// Without arguments, it only shows whether the server has the command.
	if isDenied(client.Do(ctx, "RESTORE").Err()) || s.Replace && !s.Target.Has(target.RestoreReplace) {
		s.Commands = true
	}
	return nil
}

func (s *sender) readSlots(ctx context.Context) error {
	masters, err := s.seed.readMasters(ctx, s.client(s.seed, 0))
	if err != nil {
		return err
	}
	s.masters, s.owners = masters, [slot.Count]int{}
	for i, master := range masters {
		for _, r := range master.Slots {
			for n := max(r.First, 0); n <= min(r.Last, slot.Count-1); n++ {
				s.owners[n] = i
			}
		}
	}
	return nil
}

// isPassing reports whether a server has refused a command for now only.
func isPassing(err error) bool {
	return isReply(err) && slices.ContainsFunc([]string{"MOVED ", "ASK ", "TRYAGAIN", "CLUSTERDOWN", "LOADING", "BUSY "},
		func(code string) bool { return redis.HasErrorPrefix(err, code) })
}

// send returns an error only if the restore cannot go on.
func (s *sender) send(ctx context.Context, b *batch) (err error) {
	if b.record != nil {
		return s.sendRecord(ctx, b.record)
	}
	defer s.count(b.jobs)
	jobs := slices.DeleteFunc(slices.Clone(b.jobs), (*job).isSettled)
	var deadline time.Time
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		before := len(jobs)
		err = s.attempt(ctx, b.db, jobs)
		if jobs = slices.DeleteFunc(jobs, func(j *job) bool { return !isPassing(j.err) }); err != nil || len(jobs) == 0 {
			return err
		}
		if deadline.IsZero() || len(jobs) < before {
			deadline = time.Now().Add(s.seed.timeout)
		} else if time.Now().After(deadline) {
			return s.seed.wrap(fmt.Errorf("no key was accepted for %v: %w", s.seed.timeout, jobs[0].err))
		}
		if err = sleep(ctx, pause); err == nil && s.cluster {
			err = s.readSlots(ctx)
		}
		if err != nil && !isPassing(err) {
			return err
		}
	}
}

// attempt gives each master its share of the jobs, all at once.
func (s *sender) attempt(ctx context.Context, db int, jobs []*job) error {
	shares := make([][]*job, len(s.masters))
	for _, j := range jobs {
		owner := 0
		if s.cluster {
			owner = s.owners[slot.Of(j.key.Name)]
		}
		j.err, shares[owner] = nil, append(shares[owner], j)
	}
	paced := s.keys.wait(ctx, len(jobs))
	var running sync.WaitGroup
	errs := make([]error, len(shares))
	for i, share := range shares {
		if to := s.masters[i].Endpoint; len(share) > 0 {
			p := &pipeline{sender: s, pipe: s.client(to, db).Pipeline(), broken: paced}
			running.Go(func() { errs[i] = to.wrap(p.load(ctx, share)) })
		}
	}
	running.Wait()
	return cmp.Or(errs...)
}

func (s *sender) count(jobs []*job) {
	for _, j := range jobs {
		switch {
		case j.expired:
			s.totals.Expired++
		case j.existed:
			s.totals.Existing++
		case j.err != nil:
			s.totals.FailedKeys++
			s.fail(Failure{Key: j.key.Name, DB: j.key.DB, Reason: j.err.Error()})
		default:
			s.totals.Restored++
		}
	}
}

func (s *sender) fail(f Failure) {
	s.totals.Failed++
	f.Reason = s.seed.scrub(f.Reason)
	s.Failed(f)
}

func (s *sender) sendRecord(ctx context.Context, rec *rdb.Record) error {
	switch {
	case rec.Kind == rdb.RecordModuleAux:
		s.fail(Failure{Reason: "aux data of module type " + rdb.ModuleOf(rec.Value).Name() + ": no command can load it"})
	case rec.Kind == rdb.RecordServerData:
		s.fail(Failure{Reason: string(rec.Name) + ": no command can load it"})
	case !s.Target.Holds(rdb.FeatureFunctions):
		s.fail(Failure{Reason: cannotHold(s.Target, rdb.FeatureFunctions).Error()})
	default:
		return s.sendLibrary(ctx, string(rec.Value))
	}
	return nil
}

// sendLibrary loads a library on every master, as each needs its own.
func (s *sender) sendLibrary(ctx context.Context, code string) error {
	loaded := false
	for _, master := range s.masters {
		client := s.client(master.Endpoint, 0)
		load := client.FunctionLoad
		if s.Replace {
			load = client.FunctionLoadReplace
		}
		switch err := load(ctx, code).Err(); {
		case err == nil:
			loaded = true
		case !isReply(err):
			return master.Endpoint.wrap(err)
		case !redis.HasErrorPrefix(err, "Library '"): // ... already exists
			s.fail(Failure{Reason: fmt.Sprintf("function library %.60q on %v: %v", code, master.Endpoint, err)})
		}
	}
	if loaded {
		s.totals.Libraries++
	}
	return nil
}
