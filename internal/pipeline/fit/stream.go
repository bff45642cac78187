package fit

import (
	"bytes"
	"math"
	"slices"

	"github.com/redisx/redisx/rdb"
)

// releasedConsumer takes the entries that no consumer owns. Dropping them would
// leave messages unhandled with no trace.
const releasedConsumer = "released"

// groupFitter follows a consumer group, to find its released entries.
type groupFitter struct {
	unowned uint64
	// names has those of consumers that releasedConsumer might clash with.
	names    [][]byte
	adopting bool
}

func (g *groupFitter) reset() { *g = groupFitter{names: g.names[:0]} }

func (f *Fitter) streamElement(e *rdb.Element) error {
	switch g := &f.group; e.Kind {
	case rdb.ElementStreamState:
		if !f.SameServer && (e.Stream.EntriesAdded != e.Stream.Length || e.Stream.MaxDeletedID != rdb.StreamID{}) {
			f.loses(rdb.FeatureStreamCounters)
		}
	case rdb.ElementGroup:
		g.reset()
		if g.unowned = e.Group.Pending; !f.form.holds(rdb.FeatureReleasedEntries) {
			e = f.edit(e)
			e.Group.Consumers = 0 // there may be one more
		}
	case rdb.ElementConsumer:
		if g.unowned -= e.Consumer.Pending; bytes.HasPrefix(e.Name, []byte(releasedConsumer)) {
			g.names = append(g.names, bytes.Clone(e.Name))
		}
		if f.realTimes && (f.form.Commands || !f.SameServer && e.Consumer.ActiveAt != e.Consumer.SeenAt) {
			f.loses(rdb.FeatureConsumerActivity)
		}
	case rdb.ElementReleasedID:
		if f.loses(rdb.FeatureReleasedEntries) {
			return f.adopt(e.ID)
		}
	case rdb.ElementIdempotence, rdb.ElementProducer, rdb.ElementIdempotentID:
		if f.loses(rdb.FeatureIdempotence) {
			return nil
		}
		if f.form.Commands {
			f.lose(f.loss(0, "totals of idempotent ids, and the ids of deleted entries", effectDropped))
		}
	default:
	}
	return f.dst.Element(e)
}

func (f *Fitter) adopt(id rdb.StreamID) error {
	if g := &f.group; !g.adopting {
		g.adopting = true
		name := []byte(releasedConsumer)
		for slices.ContainsFunc(g.names, func(taken []byte) bool { return bytes.Equal(taken, name) }) {
			name = append(name, '+')
		}
		seen := int64(min(id.Ms, math.MaxInt64)) // the clock would make each output differ
		f.element = rdb.Element{Kind: rdb.ElementConsumer, Name: name, Consumer: rdb.Consumer{SeenAt: seen, ActiveAt: seen, Pending: g.unowned}}
		if err := f.dst.Element(&f.element); err != nil {
			return err
		}
	}
	f.element = rdb.Element{Kind: rdb.ElementOwnedID, ID: id}
	return f.dst.Element(&f.element)
}
