package memmodel

import (
	"math"

	"github.com/redisx/redisx/internal/encoding/intset"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

// The default limits of the compact encodings.
const (
	maxHashEntries   = 512
	maxIntsetEntries = 512
	maxSetEntries    = 128
	maxZSetEntries   = 128
	maxPackedValue   = 64
	maxListNode      = 8192
)

// collection adds up the size of a value in each encoding that it might get. Which
// one the server would choose is known only after the last element.
type collection struct {
	// block is the size of a value that came as one block, and stays one.
	block    int64
	isIntset bool

	// packed is the size of the entries so far in a listpack, or in the last
	// node of a list; loose is that of their names and values on their own.
	packed, loose int64
	// hasText says that a member is no integer, and widest is the bytes that the
	// widest integer needs.
	hasText  bool
	widest   int64
	expiring int64
	nodes    int64
}

// entry returns the size of an entry in a listpack, or in an old release's ziplist.
func (m *Model) entry(e listpack.Entry) int64 {
	if !m.ziplists {
		return int64(e.Size())
	}
	size, n := int64(len(e.Bytes)), e.Int
	switch {
	case !e.IsInt() && size < 1<<6:
		size++
	case !e.IsInt() && size < 1<<14:
		size += 2
	case !e.IsInt():
		size += 5
	case n >= 0 && n <= 12:
		size = 1
	case n == int64(int8(n)):
		size = 2
	case n >= -1<<23 && n < 1<<23 && intWidth(n) == 4:
		size = 4
	default:
		size = 1 + intWidth(n)
	}
	// The next entry stores this one's size.
	if size >= 253 {
		return size + 5
	}
	return size + 1
}

func intWidth(n int64) int64 {
	switch n {
	case int64(int16(n)):
		return 2
	case int64(int32(n)):
		return 4
	}
	return 8
}

func (m *Model) sequence() (encoding string, emptySize int64) {
	if m.ziplists {
		return "ziplist", 11
	}
	return "listpack", listpack.EmptySize
}

// measureBlock returns the size that a listpack has in the release, which may use a ziplist.
// Every step-th entry is a name or a value.
func (m *Meter) measureBlock(lp []byte, step int) int64 {
	if !m.FindLargest && !m.Model.ziplists {
		return int64(len(lp))
	}
	_, size := m.Model.sequence()
	for i, pos := 0, listpack.First; pos < listpack.End(lp); i++ {
		var entry listpack.Entry
		entry, pos = listpack.At(lp, pos)
		if i%step == 0 {
			m.saw(entry.TextLen())
		}
		size += m.Model.entry(entry)
	}
	return size
}

// keepBlock counts a packed value as it is, if the release has that encoding. The
// default limits do not apply, as the server that wrote it evidently allowed it.
func (m *Meter) keepBlock(e *rdb.Element) bool {
	switch t := m.key.Type; {
	case m.key.Len != 1:
		return false
	case e.Kind == rdb.ElementIntset:
		count := intset.Len(e.Value)
		m.items.block, m.items.isIntset, m.usage.Length = int64(len(e.Value)), true, int64(count)
		if count > 0 {
			m.saw(max(numtext.IntLen(intset.At(e.Value, 0)), numtext.IntLen(intset.At(e.Value, count-1))))
		}
	case t == rdb.TypeSet && !m.Model.compact:
		return false
	case t == rdb.TypeSet:
		m.items.block, m.usage.Length = m.measureBlock(e.Value, 1), int64(listpack.Len(e.Value))
	case t == rdb.TypeZSet:
		m.items.block, m.usage.Length = m.measureBlock(e.Value, 2), int64(listpack.Len(e.Value)/2)
	default:
		m.items.block, m.usage.Length = m.measureBlock(e.Value, 1), int64(listpack.Len(e.Value)/2)
	}
	return true
}

// expiryMeta is what an expiring field, and a hash with any, carry in Redis 7.4.
const expiryMeta = 16

func (m *Meter) member(e *rdb.Element) {
	c, model, t := &m.items, m.Model, m.key.Type
	m.usage.Length++
	m.saw(len(e.Name))
	if e.ExpireAt != 0 {
		c.expiring++
		c.loose += model.alloc(sdsSize(len(e.Name)) + expiryMeta + 2)
	} else {
		c.loose += model.sds(len(e.Name))
	}
	if t == rdb.TypeHash {
		m.saw(len(e.Value))
		c.loose += model.sds(len(e.Value))
	}
	if m.usage.Length > max(maxHashEntries, maxIntsetEntries) {
		return
	}
	name := listpack.Of(e.Name)
	c.packed += model.entry(name)
	switch t {
	case rdb.TypeHash:
		c.packed += model.entry(listpack.Of(e.Value))
	case rdb.TypeZSet:
		var text [numtext.MaxFloatLen]byte
		c.packed += model.entry(listpack.Of(numtext.AppendFloat(text[:0], e.Score)))
	default:
		c.hasText, c.widest = c.hasText || !name.IsInt(), max(c.widest, intWidth(name.Int))
	}
}

func (m *Meter) endMembers() {
	c, u, t := &m.items, &m.usage, m.key.Type
	encoding, emptySize := m.Model.sequence()
	switch u.Encoding = encoding; {
	case c.isIntset:
		u.Encoding = "intset"
		m.add(c.block)
	case c.block > 0:
		m.add(c.block)
	case t == rdb.TypeSet && !c.hasText && c.expiring == 0 && u.Length <= maxIntsetEntries:
		u.Encoding = "intset"
		m.add(intset.EmptySize + c.widest*u.Length)
	case !m.fitsPacked():
		m.endTable()
	case c.expiring > 0 && m.Model.memberExpiry:
		// Each field gets a third entry: a time, or a zero.
		const timeEntry, zeroEntry = 10, 2
		u.Encoding = "listpackex"
		m.add(emptySize + c.packed + timeEntry*c.expiring + zeroEntry*(u.Length-c.expiring))
		m.add(expiryMeta + 2*pointerSize)
	default:
		m.add(emptySize + c.packed)
	}
}

func (m *Meter) fitsPacked() bool {
	switch u := &m.usage; {
	case u.Largest > maxPackedValue:
		return false
	case m.key.Type == rdb.TypeSet:
		return m.Model.compact && u.Length <= maxSetEntries
	case m.key.Type == rdb.TypeZSet:
		return u.Length <= maxZSetEntries
	default:
		return u.Length <= maxHashEntries
	}
}

func (m *Meter) endTable() {
	u, model := &m.usage, m.Model
	entries := u.Length * model.alloc(entrySize)
	switch u.Encoding = "hashtable"; {
	case m.key.Type == rdb.TypeZSet:
		u.Encoding = "skiplist"
		m.add(zsetSize)
		m.add(skiplistSize)
		m.add(skipNodeSize + model.skipLevels*skipLevelSize)
		u.Bytes += u.Length * model.skipNode / 256
	case m.key.Type == rdb.TypeSet && model.compact:
		// All but the first member of each bucket need an entry.
		size := float64(buckets(u.Length))
		occupied := size * (1 - math.Pow(1-1/size, float64(u.Length)))
		entries = int64((float64(u.Length) - occupied) * float64(model.alloc(bareEntrySize)))
	}
	u.Bytes += model.table(u.Length) + entries + m.items.loose
}

func (m *Meter) listElement(e *rdb.Element) {
	c := &m.items
	if e.Kind == rdb.ElementListpack {
		if count := listpack.Len(e.Value); count > 0 {
			m.closeListNode()
			m.usage.Length += int64(count)
			c.packed = m.measureBlock(e.Value, 1)
		}
		return
	}
	m.usage.Length++
	m.saw(len(e.Value))
	size := m.Model.entry(listpack.Of(e.Value))
	if c.packed+size > maxListNode {
		m.closeListNode()
	}
	if c.packed == 0 {
		_, c.packed = m.Model.sequence()
	}
	c.packed += size
}

func (m *Meter) closeListNode() {
	if c := &m.items; c.packed > 0 {
		m.add(m.Model.listNode)
		m.add(c.packed)
		c.packed, c.nodes = 0, c.nodes+1
	}
}

func (m *Meter) endList() {
	if c := &m.items; m.Model.compact && c.nodes == 0 && c.packed <= maxListNode {
		m.usage.Encoding = "listpack"
		m.add(c.packed)
		return
	}
	m.usage.Encoding = "quicklist"
	m.closeListNode()
	m.add(listSize)
}
