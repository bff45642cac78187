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
	hasText bool
	widest  int64
	nodes   int64
	// skipNodes is the size of the members as nodes of a skiplist, in 256ths of a byte.
	skipNodes int64
	// long counts the fields that are too long for a listpack, or whose values are.
	long int64
	// looseExpiring is the part of loose that has a time of its own.
	looseExpiring int64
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

// field returns the size of a field and its value in a table.
func (m *Model) field(name, value int, expires bool) int64 {
	const largestJoined = 128
	var expiry int64
	switch {
	case expires && m.fieldExpiry == linkedFields:
		expiry = expiryMeta
	case expires && m.fieldExpiry == listedFields:
		expiry = timeSize
	}
	if !m.joinedFields {
		if expiry > 0 {
			expiry += 2 // flags that say what precedes the name
		}
		return m.alloc(expiry+sdsSize(name)) + m.sds(value)
	}
	// The name's header has flags for a time and for a pointer, so it needs room.
	joined := sdsSize(name) + roomySDS(value)
	if expiry > 0 {
		joined = expiry + roomySDS(name) + roomySDS(value)
	}
	if joined <= largestJoined {
		return m.alloc(joined)
	}
	return m.alloc(expiry+pointerSize+roomySDS(name)) + m.sds(value)
}

// looseMember counts a member as part of a table.
func (m *Meter) looseMember(e *rdb.Element) {
	c, model := &m.items, m.Model
	var size int64
	switch {
	case m.key.Type == rdb.TypeHash:
		m.saw(len(e.Value))
		if max(len(e.Name), len(e.Value)) > maxPackedValue {
			c.long++
		}
		size = model.field(len(e.Name), len(e.Value), e.ExpireAt != 0)
	case m.key.Type == rdb.TypeSet:
		size = model.sds(len(e.Name))
	case model.skiplists == memberApart:
		size = model.sds(len(e.Name))
		c.skipNodes += model.skipNode(skipNodeSize)
	case model.skiplists == memberInNode:
		c.skipNodes += model.skipNode(skipNodeSize - pointerSize + sdsSize(len(e.Name)))
	default:
		c.skipNodes += model.skipNode(skipNodeSize - pointerSize + 1 + sdsSize(len(e.Name)))
	}
	c.loose += size
	if expiry := &m.usage.FieldExpiry; e.ExpireAt != 0 {
		expiry.Count, expiry.Last = expiry.Count+1, max(expiry.Last, e.ExpireAt)
		c.looseExpiring += size
		m.deadlines.add(e.ExpireAt)
	}
}

// shareOutExpiry says how much of the key's memory goes when its fields have expired.
func (m *Meter) shareOutExpiry() {
	u, c := &m.usage, &m.items
	u.FieldExpiry.Bytes = u.Bytes
	if u.FieldExpiry.Count < u.Length {
		value := u.Bytes - m.Model.key(len(m.key.Name), m.key.HasExpiry) - m.Model.alloc(m.Model.object(m.key))
		u.FieldExpiry.Bytes = int64(float64(value) * float64(c.looseExpiring) / float64(max(c.loose, 1)))
	}
}

func (m *Meter) member(e *rdb.Element) {
	c, model, t := &m.items, m.Model, m.key.Type
	m.usage.Length++
	m.saw(len(e.Name))
	m.looseMember(e)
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
	expiring := u.FieldExpiry.Count
	switch u.Encoding = encoding; {
	case c.isIntset:
		u.Encoding = "intset"
		m.add(c.block)
	case c.block > 0:
		m.add(c.block)
	case t == rdb.TypeSet && !c.hasText && expiring == 0 && u.Length <= maxIntsetEntries:
		u.Encoding = "intset"
		m.add(intset.EmptySize + c.widest*u.Length)
	case !m.fitsPacked():
		m.endTable()
	case expiring > 0 && m.Model.fieldExpiry == linkedFields:
		// Each field gets a third entry: a time, or a zero.
		const timeEntry, zeroEntry = 10, 2
		u.Encoding = "listpackex"
		m.add(emptySize + c.packed + timeEntry*expiring + zeroEntry*(u.Length-expiring))
		if m.Model.keys == nameInObject {
			m.add(expiryMeta + pointerSize)
		} else {
			m.add(expiryMeta + 2*pointerSize) // one is to the key's name
		}
	default:
		m.add(emptySize + c.packed)
	}
}

func (m *Meter) fitsPacked() bool {
	switch u := &m.usage; {
	case u.Largest > maxPackedValue, u.FieldExpiry.Count > 0 && m.Model.fieldExpiry == listedFields:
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
	u.Encoding = "hashtable"
	u.Bytes += m.items.loose
	switch m.key.Type {
	case rdb.TypeZSet:
		m.endSkiplist()
	case rdb.TypeSet:
		m.add(model.table + model.setExtra)
		u.Bytes += model.slots(u.Length, u.Length, model.compact)
	default:
		m.endFields()
	}
}

func (m *Meter) endSkiplist() {
	u, model := &m.usage, m.Model
	u.Encoding = "skiplist"
	m.add(zsetSize)
	m.add(model.table)
	m.add(skipNodeSize + model.skipLevels*skipLevelSize)
	switch model.skiplists {
	case memberApart:
		m.add(skiplistSize)
	case memberInNode:
		m.add(skiplistSize + pointerSize)
	case memberInNodeAfterByte:
	}
	u.Bytes += m.items.skipNodes/256 + model.slots(u.Length, u.Length, model.skiplists != memberApart)
}

func (m *Meter) endFields() {
	u, model := &m.usage, m.Model
	n, expiring := u.Length, u.FieldExpiry.Count
	head, madeFor := model.table+model.hashExtra, n
	switch {
	case expiring > 0 && model.fieldExpiry == linkedFields:
		head = model.table + expiryMeta + 2*pointerSize
		u.Bytes += model.expiryIndex(expiring, &m.deadlines)
		if n > maxHashEntries {
			madeFor = 0
		}
	case expiring > 0 && model.fieldExpiry == listedFields:
		const listed = 16 // in the database's table of such hashes
		u.Bytes += listed + model.expiryIndex(expiring, &m.deadlines)
	case n <= maxHashEntries:
		m.add(head)
		u.Bytes += model.convertedSlots(n, m.items.long)
		return
	}
	m.add(head)
	u.Bytes += model.slots(madeFor, n, model.joinedFields)
}

// convertedSlots is slots for a hash that is loaded as a listpack up to the first of
// its long fields. The table is then made for the fields before that one, or for those
// after it. Their order differs from dump to dump, so this is the mean over some places.
func (m *Model) convertedSlots(n, long int64) (sum int64) {
	const places = 4
	for i := range places {
		later := math.Pow((float64(i)+0.5)/places, 1/float64(long))
		before := int64(float64(n-long+1) * (1 - later))
		sum += m.slots(max(before, n-before-1), n, m.joinedFields)
	}
	return sum / places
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
	m.add(m.Model.list)
}
