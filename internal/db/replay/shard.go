package replay

import (
	"errors"
	"math"
	"slices"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
)

// shard is an engine with some of the keys, or with all. One goroutine at a time
// works on it.
type shard struct {
	engine  *engine.Engine
	session engine.Session
	// keys loads dumps, and taken the keys that come from other shards.
	keys, taken *keyspace.Loader
	warmer      keyspace.Warmer
	// queue has the steps that wait for the shard.
	queue []step
	tally tally
}

func newShard(e *engine.Engine, credit int64) *shard {
	s := &shard{engine: e, keys: keyspace.NewLoader(e.Keyspace()), taken: keyspace.NewLoader(e.Keyspace())}
	s.keys.Credit, s.taken.Credit = credit, math.MaxInt64
	return s
}

// run gives a command to the engine. A form is unknown only if it also is so in
// a rehearsal, by which a check goes; otherwise the data has made it fail.
func (sh *shard) run(s *step) error {
	err := sh.engine.ReplayResolved(&sh.session, s.command, s.args)
	if err == nil || !errors.Is(err, engine.ErrUnknownForm) || s.command.Is(catalogue.DependsOnData) {
		return err
	}
	rehearsal := engine.NewRehearsal()
	defer rehearsal.Close()
	return rehearsal.Try(s.command, s.args)
}

// place orders all that an input holds. It is the number of a section, and below
// that an offset in its file.
type place int64

const offsetBits = 46

func (p place) offset() int64 { return int64(p) & (1<<offsetBits - 1) }

// tally is what came of some commands. It keeps the first of each event by its
// place, so the order in which the parts of the data are replayed does not show.
type tally struct {
	failed      int64
	firstFailed event[*Error]
	refusal     event[error]
	// choices has the release under which each difference between releases first came up.
	choices     []choice
	guessedIdmp bool
}

type event[T any] struct {
	what     T
	at       place
	happened bool
}

func (e *event[T]) precedes(at place) bool { return e.happened && e.at <= at }

func (e *event[T]) note(what T, at place) {
	if !e.precedes(at) {
		*e = event[T]{what, at, true}
	}
}

func (e *event[T]) add(other event[T]) {
	if other.happened {
		e.note(other.what, other.at)
	}
}

type choice struct {
	capability target.Capability
	followed   target.Target
	at         place
}

func (t *tally) choose(c choice) {
	i := slices.IndexFunc(t.choices, func(other choice) bool { return other.capability == c.capability })
	if i < 0 {
		t.choices = append(t.choices, c)
	} else if c.at < t.choices[i].at {
		t.choices[i] = c
	}
}

// take moves the events of another tally into t.
func (t *tally) take(other *tally) {
	t.failed += other.failed
	t.firstFailed.add(other.firstFailed)
	t.refusal.add(other.refusal)
	for _, c := range other.choices {
		t.choose(c)
	}
	t.guessedIdmp = t.guessedIdmp || other.guessedIdmp
	*other = tally{}
}

// applyOn runs steps on a shard, and returns how many. It stops at a refusal,
// which it leaves in the tally, and after a step for which full says so.
func (l *Loader) applyOn(sh *shard, steps []step, full func() bool) (done int) {
	ks := sh.engine.Keyspace()
	for group := range slices.Chunk(steps, keyspace.WarmGroup) {
		for i := range group {
			sh.warmer.Add(ks.DB(group[i].db), group[i].args)
		}
		sh.warmer.Warm()
		for i := range group {
			if done++; !l.applyStep(sh, &group[i]) || full != nil && full() {
				return done
			}
		}
	}
	return done
}

func (l *Loader) applyStep(sh *shard, s *step) (ok bool) {
	var err error
	sh.session.DB, sh.session.Failed = s.db, false
	if s.command.Module != "" || l.modules.active {
		err = l.applyAmongModules(s)
	} else {
		err = sh.run(s)
	}
	if err != nil {
		sh.tally.refusal.note(l.locate(s.at, s.args, err), s.at)
		return false
	}
	// A script may have met its errors on the server too, and a stand-in causes some.
	if sh.session.Failed && !s.command.Is(catalogue.Script) && !l.firstStandIn.precedes(s.at) {
		if sh.tally.failed++; !sh.tally.firstFailed.precedes(s.at) {
			sh.tally.firstFailed.note(l.locate(s.at, s.args, nil), s.at)
		}
	}
	assumed := &sh.engine.Assumed
	for _, capability := range assumed.Capabilities {
		sh.tally.choose(choice{capability, sh.engine.Follows, s.at})
	}
	if len(assumed.Capabilities) > 0 || assumed.IdempotenceLimits {
		sh.tally.guessedIdmp = sh.tally.guessedIdmp || assumed.IdempotenceLimits
		assumed.Capabilities, assumed.IdempotenceLimits = assumed.Capabilities[:0], false
	}
	return true
}
