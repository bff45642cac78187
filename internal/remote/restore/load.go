package restore

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/rdb"
)

// load is the step that writes keys.
func (p *pipeline) load(ctx context.Context, jobs []*job) {
	p.loadDrafts(ctx, p.restoreWhole(ctx, jobs))
}

func (p *pipeline) findExisting(ctx context.Context, jobs []*job) {
	for _, j := range jobs {
		p.add(ctx, j, heedExists, []byte("EXISTS"), j.key.Name)
	}
	p.flush(ctx)
}

func heedExists(j *job, reply link.Reply) error {
	j.existed = reply.IsInt(1)
	return reply.Err()
}

// restoreWhole sends the keys that one RESTORE can carry, and returns the others.
func (p *pipeline) restoreWhole(ctx context.Context, jobs []*job) (others []*job) {
	for _, j := range jobs {
		switch {
		case j.hasExpired(time.Now()):
		case p.needsCommands(ctx, j):
			others = append(others, j)
		default:
			p.restore(ctx, j)
		}
	}
	return others
}

func (p *pipeline) needsCommands(ctx context.Context, j *job) bool {
	// Before Redis 5.0, RESTORE takes only a relative time, which would drift.
	drifts := j.key.HasExpiry && !p.Target.Has(target.RestoreOptions)
	if p.Commands || drifts || j.key.NoEvict || j.loan != nil {
		return true
	}
	return j.key.Type != rdb.TypeModule && (len(j.payload) > p.PieceSize || !p.node.takes(ctx, len(j.payload)))
}

func (p *pipeline) restore(ctx context.Context, j *job) {
	args := append(make([][]byte, 0, 8), []byte("RESTORE"), j.key.Name, number(0), j.payload)
	hasOptions := p.Target.Has(target.RestoreOptions)
	if j.key.HasExpiry {
		args[2], args = number(j.key.ExpireAt), append(args, []byte("ABSTTL"))
	}
	if p.Replace {
		args = append(args, []byte("REPLACE"))
	}
	if j.key.HasIdle && hasOptions {
		args = append(args, []byte("IDLETIME"), number(int64(min(j.key.Idle, 1<<40))))
	} else if j.key.HasFreq && hasOptions {
		args = append(args, []byte("FREQ"), number(int64(j.key.Freq)))
	}
	p.add(ctx, j, heedRestore, args...)
}

func heedRestore(j *job, reply link.Reply) error {
	// Redis 2.8 has no BUSYKEY.
	err := reply.Err()
	j.existed = link.IsRefusal(err, "BUSYKEY") || err != nil && strings.Contains(reply.Text, "key name is busy")
	return err
}

func (s *Restorer) loadRecord(ctx context.Context, rec *rdb.Record) error {
	switch {
	case rec.Kind == rdb.RecordModuleAux:
		s.fail(Failure{Reason: "aux data of module type " + rdb.ModuleOf(rec.Value).Name() + ": no command can load it"})
	case rec.Kind == rdb.RecordServerData:
		s.fail(Failure{Reason: string(rec.Name) + ": no command can load it"})
	case !s.Target.Holds(rdb.FeatureFunctions):
		s.fail(Failure{Reason: cannotHold(s.Target, rdb.FeatureFunctions).Error()})
	default:
		return s.loadLibrary(ctx, string(rec.Value))
	}
	return nil
}

// loadLibrary loads a library on every master, as each needs its own.
func (s *Restorer) loadLibrary(ctx context.Context, code string) error {
	loaded := false
	for _, n := range s.masters {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if !n.takes(ctx, len(code)) {
			s.fail(Failure{Reason: fmt.Sprintf("function library %.60q on %v: %v", code, n, errTooLarge)})
			continue
		}
		switch isNew, err := s.loadLibraryOn(ctx, n, code); {
		case link.IsRefusal(err):
			s.fail(Failure{Reason: fmt.Sprintf("function library %.60q on %v: %v", code, n, err)})
		case err != nil:
			return n.Wrap(err)
		case isNew:
			loaded = true
		}
	}
	if loaded {
		s.result.Libraries++
	}
	return nil
}

func (s *Restorer) loadLibraryOn(ctx context.Context, n *node, code string) (loaded bool, err error) {
	switch {
	case s.DryRun:
		return s.rehearseLibrary(ctx, n, code)
	case s.Replace:
		_, err = n.do(ctx, "FUNCTION", "LOAD", "REPLACE", code)
	default:
		_, err = n.do(ctx, "FUNCTION", "LOAD", code)
	}
	if link.IsRefusal(err) && strings.HasPrefix(err.Error(), "ERR Library '") { // ... already exists
		return false, nil
	}
	return true, err
}
