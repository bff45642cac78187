// Package mirror copies one server or cluster into another, and then follows its writes.
//
// Each shard of the source has a feed, which spools its snapshot and its stream to
// disk. A session takes them from there to the target, until anything goes wrong. The
// next session then starts from the files, just as a run after kill -9 does.
//
// No command is ever sent twice, and nothing is kept in the target. Where a command
// may or may not have had its effect, its keys become stale. Commands on a stale key
// are dropped, the key is read afresh from the source together with the offset of that
// moment, and the copy is applied when the stream has come to that offset. The same
// mends a key that may have expired too early, one whose slot is moving at either end,
// and one whose command the target has no words for.
package mirror

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
	"github.com/redisx/redisx/internal/remote/translate"
	"github.com/redisx/redisx/rdb"
)

// Options adjust a sync.
type Options struct {
	// Steps may choose keys, and change their names and databases.
	Steps transform.Steps
	// DropModuleNames has the modules whose keys, commands and other data are left out.
	DropModuleNames []string
	// StateDir, unless empty, lets a later run go on where this one ends.
	StateDir string
	// Scan follows the source with the commands of a client, and not as its replica.
	Scan bool
	// Once ends the run when the target has all that was written until the snapshot was loaded.
	Once bool
	// Pause, unless 0, has the run end with a cutover, and is how long the source then refuses writes.
	Pause time.Duration

	// Replace overwrites keys and libraries that the target had before.
	Replace bool
	// AllowLoss goes on without what the target cannot hold.
	AllowLoss bool
	// IgnoreMaxmemory sends data that seems not to fit, and goes on while the target evicts.
	IgnoreMaxmemory bool
	// Target, if set, stands for the release that the target claims.
	Target target.Target
	// KeysPerSecond limits the rate of a snapshot and of a scan, unless it is 0.
	KeysPerSecond int64

	// Changed hears of each new phase, and Warn of all that the user should know.
	// Neither may call the Mirror.
	Changed func(Status)
	Warn    func(string)
}

// Mirror is one run.
type Mirror struct {
	Options
	from, to endpoint.Endpoint
	scope    *translate.Scope
	// values is nil unless keys are also chosen by their values.
	values *valueFilter
	report *report
	// stopAt is when Stop was called.
	stopAt atomic.Pointer[time.Time]
	// source is set once the feeds have started.
	source atomic.Pointer[source]

	state  *state
	ledger *ledger.Ledger
	marks  marks
	hints  hints
	// seeds are the known addresses of the target.
	seeds []endpoint.Endpoint
	// advanced is when a session last brought the target forward.
	advanced time.Time
	// unfenced says that an earlier connection may still be writing to the target.
	unfenced bool
	// triedWithoutCopies says that a snapshot has had to stand in for copies, and the target is not yet in sync.
	triedWithoutCopies bool
	// packRefused says that strings must be sent one by one.
	packRefused bool
	// lacksModule has the types whose values the target cannot load.
	lacksModule map[rdb.ModuleID]bool
	result      Result
}

// Result is how a run has ended.
type Result struct {
	// Began says that the target may have been written to.
	Began bool
	// Cutover is nil unless the source was paused and compared.
	Cutover *Cutover
}

// New refuses options that cannot be followed.
func New(from, to endpoint.Endpoint, opts Options) (*Mirror, error) {
	steps, values := splitSteps(opts.Steps)
	scope, err := translate.NewScope(&steps)
	if err == nil {
		scope.Dropped, err = moduledata.NewSet(opts.DropModuleNames)
	}
	if values != nil && (opts.Scan || opts.Pause > 0) {
		err = errValueFilter
	}
	r := &report{changed: opts.Changed, tell: opts.Warn, told: map[string]bool{}, status: Status{Phase: Connecting}}
	return &Mirror{Options: opts, from: from, to: to, scope: scope, values: values, report: r, lacksModule: map[rdb.ModuleID]bool{}}, err
}

// Stop has Run return once the target has all that the source has written until now.
// Like Status, it may be called from any goroutine.
func (m *Mirror) Stop() {
	now := time.Now()
	m.stopAt.CompareAndSwap(nil, &now)
}

// Status returns the present figures.
func (m *Mirror) Status() Status {
	status := m.report.current()
	if s := m.source.Load(); s != nil {
		status.SpooledBytes = s.spooledBytes()
	}
	return status
}

// Run returns no error only if the target holds the source's data. Ending ctx breaks it off.
func (m *Mirror) Run(ctx context.Context) (Result, error) {
	result, err := m.run(ctx)
	// Without its state, a new run would take the keys that were written for the target's own.
	if !errors.Is(err, follow.ErrRefused) || result.Began && m.StateDir == "" {
		return result, err
	}
	if m.values != nil {
		return result, errValueFilter
	}
	m.report.warn("%v; it is scanned instead", err)
	m.Scan = true
	return m.run(ctx)
}

func (m *Mirror) run(ctx context.Context) (_ Result, err error) {
	m.state, err = openState(m.StateDir, record{Source: m.from.String(), Target: m.to.String(), Steps: spellSteps(&m.Steps) + strings.Join(m.scope.Dropped.Names(), " ")})
	if err != nil {
		return Result{}, err
	}
	defer m.state.close()
	if m.ledger, err = ledger.Open(m.state.path(ledgerName), m.scope.DB); err != nil {
		return Result{}, err
	}
	defer m.ledger.Close()
	if m.state.crashed {
		m.report.warn("the machine has restarted during the last run, so its state cannot be trusted; a new full sync begins")
	}
	m.to = m.to.WithClientName(m.clientName())
	m.seeds, m.marks, m.unfenced = []endpoint.Endpoint{m.to}, marks{state: m.state}, m.state.Began

	ctx, cancel := context.WithCancelCause(ctx)
	s := &source{state: m.state, report: m.report, fail: cancel, woken: make(chan struct{}, 1)}
	if err = m.start(ctx, s); err == nil {
		err = m.runSessions(ctx)
	}
	err = cmp.Or(context.Cause(ctx), err)
	cancel(nil)
	s.close()
	m.stopListening(ctx)
	if !m.state.temporary {
		err = cmp.Or(err, m.ledger.Sync())
	}
	if m.ledger.Err() == nil {
		err = cmp.Or(err, m.state.finish())
	}
	m.result.Began = m.state.Began
	return m.result, err
}

func (m *Mirror) clientName() string { return "redisx-sync-" + m.state.Token }

// runSessions waits for servers for as long as it takes, unless the run is to end.
func (m *Mirror) runSessions(ctx context.Context) error {
	m.advanced = time.Now()
	for pause := time.Duration(0); ; pause = min(2*pause+10*time.Millisecond, time.Second) {
		start := time.Now()
		s := &session{Mirror: m, source: m.source.Load()}
		err := s.run(ctx)
		s.close()
		if m.advanced.After(start) {
			pause = 0
		}
		switch {
		case errors.Is(err, errNews):
			continue
		case ctx.Err() != nil || !isSetback(err):
			return err
		case m.isOverdue():
			return err
		case s.to != nil:
			m.report.reconnect("%v; going on from the last writes that are certain", err)
		default:
			m.report.trouble("waiting for the target: %v", err)
		}
		m.unfenced = true
		m.report.enter(Connecting)
		if err := wait.For(ctx, pause); err != nil {
			return err
		}
	}
}

// isOverdue reports whether a run that is to end has got nowhere for too long.
func (m *Mirror) isOverdue() bool {
	since := m.advanced
	if stop := m.stopAt.Load(); stop != nil && stop.After(since) {
		since = *stop
	} else if stop == nil && !m.Once {
		return false
	}
	return time.Since(since) > m.from.Timeout()
}

// errNews ends a session that has nothing in doubt, because there is a snapshot to load or a shard has left.
var errNews = errors.New("the source's streams have changed")

// setback is a failure that a new session may get past.
type setback struct{ error }

func (s setback) Unwrap() error { return s.error }

func isSetback(err error) bool { return errors.As(err, new(setback)) }

// RefusedError says that the target has refused a write, or that one would lose data.
type RefusedError struct{ error }

func (e RefusedError) Unwrap() error { return e.error }

func refusef(format string, args ...any) error { return RefusedError{advice.Errorf(format, args...)} }

// refusedWrite explains an error reply that will not pass.
func refusedWrite(err error) error {
	switch {
	case isSetback(err):
		return err
	case link.IsRefusal(err, "OOM"):
		return refusef("the target refuses a write: %w\nRaise its maxmemory", err)
	case link.IsDenied(err):
		return refusef("the target refuses a write: %w\nLet the user run this command on this key", err)
	}
	return refusef("the target refuses a write: %w\nSee that it takes writes, and that nothing else writes these keys", err)
}
