package verify

import (
	"crypto/sha1"
	"encoding/binary"
	"encoding/hex"
	"maps"
	"slices"
	"strconv"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

// Digest is what DEBUG DIGEST of Redis 7.4 gives for a data set. It covers
// keys, values and whether each key or field expires, but not when; nor
// consumer groups, functions or the content of module values.
type Digest [sha1.Size]byte

// String returns 40 hex digits.
func (d Digest) String() string { return hex.EncodeToString(d[:]) }

func (d *Digest) xor(other *Digest) {
	le := binary.LittleEndian
	le.PutUint64(d[:], le.Uint64(d[:])^le.Uint64(other[:]))
	le.PutUint64(d[8:], le.Uint64(d[8:])^le.Uint64(other[8:]))
	le.PutUint32(d[16:], le.Uint32(d[16:])^le.Uint32(other[16:]))
}

func numberSum(n int) Digest { return sha1.Sum(binary.BigEndian.AppendUint32(nil, uint32(n))) }

// These would otherwise be worked out for every key.
var (
	expirySum       = Digest(sha1.Sum([]byte("!!expire!!")))
	memberExpirySum = Digest(sha1.Sum([]byte("!!hexpire!!")))
	typeSums        = func() (sums [len(typeNumbers)]Digest) {
		for t, n := range typeNumbers {
			sums[t] = numberSum(n)
		}
		return sums
	}()
)

// typeNumbers are the server's. Redis 7.4 has none of the last three types.
var typeNumbers = [...]int{
	rdb.TypeString: 0, rdb.TypeList: 1, rdb.TypeSet: 2, rdb.TypeZSet: 3, rdb.TypeHash: 4, rdb.TypeModule: 5, rdb.TypeStream: 6,
	rdb.TypeArray: 7, rdb.TypePathHash: 8, rdb.TypeOpaque: 9,
}

// A server packs a sorted set within these limits on loading it, and a score
// of -0 then becomes 0.
const (
	packedZSetMembers = 128
	packedZSetName    = 64
)

// Digester is an rdb.Sink that works out a Digest. The zero value is ready.
type Digester struct {
	// ValueOnly leaves out the names of keys, for LastKey.
	ValueOnly bool

	databases map[int]*Digest
	keys      int64

	mix     *mixer
	key     *rdb.Key
	current Digest
	path    Digest
	// zeroes turns each -0 in current into 0, if the set proves to be packed.
	zeroes   Digest
	packable bool
	text     []byte
}

// Keys returns the number of keys so far.
func (d *Digester) Keys() int64 { return d.keys }

// Sum returns the digest of the keys so far.
func (d *Digester) Sum() (sum Digest) {
	for _, db := range slices.Sorted(maps.Keys(d.databases)) {
		number := numberSum(db)
		sum.xor(&number)
		sum = sha1.Sum(sum[:])
		sum.xor(d.databases[db])
	}
	return sum
}

// LastKey returns the digest of the last key alone. With ValueOnly, that is
// what DEBUG DIGEST-VALUE gives.
func (d *Digester) LastKey() Digest { return d.current }

// Record implements rdb.Sink.
func (*Digester) Record(*rdb.Record) error { return nil }

// BeginKey implements rdb.Sink.
func (d *Digester) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if d.mix == nil {
		d.mix = newMixer()
	}
	d.key, d.current, d.zeroes = key, Digest{}, Digest{}
	d.packable = key.Type == rdb.TypeZSet && key.Encoding != 0 && !key.Packed && key.Len <= packedZSetMembers
	if !d.ValueOnly {
		d.mix.chain(&d.current, d.mix.sum(key.Name))
	}
	d.mix.chain(&d.current, typeSums[key.Type])
	return rdb.FormItems, nil
}

// Element implements rdb.Sink.
func (d *Digester) Element(e *rdb.Element) error {
	switch e.Kind {
	case rdb.ElementItem:
		d.item(e)
	case rdb.ElementStreamEntry:
		d.text = strconv.AppendUint(append(strconv.AppendUint(d.text[:0], e.ID.Ms, 10), '.'), e.ID.Seq, 10)
		d.mix.chain(&d.current, d.mix.sum(d.text))
		for _, field := range e.Fields {
			d.mix.chain(&d.current, d.mix.commonSum(field))
		}
	case rdb.ElementPath:
		d.path = d.start(e.Name)
	default:
	}
	return nil
}

func (d *Digester) item(e *rdb.Element) {
	switch d.key.Type {
	case rdb.TypeArray:
		d.text = strconv.AppendUint(d.text[:0], e.Index, 10)
		d.mix.chain(&d.current, d.mix.sum(d.text))
		d.mix.chain(&d.current, d.mix.sum(e.Value))
	case rdb.TypeSet:
		if e.ExpireAt == 0 {
			d.mix.fold(&d.current, e.Name)
		} else {
			d.foldPair(&d.current, d.start(e.Name), d.mix.sum(nil), true)
		}
	case rdb.TypeZSet:
		d.text = numtext.AppendDigestFloat(d.text[:0], e.Score)
		d.foldPair(&d.current, d.start(e.Name), d.mix.sum(d.text), false)
		if d.packable = d.packable && len(e.Name) <= packedZSetName; d.packable && string(d.text) == "-0" {
			d.foldPair(&d.zeroes, d.start(e.Name), d.mix.sum(d.text), false)
			d.foldPair(&d.zeroes, d.start(e.Name), d.mix.sum(d.text[1:]), false)
		}
	case rdb.TypeHash:
		d.foldPair(&d.current, d.mix.commonStart(e.Name), d.mix.commonSum(e.Value), e.ExpireAt != 0)
	case rdb.TypePathHash:
		pair := d.path
		d.mix.chain(&pair, d.mix.sum(e.Name))
		d.foldPair(&d.current, pair, d.mix.sum(e.Value), false)
	default:
		d.mix.chain(&d.current, d.mix.sum(e.Value))
	}
}

// start returns the chain that has only a name.
func (d *Digester) start(name []byte) Digest { return d.mix.rehash(d.mix.sum(name)) }

// foldPair adds a member, given the chain up to its name and the sum of its value.
func (d *Digester) foldPair(into *Digest, pair, valueSum Digest, expires bool) {
	d.mix.chain(&pair, valueSum)
	if expires {
		pair.xor(&memberExpirySum)
	}
	pair = d.mix.rehash(pair)
	into.xor(&pair)
}

// EndKey implements rdb.Sink.
func (d *Digester) EndKey() error {
	if d.packable {
		d.current.xor(&d.zeroes)
	}
	if d.key.HasExpiry {
		d.current.xor(&expirySum)
	}
	d.mix.fold(d.database(d.key.DB), d.current[:])
	d.keys++
	return nil
}

func (d *Digester) database(index int) *Digest {
	db := d.databases[index]
	if db == nil {
		if db = new(Digest); d.databases == nil {
			d.databases = map[int]*Digest{}
		}
		d.databases[index] = db
	}
	return db
}

// Take moves the keys of another Digester into this one, as if it had been given
// them. So the shards of a data set can be digested apart.
func (d *Digester) Take(other *Digester) {
	for index, sum := range other.databases {
		d.database(index).xor(sum)
	}
	clear(other.databases)
	d.keys, other.keys = d.keys+other.keys, 0
}
