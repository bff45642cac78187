package mirror

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
	"github.com/redisx/redisx/rdb"
)

// snapshotPass reads a snapshot as it arrives. It is the sink between the filters and
// the edits, where it enters each key in the ledger before the key can be sent.
type snapshotPass struct {
	rdb.Sink
	session *session
	cursor  *cursor
	// findings is set for a pass that only checks.
	findings *findings

	fitter *fit.Fitter
	// lacking has the losses that the release alone does not show.
	lacking   []fit.Loss
	libraries []string
	// keys counts those so far, and counted those that are in the status.
	keys, counted int64
	// key and entry are those of a value with fields that expire.
	key   rdb.Key
	entry ledger.Entry
	ctx   context.Context
}

func (p *snapshotPass) feed(ctx context.Context, dst rdb.Sink) error {
	s := p.session
	file := p.cursor.stream.snapshot.NewReader(0)
	defer file.Close()
	reader, err := rdb.NewReader(file, rdb.ReaderOptions{File: "the snapshot of " + p.cursor.feed.String()})
	if err != nil {
		return err
	}
	p.fitter = fit.New(dst, fit.Form{Target: s.release, Commands: !s.restores}, time.Now(), true)
	p.Sink, p.ctx = s.Steps.Edits.Wrap(p.fitter), ctx
	defer p.count()
	return rdb.Copy(dataset.WithoutModules(s.Steps.Filter.Wrap(p), &s.scope.Dropped), reader)
}

func (p *snapshotPass) losses() []fit.Loss { return append(p.lacking, p.fitter.Losses()...) }

func (p *snapshotPass) count() {
	p.session.advanced = time.Now()
	if p.findings == nil && p.keys > p.counted {
		p.session.report.update(func(status *Status) { status.Keys += p.keys - p.counted })
		p.counted = p.keys
	}
}

func (p *snapshotPass) lose(what, effect string, key *rdb.Key) {
	at := slices.IndexFunc(p.lacking, func(l fit.Loss) bool { return l.What == what })
	if at < 0 {
		at, p.lacking = len(p.lacking), append(p.lacking, fit.Loss{What: what, Effect: effect, Key: slices.Clone(key.Name), DB: key.DB})
	}
	p.lacking[at].Count++
}

func (p *snapshotPass) Record(rec *rdb.Record) error {
	switch {
	case rec.Kind == rdb.RecordAux && string(rec.Name) == "lua":
		p.cursor.translator.NoteScript(rec.Value)
	case rec.Kind == rdb.RecordModuleAux:
		p.leaveOutAux(rec.Value)
		return nil
	case rec.Kind == rdb.RecordServerData:
		p.lose(string(rec.Name), "left out", &rdb.Key{})
		return nil
	case rec.Kind != rdb.RecordFunction || !p.session.release.Holds(rdb.FeatureFunctions):
	case p.findings != nil:
		p.findings.library(rec.Value)
	default:
		name, err := p.session.ownLibrary(rec.Value)
		if err != nil {
			return err
		}
		p.libraries = append(p.libraries, name)
	}
	return p.Sink.Record(rec)
}

// leaveOutAux needs no consent for the few bytes that a module writes when it has nothing to say.
func (p *snapshotPass) leaveOutAux(aux []byte) {
	const nothing = 32
	what := "aux data of module type " + rdb.ModuleOf(aux).Name()
	indexes, understood := moduledata.IndexNames(aux)
	switch {
	case len(indexes) > 0:
		p.lose("search indexes, which only a dump can carry", "create them at the target: "+terminal.EscapeSome(indexes, int64(len(indexes))), &rdb.Key{})
	case understood:
	case len(aux) > nothing:
		p.lose(what+", which only a dump can carry", "left out", &rdb.Key{})
	default:
		p.session.report.warnOnce(what, fmt.Sprintf("%d bytes of %s are left out, as only a dump can carry them", len(aux), what))
	}
}

func (p *snapshotPass) BeginKey(key *rdb.Key) (rdb.Form, error) {
	const often = 256
	s := p.session
	if p.keys++; p.keys%often == 0 {
		p.count()
		if err := context.Cause(p.ctx); err != nil {
			return rdb.FormSkip, err
		}
	}
	if db := s.scope.DB(key.DB); db >= s.databases || key.DB >= mostDatabases {
		p.lose(fmt.Sprintf("database %d, which the target lacks", db), "its keys are left out, unless they are mapped to another", key)
		return rdb.FormSkip, nil
	}
	if key.Type == rdb.TypeModule && s.lacksModule[key.Module] {
		p.lose("values of module type "+key.Module.Name()+", which the target lacks", "the keys are left out", key)
		return rdb.FormSkip, nil
	}
	if err := cmp.Or(p.enter(key), s.ledger.Err()); err != nil {
		return rdb.FormSkip, err
	}
	if key.MinMemberExpiry != 0 {
		p.key, key = *key, &p.key
		key.Encoding = 0 // so that it comes field by field
	}
	return p.Sink.BeginKey(key)
}

func (p *snapshotPass) enter(key *rdb.Key) error {
	s := p.session
	k := s.lookUp(p.cursor, key.DB, key.Name)
	foreign := k.known.Is(ledger.Foreign)
	switch {
	case foreign && p.findings != nil:
		return p.findings.existing(p.ctx, s.scope.DB(key.DB), s.scope.Name(key.Name))
	case k.isTaken() && !foreign:
		return collision(s.scope.DB(key.DB), s.scope.Name(key.Name))
	case key.HasExpiry:
		k.own.Deadline = max(key.ExpireAt, 1)
	}
	if key.MinMemberExpiry != 0 {
		k.own.Flags = ledger.HasFields
	}
	p.entry = k.own
	s.ledger.Put(k.own)
	return nil
}

func (p *snapshotPass) Element(e *rdb.Element) error {
	if p.findings == nil && p.entry.Is(ledger.HasFields) && e.Kind == rdb.ElementItem && e.ExpireAt != 0 {
		p.session.noteField(p.entry, e.Name, e.ExpireAt)
	}
	return p.Sink.Element(e)
}
