// Package fit adapts data to what a release can hold, and lists what that loses.
package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/db/commandform"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

// Form is how data is written: for which server, and as a dump or as commands.
type Form struct {
	Target   target.Target
	Commands bool
}

func (f Form) String() string {
	if f.Commands {
		return "a log of commands for " + f.Target.String()
	}
	return "a dump for " + f.Target.String()
}

func (f Form) holds(feature rdb.Feature) bool {
	if f.Commands {
		return commandform.Holds(f.Target, feature)
	}
	return f.Target.Holds(feature)
}

// Forgets returns the minor facts, which the writers leave out by themselves.
func (f Form) Forgets() (kinds fingerprint.Kinds) {
	if !f.holds(rdb.FeatureAccessStats) {
		kinds |= fingerprint.Of(fingerprint.Access)
	}
	if !f.holds(rdb.FeatureStreamCounters) {
		kinds |= fingerprint.Of(fingerprint.Counters, fingerprint.EntriesRead)
	}
	if !f.holds(rdb.FeatureConsumerActivity) {
		kinds |= fingerprint.Of(fingerprint.ActiveTime)
	}
	if f.Commands {
		kinds |= fingerprint.Of(fingerprint.SeenTime, fingerprint.IdempotentID, fingerprint.IdempotentTotals)
	}
	return kinds
}

const (
	effectKeyDropped = "the keys are left out"
	effectDropped    = "left out"
)

var lossEffects = map[rdb.Feature]string{
	rdb.FeatureAccessStats:      "keys count as newly used",
	rdb.FeatureStreamCounters:   "entries-added, the last deleted id and the lag of groups are estimated anew",
	rdb.FeatureConsumerActivity: "idle times of consumers start anew",
	rdb.FeatureFieldExpiry:      "fields past their time are left out, and the others never expire",
	rdb.FeatureMemberExpiry:     "members past their time are left out, and the others never expire",
	rdb.FeatureIdempotence:      "a repeated XADD is no longer recognised",
	rdb.FeatureReleasedEntries:  "they stay pending, for a new consumer named " + releasedConsumer,
	rdb.FeatureNoEvict:          "the keys may be evicted",
}

// lastMemberExpiry returns the latest that the form can hold. Redis's commands
// take less than its dumps.
func (f Form) lastMemberExpiry() int64 {
	switch {
	case f.holds(rdb.FeatureFarExpiry):
		return math.MaxInt64
	case f.Commands:
		return target.LastNearExpiry
	}
	return 1<<48 - 1
}

// Fitter hands on what a form can hold, and lists the rest.
type Fitter struct {
	dst  rdb.Sink
	form Form
	now  int64
	// realTimes says that consumers have times from a dump, not only from a replay.
	realTimes bool
	// SameServer says that the target wrote the input, so what it has no place
	// for can only be the replay's own bookkeeping.
	SameServer bool
	found      []*foundLoss

	keys    int64
	key     rdb.Key
	element rdb.Element
	// expiry is the feature that the members of the key need, or 0.
	expiry rdb.Feature
	group  groupFitter
}

type foundLoss struct {
	Loss
	feature rdb.Feature
	lastKey int64
}

// Survey returns a Fitter that only lists what a dump for t would lose.
func Survey(t target.Target, now time.Time, realTimes bool) *Fitter {
	return New(Nowhere{}, Form{Target: t}, now, realTimes)
}

// Needs returns what a release must have for nothing to be lost, or with minor
// set, not even bookkeeping.
func (f *Fitter) Needs(minor bool) (needs target.Needs) {
	for _, loss := range f.found {
		if minor || !loss.Minor {
			needs.Add(target.ForFeature(loss.feature))
		}
	}
	return needs
}

// New returns a Fitter in front of dst. now decides which expiring fields are
// past their time, and realTimes says that the data comes from a dump.
func New(dst rdb.Sink, f Form, now time.Time, realTimes bool) *Fitter {
	return &Fitter{dst: dst, form: f, now: now.UnixMilli(), realTimes: realTimes}
}

// Losses returns the losses, the minor ones last.
func (f *Fitter) Losses() (losses []Loss) {
	for _, minor := range []bool{false, true} {
		for _, found := range f.found {
			if found.Minor == minor {
				losses = append(losses, found.Loss)
			}
		}
	}
	return losses
}

func (f *Fitter) loss(feature rdb.Feature, what, effect string) *foundLoss {
	if i := slices.IndexFunc(f.found, func(l *foundLoss) bool { return l.What == what && l.Effect == effect }); i >= 0 {
		return f.found[i]
	}
	found := &foundLoss{Loss: Loss{What: what, Effect: effect, Minor: feature <= rdb.FeatureConsumerActivity}, feature: feature}
	f.found = append(f.found, found)
	return found
}

// lose counts the current key once towards a loss.
func (f *Fitter) lose(l *foundLoss) {
	if l.Count == 0 {
		l.Key, l.DB = append([]byte{}, f.key.Name...), f.key.DB
	}
	if l.lastKey != f.keys {
		l.lastKey = f.keys
		l.Count++
	}
}

// loses reports whether the form lacks a feature that the current key has.
func (f *Fitter) loses(feature rdb.Feature) bool {
	if f.form.holds(feature) {
		return false
	}
	f.lose(f.loss(feature, feature.String(), cmp.Or(lossEffects[feature], effectDropped)))
	return true
}

func (f *Fitter) Record(rec *rdb.Record) error {
	var feature rdb.Feature
	var what string
	switch {
	case rec.Kind == rdb.RecordFunction && !f.form.holds(rdb.FeatureFunctions):
		feature, what = rdb.FeatureFunctions, "function libraries"
	case rec.Kind == rdb.RecordFunction && !f.form.Target.Meets(script.LibraryNeeds(rec.Value)):
		feature, what = rdb.FeatureFunctions, "function libraries that use Valkey's additions to the Lua API, such as 'server'"
	case rec.Kind == rdb.RecordModuleAux && !f.form.holds(rdb.FeatureModuleAux):
		feature, what = rdb.FeatureModuleAux, "aux data of module type "+rdb.ModuleOf(rec.Value).Name()
	case rec.Kind == rdb.RecordServerData && (f.form.Commands || !f.form.Target.Format().Keeps(rec)):
		feature, what = rdb.FeatureServerData, string(rec.Name)
	default:
		return f.dst.Record(rec)
	}
	f.loss(feature, what, effectDropped).Count++
	return nil
}

func (f *Fitter) BeginKey(given *rdb.Key) (rdb.Form, error) {
	f.keys++
	f.key, f.expiry = *given, 0
	key := &f.key
	if feature := key.Type.Feature(); feature != 0 && !f.form.holds(feature) {
		f.lose(f.loss(feature, feature.String(), effectKeyDropped))
		return rdb.FormSkip, nil
	}
	if key.Type == rdb.TypeModule && !f.form.Target.Meets(target.ForModule(key.Module.Name())) {
		f.lose(f.loss(rdb.FeatureModules, "vector sets", effectKeyDropped))
		return rdb.FormSkip, nil
	}
	if key.HasIdle || key.HasFreq {
		f.loses(rdb.FeatureAccessStats)
	}
	if key.NoEvict && f.loses(rdb.FeatureNoEvict) {
		key.NoEvict = false
	}
	if len(key.Metadata) > 0 && f.loses(rdb.FeatureKeyMetadata) {
		key.Metadata = nil
	}
	if key.MinMemberExpiry != 0 {
		f.beginExpiring()
	}
	if f.form.Commands {
		key.Encoding = 0
	}
	f.group.reset()
	return f.dst.BeginKey(key)
}

func (f *Fitter) beginExpiring() {
	key := &f.key
	if f.expiry = rdb.FeatureFieldExpiry; key.Type == rdb.TypeSet {
		f.expiry = rdb.FeatureMemberExpiry
	}
	if f.form.holds(f.expiry) {
		return
	}
	if key.MinMemberExpiry < f.now {
		key.Len = rdb.UnknownLen
	}
	key.MinMemberExpiry, key.Encoding = 0, 0
}

func (f *Fitter) Element(e *rdb.Element) error {
	switch {
	case f.key.Type == rdb.TypeStream && e.Kind > rdb.ElementStreamEntry:
		return f.streamElement(e)
	case f.expiry == 0 || e.Kind != rdb.ElementItem || e.ExpireAt == 0:
	case f.loses(f.expiry):
		// Without its expiry, it would come back to life for ever.
		if e.ExpireAt < f.now {
			return nil
		}
		e = f.edit(e)
		e.ExpireAt = 0
	case e.ExpireAt > f.form.lastMemberExpiry():
		e = f.edit(e)
		e.ExpireAt = f.form.lastMemberExpiry()
		what := fmt.Sprint("expiry times past the year ", time.UnixMilli(e.ExpireAt).UTC().Year())
		f.lose(f.loss(rdb.FeatureFarExpiry, what, "they expire in that year"))
	}
	return f.dst.Element(e)
}

// edit returns a copy of a borrowed element.
func (f *Fitter) edit(e *rdb.Element) *rdb.Element {
	f.element = *e
	return &f.element
}

func (f *Fitter) EndKey() error { return f.dst.EndKey() }

// Nowhere ends a fitter that only lists. It skips the values that are always
// plain, and so can hide no loss.
type Nowhere struct{ rdb.Discard }

// BeginKey implements rdb.Sink.
func (Nowhere) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if key.Type == rdb.TypeStream || !key.Packed && key.Type.ExpiryFeature() != 0 {
		return rdb.FormBlocks, nil
	}
	return rdb.FormSkip, nil
}
