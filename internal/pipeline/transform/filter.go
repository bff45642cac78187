package transform

import (
	"errors"
	"regexp"
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/bytematch"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/encoding/glob"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/mask"
	"github.com/redisx/redisx/internal/pipeline/search"
	"github.com/redisx/redisx/rdb"
)

// Filter chooses keys. A key must pass every test that is set, and the zero
// Filter passes all.
type Filter struct {
	// DBs and Types pass a key that is in any of them.
	DBs   []int
	Types []rdb.Type
	// Match passes a name that fits any of its Redis globs, and Exclude one
	// that fits none.
	Match, Exclude []string
	// Regex passes a name in which it finds a match.
	Regex *regexp.Regexp

	// MinSize and MaxSize bound the size of the value, if they are not nil: the
	// bytes of its items, members, fields and stream entries, whatever their
	// encoding. A score or an index counts 8, and a stream id 16. Up to the
	// bound, a value is held in memory until its size is known.
	MinSize, MaxSize *int64

	// Persistent passes only keys without an expiry, and Expiring only those with one.
	Persistent, Expiring bool
	// ExpiresBefore passes keys that expire before it. ExpiresAfter passes those
	// that expire after it, and not those that never do.
	ExpiresBefore, ExpiresAfter time.Time
	// DropExpiredAt, unless it is zero, drops the keys, hash fields and set
	// members that have expired by then.
	DropExpiredAt time.Time
	// ValueMatch passes a key that has a match anywhere, even in its name. Up to the
	// first match, a value is held in memory.
	ValueMatch *bytematch.Pattern

	// Sample, unless it is 0, passes about that share of the names, up to 1. It goes
	// by a hash of the name, or of its hash tag.
	Sample float64
	// MaxItems, unless it is 0, cuts each collection that passes to its first items, and
	// each stream to its last entries.
	MaxItems int64
	// Mask, unless it is nil, is applied last, to names and values. DropUnmasked leaves
	// out the keys and records that have something which it cannot search.
	Mask         *mask.Mask
	DropUnmasked bool
}

func (f *Filter) isZero() bool {
	return len(f.DBs)+len(f.Types)+len(f.Match)+len(f.Exclude) == 0 && f.Regex == nil && !f.measures() &&
		!f.Persistent && !f.Expiring && f.ExpiresBefore.IsZero() && f.ExpiresAfter.IsZero() && f.DropExpiredAt.IsZero() &&
		f.ValueMatch == nil && f.Sample == 0 && f.MaxItems == 0 && f.Mask == nil
}

func (f *Filter) validate() error {
	switch {
	case !(f.Sample >= 0 && f.Sample <= 1):
		return errors.New("a sample is a share of the keys, from 0 to 1")
	case f.MaxItems < 0:
		return errors.New("the limit on items is negative")
	case f.DropUnmasked && f.Mask == nil:
		return advice.Errorf("without a mask, nothing counts as unmasked\nGive --mask with --drop-unmasked")
	}
	return nil
}

func (f *Filter) measures() bool { return f.MinSize != nil || f.MaxSize != nil }

// Wrap returns a sink that hands on to dst the keys that pass, and all other
// records but the hints that count keys. A key that had to be held, to measure
// it or to drop members, comes without its Encoding.
func (f *Filter) Wrap(dst rdb.Sink) rdb.Sink { return f.wrap(dst, new(Tally)) }

func (f *Filter) wrap(dst rdb.Sink, tally *Tally) rdb.Sink {
	if f.isZero() {
		return dst
	}
	if f.Mask != nil {
		dst = newMaskSink(dst, f.Mask, f.DropUnmasked, tally)
	}
	if f.MaxItems > 0 {
		dst = &trimmer{Sink: dst, limit: f.MaxItems}
	}
	return f.newSink(dst, tally)
}

func (f *Filter) newSink(dst rdb.Sink, tally *Tally) *filterSink {
	s := &filterSink{Filter: *f, dst: dst, tally: tally}
	if f.ValueMatch != nil {
		s.searcher = search.New(f.ValueMatch)
		s.searcher.FirstOnly = true
	}
	return s
}

func (f *Filter) passesName(name []byte) bool {
	fits := func(pattern string) bool { return glob.Match(pattern, name) }
	return (len(f.Match) == 0 || slices.ContainsFunc(f.Match, fits)) && !slices.ContainsFunc(f.Exclude, fits) &&
		(f.Regex == nil || f.Regex.Match(name)) && f.samples(name)
}

// samples must choose the same names in every release. A sample holds every smaller one.
func (f *Filter) samples(name []byte) bool {
	const floatBits = 53
	return f.Sample == 0 || float64(xxh3.Hash(slot.Tag(name))>>(64-floatBits)) < f.Sample*(1<<floatBits)
}

func (f *Filter) passesExpiry(key *rdb.Key) bool {
	if !key.HasExpiry {
		return !f.Expiring && f.ExpiresBefore.IsZero() && f.ExpiresAfter.IsZero()
	}
	return !f.Persistent && !f.hasExpired(key.ExpireAt) &&
		(f.ExpiresBefore.IsZero() || key.ExpireAt < f.ExpiresBefore.UnixMilli()) &&
		(f.ExpiresAfter.IsZero() || key.ExpireAt > f.ExpiresAfter.UnixMilli())
}

func (f *Filter) hasExpired(at int64) bool {
	return !f.DropExpiredAt.IsZero() && at < f.DropExpiredAt.UnixMilli()
}

// filterState is what becomes of the elements of the current key.
type filterState uint8

const (
	filterPassing filterState = iota
	filterHolding
	filterDropping
)

type filterSink struct {
	Filter
	dst   rdb.Sink
	state filterState
	tally *Tally
	// searcher is nil without a ValueMatch.
	searcher *search.Searcher

	// key and held are a value whose fate is open.
	key  rdb.Key
	held heldValue
	size valueSize
	// prunes says that members may have expired, so the value is held to its end.
	prunes bool
	// expands says that dst takes items where the producer was asked for blocks.
	expands  bool
	expander rdb.Expander
}

func (s *filterSink) Record(rec *rdb.Record) error {
	return dataset.WithoutHints{Sink: s.dst}.Record(rec)
}

func (s *filterSink) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if len(s.DBs) > 0 && !slices.Contains(s.DBs, key.DB) || len(s.Types) > 0 && !slices.Contains(s.Types, key.Type) ||
		!s.passesExpiry(key) || !s.passesName(key.Name) {
		return rdb.FormSkip, nil
	}
	s.state, s.expands = filterPassing, false
	if s.searcher != nil {
		s.searcher.Unsearched = search.Tally{}
		_, _ = s.searcher.BeginKey(key) // it takes any form but raw, and never fails
	}
	if s.prunes = key.MinMemberExpiry != 0 && s.hasExpired(key.MinMemberExpiry); !s.prunes && !s.measures() && !s.lacksMatch() {
		return s.dst.BeginKey(key)
	}
	s.state, s.key, s.size = filterHolding, *key, valueSize{typ: key.Type}
	s.key.Encoding = 0
	s.held.reset()
	if s.prunes {
		s.key.Packed, s.key.Len, s.key.Items, s.key.MinMemberExpiry = false, 0, 0, 0
		return rdb.FormItems, nil
	}
	return rdb.FormBlocks, nil
}

func (s *filterSink) Element(e *rdb.Element) error {
	switch {
	case s.state == filterHolding:
		return s.hold(e)
	case s.state == filterDropping:
		return nil
	case s.expands:
		return s.expander.Expand(s.dst, s.key.Type, e)
	}
	return s.dst.Element(e)
}

func (s *filterSink) hold(e *rdb.Element) error {
	if s.prunes {
		if e.ExpireAt != 0 && s.hasExpired(e.ExpireAt) {
			return nil
		}
		s.key.Len++
		noteExpiry(&s.key, e)
	}
	if s.measures() {
		if err := s.expander.Expand(&s.size, s.key.Type, e); err != nil {
			return err
		}
	}
	if s.lacksMatch() {
		if err := s.searcher.Element(e); err != nil {
			return err
		}
	}
	switch {
	case s.MaxSize != nil && s.size.bytes > *s.MaxSize:
		s.state = filterDropping
	case s.MaxSize == nil && !s.prunes && s.hasEnough():
		if err := s.release(); err != nil {
			return err
		}
		return s.Element(e)
	default:
		return memcheck.Blame(s.key.Name, s.held.add(s.key.Type, e))
	}
	return nil
}

func (s *filterSink) lacksMatch() bool { return s.searcher != nil && !s.searcher.Matched }

// hasEnough reports whether the value so far has the size and the match that are asked for.
func (s *filterSink) hasEnough() bool {
	return (s.MinSize == nil || s.size.bytes >= *s.MinSize) && !s.lacksMatch()
}

// release hands on the key and what is held of its value.
func (s *filterSink) release() error {
	form, err := s.dst.BeginKey(&s.key)
	if s.state, s.expands = filterPassing, form == rdb.FormItems; err != nil || form == rdb.FormSkip {
		s.state = filterDropping
		return err
	}
	return s.held.replay(s.Element)
}

func (s *filterSink) EndKey() error {
	if s.state == filterHolding && s.lacksMatch() {
		s.tally.unmatched.Join(&s.searcher.Unsearched)
	}
	if s.state == filterHolding && s.hasEnough() && (!s.prunes || s.key.Len > 0) {
		if err := s.release(); err != nil {
			return err
		}
	}
	if s.state != filterPassing {
		return nil
	}
	return s.dst.EndKey()
}

// valueSize adds up the elements that it is given as items.
type valueSize struct {
	rdb.Discard
	typ   rdb.Type
	bytes int64
}

func (v *valueSize) Element(e *rdb.Element) error {
	const number, id = 8, 16
	name, value := e.Used(v.typ)
	size := len(name) + len(value)
	switch {
	case e.Kind == rdb.ElementStreamEntry:
		size = id
		for _, field := range e.Fields {
			size += len(field)
		}
	case v.typ == rdb.TypeStream:
		size = 0
	case e.Kind == rdb.ElementItem && v.typ.Has(rdb.ItemScore|rdb.ItemIndex):
		size += number
	}
	v.bytes += int64(size)
	return nil
}
