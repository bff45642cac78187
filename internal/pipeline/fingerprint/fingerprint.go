// Package fingerprint hashes data whatever its encoding and order, to tell
// whether two data sets are the same.
//
// A key is taken apart into facts, such as "field f has value v" or "entry 1-0
// is pending for consumer c". Each has a hash of what it is about and one of
// what it says, and a key's fingerprint is the sum over its facts. The hashes
// guard against accidents, not forgery, and are not to be stored.
package fingerprint

import (
	"math"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/rdb"
)

// Kind tells facts apart.
type Kind uint8

// The kinds of fact.
const (
	Type Kind = iota
	Expiry
	NoEvict
	Metadata
	Access
	Value // a string, or the bytes of a value that is not read
	Item  // of a list or an array
	Member
	Field
	MemberExpiry
	InsertIndex
	Path
	Entry
	LastID
	Counters
	Group
	EntriesRead
	Pending
	Owner
	Released
	Consumer
	SeenTime
	ActiveTime
	Idempotence
	IdempotentID
	IdempotentTotals
	record
	// ModulePart is the first of a kind for each moduledata.What.
	ModulePart
)

// Kinds is a set of kinds.
type Kinds uint64

// Of returns the set of the given kinds.
func Of(kinds ...Kind) (set Kinds) {
	for _, kind := range kinds {
		set |= 1 << kind
	}
	return set
}

// Fact is one thing that is true of a key.
type Fact struct {
	Kind Kind
	// Subject is the same for two facts of a key that speak of the same thing,
	// and Content if they agree.
	Subject, Content uint64
	// Element is what the fact was taken from, or nil if that was the key.
	Element *rdb.Element
	// Within names the group or path that it belongs to, and Holder the
	// consumer or producer.
	Within, Holder []byte
	// Position is the index of an item, or the turn of a released entry.
	Position uint64
}

// Sum is the fingerprint of a data set.
type Sum struct {
	Keys int64
	Hash uint64
}

// Hasher is an rdb.Sink that adds up a Sum. It takes values in any form, but the
// fingerprint of a raw value equals only that of the same bytes. The zero value
// is ready.
type Hasher struct {
	// Ignore has the kinds of fact that do not count.
	Ignore Kinds
	// DecodeModules takes a module's value by what it holds, where that is known.
	DecodeModules bool
	// OnFact, if set, is shown each fact of the current key.
	OnFact func(Fact)

	sum Sum

	key *rdb.Key
	// facts counts those of the key; empty says that none came from its value.
	facts    int64
	empty    bool
	keyHash  uint64
	position uint64
	expander rdb.Expander
	// attributes is the part of keyHash that is not from the value.
	attributes uint64
	paused     bool

	isRaw bool
	raw   *xxh3.Hasher

	within, holder         []byte
	withinHash, holderHash uint64
	entriesAdded           uint64
}

// Sum returns the fingerprint of all so far.
func (h *Hasher) Sum() Sum { return h.sum }

// LastKey returns the fingerprint of the last key, without its name and
// database, and the number of its facts.
func (h *Hasher) LastKey() (hash uint64, facts int64) { return h.keyHash, h.facts }

// mix is a bijection in each argument, and spreads every bit over the result.
func mix(a, b uint64) uint64 {
	x := a*0x9E3779B97F4A7C15 + b + 1
	x = (x ^ x>>32) * 0xD6E8FEB86659FD93
	x = (x ^ x>>32) * 0xD6E8FEB86659FD93
	return x ^ x>>32
}

func hashID(id rdb.StreamID) uint64 { return mix(mix(0, id.Ms), id.Seq) }

func (h *Hasher) add(kind Kind, e *rdb.Element, subject, content uint64) {
	if h.Ignore&(1<<kind) != 0 {
		return
	}
	subject = mix(uint64(kind), subject)
	h.keyHash += mix(subject, content)
	h.facts++
	if h.OnFact != nil {
		h.OnFact(Fact{kind, subject, content, e, h.within, h.holder, h.position})
	}
}

// Record implements rdb.Sink. Hints and aux fields do not count.
func (h *Hasher) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordFunction || rec.Kind == rdb.RecordModuleAux || rec.Kind == rdb.RecordServerData {
		h.sum.Hash += mix(mix(uint64(record), uint64(rec.Kind)), xxh3.Hash(rec.Value))
	}
	return nil
}

// BeginKey implements rdb.Sink.
func (h *Hasher) BeginKey(key *rdb.Key) (rdb.Form, error) {
	var earlierPieces uint64
	if h.paused {
		earlierPieces = h.keyHash - h.attributes
	} else {
		h.facts, h.empty, h.position = 0, true, 0
	}
	h.key, h.keyHash, h.isRaw, h.paused = key, 0, false, false
	h.within, h.holder, h.withinHash = h.within[:0], h.holder[:0], 0
	h.add(Type, nil, 0, uint64(key.Type))
	if key.HasExpiry {
		// Some times before 1970 cannot be written, and all are equally past.
		h.add(Expiry, nil, 0, uint64(max(key.ExpireAt, 0)))
	}
	if key.NoEvict {
		h.add(NoEvict, nil, 0, 0)
	}
	if len(key.Metadata) > 0 {
		h.add(Metadata, nil, 0, xxh3.Hash(key.Metadata))
	}
	if key.HasIdle {
		h.add(Access, nil, 0, key.Idle)
	}
	if key.HasFreq {
		h.add(Access, nil, 1, uint64(key.Freq))
	}
	h.attributes = h.keyHash
	h.keyHash += earlierPieces
	return rdb.FormItems, nil
}

// Pause stands in for EndKey where a value comes in pieces. The next key is the
// next piece, and the type and expiry that count are those of the last.
func (h *Hasher) Pause() { h.paused = true }

// Element implements rdb.Sink.
func (h *Hasher) Element(e *rdb.Element) error {
	switch e.Kind {
	case rdb.ElementListpack, rdb.ElementIntset, rdb.ElementStreamNode:
		return h.expander.Expand(h, h.key.Type, e)
	case rdb.ElementItem:
		h.item(e)
	case rdb.ElementRaw:
		h.rawPiece(e.Value)
	case rdb.ElementOpaque:
		h.opaque(e)
	case rdb.ElementInsertIndex:
		h.add(InsertIndex, e, 0, e.Index)
	case rdb.ElementPath:
		h.enter(e.Name)
		h.add(Path, e, h.withinHash, 0)
	default:
		h.streamElement(e)
	}
	h.empty = false
	return nil
}

func (h *Hasher) enter(name []byte) {
	h.within, h.withinHash = append(h.within[:0], name...), xxh3.Hash(name)
}

func (h *Hasher) rawPiece(piece []byte) {
	if h.raw == nil {
		h.raw = xxh3.New()
	}
	if !h.isRaw {
		h.isRaw = true
		h.raw.Reset()
	}
	_, _ = h.raw.Write(piece) // never fails
}

func (h *Hasher) item(e *rdb.Element) {
	switch t := h.key.Type; {
	case t == rdb.TypeString:
		h.add(Value, e, 0, xxh3.Hash(e.Value))
	case t.Has(rdb.ItemIndex):
		h.position = e.Index
		fallthrough
	case !t.Has(rdb.ItemName):
		h.add(Item, e, h.position, xxh3.Hash(e.Value))
		h.position++
	case t.Has(rdb.ItemScore):
		// A server turns -0 into 0 in a small sorted set.
		score := math.Float64bits(e.Score)
		if e.Score == 0 {
			score = 0
		}
		h.add(Member, e, xxh3.Hash(e.Name), score)
	case !t.Has(rdb.ItemValue):
		h.member(Member, e, 0)
	default:
		h.member(Field, e, xxh3.Hash(e.Value))
	}
}

func (h *Hasher) member(kind Kind, e *rdb.Element, content uint64) {
	name := mix(h.withinHash, xxh3.Hash(e.Name))
	if h.add(kind, e, name, content); e.ExpireAt != 0 {
		h.add(MemberExpiry, e, name, uint64(max(e.ExpireAt, 1)))
	}
}

// EndKey implements rdb.Sink. A collection without items is no key.
func (h *Hasher) EndKey() error {
	if h.isRaw {
		h.add(Value, nil, uint64(h.key.Encoding), h.raw.Sum64())
	}
	if !h.empty {
		h.sum.Hash += mix(mix(uint64(h.key.DB), xxh3.Hash(h.key.Name)), h.keyHash)
		h.sum.Keys++
	}
	return nil
}
