package compare

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/scan"
	"github.com/redisx/redisx/internal/remote/translate"
	"github.com/redisx/redisx/rdb"
)

// Pair is the two ends of a sync. It is for one goroutine.
type Pair struct {
	Source, Target *scan.Servers
	Scope          *translate.Scope
	// IsForeign, unless nil, knows the keys of the target that are not the sync's.
	IsForeign func(db int, name []byte) bool
	// Strict also compares what a master does not tell its replicas: how often and when
	// pending entries were read again, and consumers that have got nothing.
	Strict bool
	// Lost, unless nil, hears of what the target cannot hold, which is no difference.
	Lost func([]fit.Loss) error
}

// Open connects to both ends. The options are for the source.
func Open(ctx context.Context, src, dst endpoint.Endpoint, scope *translate.Scope, opts scan.Options) (*Pair, error) {
	source, err := scan.OpenServers(ctx, src, opts)
	if err != nil {
		return nil, err
	}
	opts.Rate = 0
	to, err := scan.OpenServers(ctx, dst, opts)
	if err != nil {
		source.Close()
		return nil, err
	}
	return &Pair{Source: source, Target: to, Scope: scope}, nil
}

// Close hangs up.
func (p *Pair) Close() {
	p.Source.Close()
	p.Target.Close()
}

// Difference is a key of the source that the target does not have as it should.
type Difference struct {
	Key translate.Key
	How string
}

func (d Difference) String() string {
	const longest = 100
	return fmt.Sprintf("key %s in database %d %s", terminal.Escape(d.Key.Name[:min(len(d.Key.Name), longest)]), d.Key.DB, d.How)
}

func releaseOf(s *scan.Servers) target.Target { return target.Of(s.Readers[0].Header()) }

// feeds reports whether a database of the target may get keys.
func (p *Pair) feeds(db int) bool { return len(p.Scope.OriginDBs(db)) > 0 }

// SourceNames gives take the names that pass the filter.
func (p *Pair) SourceNames(take func(db int, names [][]byte) error) error {
	return p.Source.Names(p.Scope.HasDB, func(db int, names [][]byte) error {
		return take(db, slices.DeleteFunc(names, func(name []byte) bool { return !p.Scope.Has(db, name) }))
	})
}

// TargetNames gives take the names at the target that the sync answers for.
func (p *Pair) TargetNames(take func(db int, names [][]byte) error) error {
	return p.Target.Names(p.feeds, func(db int, names [][]byte) error {
		return take(db, slices.DeleteFunc(names, func(name []byte) bool {
			return len(p.Scope.Origins(db, name)) == 0 || p.IsForeign != nil && p.IsForeign(db, name)
		}))
	})
}

func (p *Pair) atTarget(names [][]byte) [][]byte {
	renamed := make([][]byte, len(names))
	for i, name := range names {
		renamed[i] = p.Scope.Name(name)
	}
	return renamed
}

// Missing is Unequal for the keys of the source that the target seems to lack.
func (p *Pair) Missing(db int, names [][]byte) ([]Difference, error) {
	unseen, err := p.Target.Unseen(p.Scope.DB(db), p.atTarget(names))
	if len(unseen) == 0 {
		return nil, err
	}
	isUnseen := setOf(unseen)
	return p.Unequal(db, slices.DeleteFunc(slices.Clone(names), func(name []byte) bool { return !isUnseen[string(p.Scope.Name(name))] }))
}

func setOf(names [][]byte) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[string(name)] = true
	}
	return set
}

// Surplus returns those among some keys of the target that no key of the source stands behind.
func (p *Pair) Surplus(db int, names [][]byte) (found []Difference, err error) {
	// A key of the target may have several origins, of which one is enough.
	byDB, open := map[int][][]byte{}, map[string]int{}
	for name := range setOf(names) {
		for _, origin := range p.Scope.Origins(db, []byte(name)) {
			byDB[origin.DB] = append(byDB[origin.DB], []byte(origin.Name))
			open[name]++
		}
	}
	for from, origins := range byDB {
		unseen, err := p.Source.Unseen(from, origins)
		if err != nil {
			return nil, err
		}
		unequal, err := p.Unequal(from, unseen)
		if err != nil {
			return nil, err
		}
		for _, d := range unequal {
			name := string(p.Scope.Name([]byte(d.Key.Name)))
			if open[name]--; open[name] == 0 {
				found = append(found, d)
			}
		}
	}
	return found, nil
}

// Unequal compares keys of the source in full, as far as the target can hold them.
func (p *Pair) Unequal(db int, names [][]byte) (found []Difference, err error) {
	if len(names) == 0 {
		return nil, nil
	}
	from, to := releaseOf(p.Source), releaseOf(p.Target)
	want, got := p.newSummaries(), p.newSummaries()
	fitter := fit.New(want, fit.Form{Target: to}, time.Now(), true)
	_, err = p.Source.Keys(db, names, dataset.WithoutModules(fitter, &p.Scope.Dropped))
	if err == nil && p.Lost != nil {
		err = p.Lost(fitter.Losses())
	}
	if err != nil {
		return nil, err
	}
	if _, err := p.Target.Keys(p.Scope.DB(db), p.atTarget(names), got); err != nil {
		return nil, err
	}
	// Before Redis 7.0 a server tells, and sends its replicas, only the time that is left.
	var slack time.Duration
	if !from.Holds(rdb.FeatureFunctions) && !p.Strict {
		slack = 10 * time.Second
	}
	for _, name := range names {
		if how := differ(want.byName[string(name)], got.byName[string(p.Scope.Name(name))], slack); how != "" {
			found = append(found, Difference{translate.Key{DB: db, Name: string(name)}, how})
		}
	}
	return found, nil
}

func differ(want, got summary, slack time.Duration) string {
	// Time passes between the two readings, and the clocks may differ.
	soon := time.Now().Add(time.Second + slack).UnixMilli()
	isEnding := func(s summary) bool { return !s.exists || s.expireAt != 0 && s.expireAt < soon }
	switch {
	case want == got, isEnding(want) && isEnding(got):
		return ""
	case !got.exists:
		return "is missing at the target"
	case !want.exists:
		return "is only at the target"
	case want.value != got.value:
		return "has another value at the target"
	case max(want.expireAt-got.expireAt, got.expireAt-want.expireAt) > slack.Milliseconds():
		return "has another expiry at the target"
	}
	return ""
}

// summary stands for a key. The zero summary is none.
type summary struct {
	exists   bool
	value    uint64
	expireAt int64
}

// summaries is the sink that makes one of each key.
type summaries struct {
	fingerprint.Hasher
	byName map[string]summary
	key    rdb.Key
	name   string
}

func (p *Pair) newSummaries() *summaries {
	ignore := fingerprint.Of(fingerprint.Expiry, fingerprint.Access, fingerprint.SeenTime, fingerprint.ActiveTime,
		fingerprint.Counters, fingerprint.EntriesRead, fingerprint.IdempotentID, fingerprint.IdempotentTotals)
	if !p.Strict {
		ignore |= fingerprint.Of(fingerprint.Pending, fingerprint.Consumer)
	}
	return &summaries{Hasher: fingerprint.Hasher{Ignore: ignore}, byName: map[string]summary{}}
}

func (s *summaries) BeginKey(key *rdb.Key) (rdb.Form, error) {
	s.key, s.name = *key, string(key.Name)
	return s.Hasher.BeginKey(key)
}

func (s *summaries) EndKey() error {
	err := s.Hasher.EndKey()
	made := summary{exists: true}
	made.value, _ = s.LastKey()
	if s.key.HasExpiry {
		made.expireAt = s.key.ExpireAt
	}
	s.byName[s.name] = made
	return err
}
