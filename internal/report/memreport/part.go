package memreport

import (
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/internal/report/memreport/prefixtree"
	"github.com/redisx/redisx/rdb"
)

// shardPart sizes the keys of one range. They are counted when it is joined, as
// their order decides ties in the rankings.
type shardPart struct {
	memmodel.Meter
	keys  []sizedKey
	names []byte
	// prefixes is nil in a baseline.
	prefixes *prefixtree.Twig
}

// sizedKey is what the analysis needs of an rdb.Key, in a third of the room.
type sizedKey struct {
	usage                       memmodel.Usage
	expireAt                    int64
	idle                        uint64
	db, nameEnd                 int32
	slot                        uint16
	typ                         rdb.Type
	freq                        uint8
	hasExpiry, hasIdle, hasFreq bool
}

const (
	partBytesPerKey = 160
	maxPartNames    = 2 << 20
)

// NewPart implements parts.Divisible.
func (s *shard) NewPart() *parts.Part[rdb.Sink] {
	p := parts.Apart(shardPart{})
	if !s.inBaseline {
		p.prefixes = s.analysis.prefixes.NewTwig()
	}
	p.Meter = memmodel.Meter{Model: s.Meter.Model, Report: p.add}
	return &parts.Part[rdb.Sink]{Sink: p, PerKey: partBytesPerKey, Join: func() (err error) {
		defer memcheck.Recover(&err)
		s.join(p)
		return nil
	}}
}

func (p *shardPart) add(key *rdb.Key, usage *memmodel.Usage) error {
	if len(p.names)+len(key.Name) > maxPartNames {
		return parts.ErrDeclined
	}
	p.names = append(p.names, key.Name...)
	p.keys = append(p.keys, sizedKey{
		usage: *usage, expireAt: key.ExpireAt, idle: key.Idle, db: int32(key.DB), nameEnd: int32(len(p.names)),
		slot: uint16(slot.Of(key.Name)), typ: key.Type, freq: key.Freq, hasExpiry: key.HasExpiry, hasIdle: key.HasIdle, hasFreq: key.HasFreq,
	})
	if p.prefixes != nil {
		p.prefixes.Add(key.Name, usage.Bytes, persistentBytes(key, usage))
	}
	return nil
}

func (s *shard) join(p *shardPart) {
	prefixes := s.analysis.prefixes
	counted := s.inBaseline || prefixes.Graft(p.prefixes)
	var key rdb.Key
	var nameStart int32
	for i := range p.keys {
		k := &p.keys[i]
		key.DB, key.Name, key.Type, nameStart = int(k.db), p.names[nameStart:k.nameEnd], k.typ, k.nameEnd
		key.ExpireAt, key.Idle, key.Freq = k.expireAt, k.idle, k.freq
		key.HasExpiry, key.HasIdle, key.HasFreq = k.hasExpiry, k.hasIdle, k.hasFreq
		if !counted {
			prefixes.Add(key.Name, k.usage.Bytes, persistentBytes(&key, &k.usage))
		}
		s.count(&key, &k.usage, int(k.slot))
	}
	p.keys, p.names = p.keys[:0], p.names[:0]
}
