package replay

import (
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/readahead"
	"github.com/redisx/redisx/rdb"
)

// dataPart holds the keys of one range of a dump, decoded and checked on another
// core. A keyspace is for one goroutine, which is left only to store them.
//
// It takes the five plain types, as they are. To read them back from a tape would
// cost that goroutine as much as to decode the dump.
type dataPart struct {
	keys     []heldKey
	elements []heldElement
	// bytes has the names and values in order.
	bytes []byte
	hints []heldHint
	// room is what is left of the part's size.
	room int
}

type heldKey struct {
	expireAt, offset, length, items, minMemberExpiry int64
	idle                                             uint64
	db                                               int
	nameLen, elements                                int32
	valueType                                        rdb.Type
	encoding                                         rdb.Encoding
	freq                                             uint8
	hasExpiry, hasIdle, hasFreq, noEvict, packed     bool
}

type heldElement struct {
	score             float64
	expireAt          int64
	nameLen, valueLen int32
	kind              rdb.ElementKind
}

type heldHint struct {
	rdb.Record
	keysBefore int
}

// These are about the bytes that each takes.
const heldKeySize, heldElementSize, heldHintSize = 80, 32, 320

func partSize() int { return 8 * int(readahead.RangeSize) }

// NewPart implements parts.Divisible. A selection skips most values, which is
// quicker than to decode them anywhere.
func (d *dataSink) NewPart() *parts.Part[rdb.Sink] {
	if d.loader.opts.Selection != nil || d.loader.isTight() {
		return nil
	}
	p := &dataPart{bytes: make([]byte, 0, partSize()), room: partSize()}
	return &parts.Part[rdb.Sink]{Sink: p, Size: partSize(), Join: func() error { return p.playTo(d) }}
}

func (p *dataPart) hold(overhead int, name, value []byte) error {
	if p.room -= overhead + len(name) + len(value); p.room < 0 {
		return parts.ErrDeclined
	}
	p.bytes = append(append(p.bytes, name...), value...)
	return nil
}

func (p *dataPart) Record(r *rdb.Record) error {
	if r.Kind == rdb.RecordEmptyKey {
		return parts.ErrDeclined
	}
	hint := *r
	hint.Key = rdb.Key{}
	p.hints = append(p.hints, heldHint{hint, len(p.keys)})
	return p.hold(heldHintSize, r.Name, r.Value)
}

func (p *dataPart) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if key.Type > rdb.TypeHash || len(key.Metadata) > 0 {
		return rdb.FormSkip, parts.ErrDeclined
	}
	p.keys = append(p.keys, heldKey{})
	k := &p.keys[len(p.keys)-1]
	k.db, k.nameLen, k.valueType, k.encoding, k.offset = key.DB, int32(len(key.Name)), key.Type, key.Encoding, key.Offset
	k.expireAt, k.hasExpiry, k.minMemberExpiry, k.noEvict = key.ExpireAt, key.HasExpiry, key.MinMemberExpiry, key.NoEvict
	k.idle, k.hasIdle, k.freq, k.hasFreq = key.Idle, key.HasIdle, key.Freq, key.HasFreq
	k.packed, k.length, k.items = key.Packed, key.Len, key.Items
	if key.Type == rdb.TypeString {
		return rdb.FormItems, p.hold(heldKeySize, key.Name, nil)
	}
	return rdb.FormBlocks, p.hold(heldKeySize, key.Name, nil)
}

func (k *heldKey) fill(key *rdb.Key) {
	key.DB, key.Type, key.Encoding, key.Offset = k.db, k.valueType, k.encoding, k.offset
	key.ExpireAt, key.HasExpiry, key.MinMemberExpiry, key.NoEvict = k.expireAt, k.hasExpiry, k.minMemberExpiry, k.noEvict
	key.Idle, key.HasIdle, key.Freq, key.HasFreq = k.idle, k.hasIdle, k.freq, k.hasFreq
	key.Packed, key.Len, key.Items = k.packed, k.length, k.items
}

func (p *dataPart) Element(e *rdb.Element) error {
	key := &p.keys[len(p.keys)-1]
	key.elements++
	name, value := e.Used(key.valueType)
	p.elements = append(p.elements, heldElement{})
	held := &p.elements[len(p.elements)-1]
	held.kind, held.nameLen, held.valueLen, held.score, held.expireAt = e.Kind, int32(len(name)), int32(len(value)), e.Score, e.ExpireAt
	return p.hold(heldElementSize, name, value)
}

func (*dataPart) EndKey() error { return nil }

// playTo makes the calls that the part has got, and empties it.
func (p *dataPart) playTo(sink *dataSink) (err error) {
	left := *p
	p.keys, p.elements, p.bytes, p.hints, p.room = p.keys[:0], p.elements[:0], p.bytes[:0], p.hints[:0], partSize()
	key, element := new(rdb.Key), new(rdb.Element)
	for i := 0; err == nil && (i < len(left.keys) || len(left.hints) > 0); {
		if len(left.hints) > 0 && left.hints[0].keysBefore == i {
			hint := &left.hints[0].Record
			hint.Name, hint.Value = left.take(int32(len(hint.Name))), left.take(int32(len(hint.Value)))
			err, left.hints = sink.Record(hint), left.hints[1:]
		} else {
			err = left.playKey(sink, &left.keys[i], key, element)
			i++
		}
	}
	return err
}

// playKey counts on the sink to ask for the form that the part has asked for.
func (p *dataPart) playKey(sink *dataSink, held *heldKey, key *rdb.Key, e *rdb.Element) error {
	held.fill(key)
	key.Name = p.take(held.nameLen)
	if _, err := sink.BeginKey(key); err != nil {
		return err
	}
	for i := range held.elements {
		h := &p.elements[i]
		e.Kind, e.Score, e.ExpireAt = h.kind, h.score, h.expireAt
		e.Name, e.Value = p.take(h.nameLen), p.take(h.valueLen)
		if err := sink.Element(e); err != nil {
			return err
		}
	}
	p.elements = p.elements[held.elements:]
	return sink.EndKey()
}

func (p *dataPart) take(n int32) []byte {
	taken := p.bytes[:n:n]
	p.bytes = p.bytes[n:]
	return taken
}
