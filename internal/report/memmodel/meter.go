package memmodel

import (
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// Usage is what one key takes.
type Usage struct {
	// Bytes covers the name, the value, the expiry and their table slots.
	Bytes int64
	// Encoding is what OBJECT ENCODING would say.
	Encoding string
	// Length counts the bytes of a string or a module value, the entries of a
	// stream, and the items of anything else.
	Length int64
	// Largest is the length of the longest name or value in the key. It is set
	// only if the Meter is asked to find it.
	Largest     int64
	FieldExpiry FieldExpiry
	// Decoded is a module's value, if the Meter is asked to decode those and can.
	Decoded DecodedValue
}

// DecodedValue says what a module's value is, and how many items it has.
type DecodedValue struct {
	Kind  moduledata.Kind
	Count int64
}

// Meter is the rdb.Sink that sizes each key as it streams past, without allocating.
type Meter struct {
	// Model may be changed between keys.
	Model *Model
	// FindLargest makes the meter look inside every block.
	FindLargest bool
	// DecodeModules makes it fill in Decoded.
	DecodeModules bool
	// Report takes each key when it ends. Its arguments are valid only during the call.
	Report func(*rdb.Key, *Usage) error

	key       *rdb.Key
	usage     Usage
	items     collection
	stream    stream
	array     array
	expander  rdb.Expander
	deadlines deadlines
}

// Record implements rdb.Sink.
func (m *Meter) Record(*rdb.Record) error { return nil }

// BeginKey implements rdb.Sink.
func (m *Meter) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if m.usage.FieldExpiry.Count > 0 {
		m.deadlines = deadlines{}
	}
	m.key, m.usage = key, Usage{Bytes: m.Model.key(len(key.Name), key.HasExpiry)}
	switch key.Type {
	case rdb.TypeString:
	case rdb.TypeStream:
		m.stream = stream{}
	case rdb.TypeArray:
		m.array = array{}
	default:
		m.items = collection{}
	}
	return rdb.FormBlocks, nil
}

// Element implements rdb.Sink.
func (m *Meter) Element(e *rdb.Element) error {
	switch m.key.Type {
	case rdb.TypeString:
		m.string(e.Value)
	case rdb.TypeList:
		m.listElement(e)
	case rdb.TypeSet, rdb.TypeZSet, rdb.TypeHash:
		if e.Kind == rdb.ElementItem {
			m.member(e)
		} else if !m.keepBlock(e) {
			return m.expander.Expand(m, m.key.Type, e)
		}
	case rdb.TypeStream:
		return m.streamElement(e)
	case rdb.TypeArray:
		m.arrayItem(e)
	default:
		m.unmodelled(e)
	}
	return nil
}

// EndKey implements rdb.Sink.
func (m *Meter) EndKey() error {
	switch m.key.Type {
	case rdb.TypeString:
		return m.Report(m.key, &m.usage)
	case rdb.TypeList:
		m.endList()
	case rdb.TypeSet, rdb.TypeZSet, rdb.TypeHash:
		m.endMembers()
	case rdb.TypeStream:
		m.usage.Encoding = "stream"
	case rdb.TypeArray:
		m.endArray()
	default:
		m.usage.Encoding = m.key.Type.String()
	}
	m.add(m.Model.object(m.key))
	if m.usage.FieldExpiry.Count > 0 {
		m.shareOutExpiry()
	}
	return m.Report(m.key, &m.usage)
}

// add counts one allocation.
func (m *Meter) add(size int64) { m.usage.Bytes += m.Model.alloc(size) }

func (m *Meter) saw(length int) { m.usage.Largest = max(m.usage.Largest, int64(length)) }

func (m *Meter) string(value []byte) {
	const sharedIntegers = 10000
	u, key := &m.usage, m.key
	u.Length, u.Largest = int64(len(value)), int64(len(value))
	if n, isInt := numtext.ParseInt(value); isInt {
		u.Encoding = "int"
		// No object is shared that holds a name or records access.
		if n < 0 || n >= sharedIntegers || key.HasIdle || key.HasFreq || m.Model.keys == nameInObject {
			m.add(m.Model.object(key))
		}
		return
	}
	if size, fits := m.Model.embedded(key, len(value)); fits {
		u.Encoding = "embstr"
		m.add(size)
		return
	}
	u.Encoding = "raw"
	m.add(m.Model.object(key))
	m.add(sdsSize(len(value)))
}

// Covers reports whether the layout of a type is known. Other values count as the
// bytes that they hold.
func Covers(t rdb.Type) bool { return t <= rdb.TypeStream || t == rdb.TypeArray }

// unmodelled sizes a value by the bytes that it holds, as its layout is not known.
func (m *Meter) unmodelled(e *rdb.Element) {
	switch e.Kind {
	case rdb.ElementOpaque:
		m.usage.Length = int64(len(e.Value))
		m.decode(e.Value)
	case rdb.ElementItem:
		m.usage.Length++
	case rdb.ElementPath:
		m.usage.Bytes += m.Model.sds(len(e.Name)) + m.Model.alloc(m.Model.table) + pointerSize*powerOfTwo(int64(max(e.Count, 4)))
		return
	default:
		return
	}
	if m.key.Type.Has(rdb.ItemName) {
		m.saw(len(e.Name))
		m.usage.Bytes += m.Model.sds(len(e.Name))
	}
	m.saw(len(e.Value))
	m.usage.Bytes += pointerSize + m.Model.sds(len(e.Value))
}

func (m *Meter) decode(stored []byte) {
	if !m.DecodeModules || m.key.Type != rdb.TypeModule {
		return
	}
	if value := moduledata.Decode(stored); value != nil {
		m.usage.Decoded = DecodedValue{value.Kind, value.Count}
	}
}
