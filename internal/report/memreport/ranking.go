package memreport

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/rdb"
)

// ranking keeps the keys with the highest scores. In a tie, the larger key wins.
type ranking struct {
	limit int
	// Once it is full, places is a heap with the lowest first.
	places []*place
}

type place struct {
	score uint64
	input string
	key   rdb.Key
	usage memmodel.Usage
}

func (p *place) compare(score uint64, size int64) int {
	if p.score != score {
		return cmp.Compare(p.score, score)
	}
	return cmp.Compare(p.usage.Bytes, size)
}

func (r *ranking) offer(score uint64, input string, key *rdb.Key, usage *memmodel.Usage) {
	switch {
	case len(r.places) < r.limit:
		r.places = append(r.places, new(place).set(score, input, key, usage))
		if len(r.places) == r.limit {
			slices.SortFunc(r.places, lowestFirst)
		}
	case r.limit > 0 && r.places[0].compare(score, usage.Bytes) < 0:
		r.places[0].set(score, input, key, usage)
		r.sink()
	}
}

func (p *place) set(score uint64, input string, key *rdb.Key, usage *memmodel.Usage) *place {
	name := append(p.key.Name[:0], key.Name...)
	*p = place{score, input, *key, *usage}
	p.key.Name, p.key.Metadata = name, nil
	return p
}

func lowestFirst(a, b *place) int { return a.compare(b.score, b.usage.Bytes) }

// sink moves the first place down the heap to where it belongs.
func (r *ranking) sink() {
	for at, child := 0, 1; child < len(r.places); at, child = child, 2*child+1 {
		if child+1 < len(r.places) && lowestFirst(r.places[child+1], r.places[child]) < 0 {
			child++
		}
		if lowestFirst(r.places[at], r.places[child]) <= 0 {
			return
		}
		r.places[at], r.places[child] = r.places[child], r.places[at]
	}
}

func (r *ranking) list() (keys []KeyInfo) {
	for _, p := range slices.SortedFunc(slices.Values(r.places), func(a, b *place) int {
		return cmp.Or(lowestFirst(b, a), bytes.Compare(a.key.Name, b.key.Name))
	}) {
		key := &p.key
		keys = append(keys, KeyInfo{
			Input: p.input, DB: key.DB, Key: key.Name, Type: key.Type.String(),
			Encoding: p.usage.Encoding, Length: p.usage.Length, Bytes: p.usage.Bytes, ExpiringFields: p.usage.FieldExpiry.Count,
			ExpireAt: optional(key.ExpireAt, key.HasExpiry), Idle: optional(key.Idle, key.HasIdle), Freq: optional(key.Freq, key.HasFreq),
		})
	}
	return keys
}

func optional[T any](value T, present bool) *T {
	if !present {
		return nil
	}
	return &value
}
