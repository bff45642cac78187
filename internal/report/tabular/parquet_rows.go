package tabular

import (
	"io"

	"github.com/parquet-go/parquet-go"

	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/rdb"
)

// keyColumns are the first columns of both the file of keys and the file of elements.
type keyColumns struct {
	Source   string  `parquet:"source,dict"`
	DB       int64   `parquet:"db"`
	Key      *string `parquet:"key"`
	KeyBytes []byte  `parquet:"key_bytes,optional"`
	Type     string  `parquet:"type,dict"`
	ExpireAt *int64  `parquet:"expire_at"`
}

type keyRow struct {
	keyColumns
	Slot     int64  `parquet:"slot"`
	Size     int64  `parquet:"size_in_bytes"`
	Encoding string `parquet:"encoding,dict"`
	Length   int64  `parquet:"num_elements"`
	Largest  int64  `parquet:"len_largest_element"`
	Idle     *int64 `parquet:"idle"`
	Freq     *int64 `parquet:"freq"`
	Count    *int64 `parquet:"decoded_count"`
}

type elementRow struct {
	keyColumns
	Index          *uint64  `parquet:"index"`
	Parent         *string  `parquet:"parent"`
	ParentBytes    []byte   `parquet:"parent_bytes,optional"`
	Name           *string  `parquet:"name"`
	NameBytes      []byte   `parquet:"name_bytes,optional"`
	Value          *string  `parquet:"value"`
	ValueBytes     []byte   `parquet:"value_bytes,optional"`
	Score          *float64 `parquet:"score"`
	MemberExpireAt *int64   `parquet:"member_expire_at"`
	Decoded        *string  `parquet:"decoded"`
}

func (t *Parquet) beginRow(key *rdb.Key) {
	t.word(t.Source)
	t.int(int64(key.DB), true)
	t.textOrBytes(key.Name, true)
	t.word(key.Type.String())
	t.int(key.ExpireAt, key.HasExpiry)
}

// NewParquetKeys starts a file with one row for each key.
func NewParquetKeys(dst io.Writer) *Parquet { return newParquet[keyRow](dst) }

// Key writes a row of such a file. It is the Report of a memmodel.Meter.
func (t *Parquet) Key(key *rdb.Key, u *memmodel.Usage) error {
	t.beginRow(key)
	t.int(int64(slot.Of(key.Name)), true)
	t.int(u.Bytes, true)
	t.word(encodingOf(u))
	t.int(u.Length, true)
	t.int(u.Largest, true)
	t.int(int64(key.Idle), key.HasIdle)
	t.int(int64(key.Freq), key.HasFreq)
	t.int(u.Decoded.Count, u.Decoded.Kind != "")
	return t.endRow()
}

// ParquetElements is the rdb.Sink that writes one row for each string, item,
// member or field. A key with none has one row of nulls.
type ParquetElements struct {
	rdb.Discard
	File *Parquet
	key  *rdb.Key
	// parent is the id of the current stream entry, or the current path.
	parent []byte
	rows   uint64
}

// NewParquetElements starts a file.
func NewParquetElements(dst io.Writer) *ParquetElements {
	return &ParquetElements{File: newParquet[elementRow](dst)}
}

// BeginKey implements rdb.Sink.
func (p *ParquetElements) BeginKey(key *rdb.Key) (rdb.Form, error) {
	p.key, p.rows = key, 0
	return rdb.FormItems, nil
}

// Element implements rdb.Sink.
func (p *ParquetElements) Element(e *rdb.Element) error {
	switch e.Kind {
	case rdb.ElementItem, rdb.ElementOpaque:
		index := p.rows
		if p.key.Type.Has(rdb.ItemIndex) {
			index = e.Index
		}
		return p.row(p.key.Type, index, e.Name, e.Value, e)
	case rdb.ElementPath:
		p.parent = append(p.parent[:0], e.Name...)
	case rdb.ElementStreamEntry:
		p.parent = jsonl.AppendID(p.parent[:0], e.ID)
		for i := 0; i+1 < len(e.Fields); i += 2 {
			if err := p.row(rdb.TypeStream, uint64(i/2), e.Fields[i], e.Fields[i+1], e); err != nil {
				return err
			}
		}
	default:
	}
	return nil
}

// EndKey implements rdb.Sink.
func (p *ParquetElements) EndKey() error {
	if p.rows > 0 {
		return nil
	}
	return p.row(0, 0, nil, nil, &rdb.Element{})
}

// row fills the columns that the items of a type have. Those of a stream are the
// fields of its entries.
func (p *ParquetElements) row(kind rdb.Type, index uint64, name, value []byte, e *rdb.Element) error {
	p.rows++
	t, isStream := p.File, kind == rdb.TypeStream
	t.beginRow(p.key)
	t.int(int64(index), isStream || kind.IsCollection() && !kind.Has(rdb.ItemName))
	t.textOrBytes(p.parent, isStream || kind.Has(rdb.ItemPath))
	t.textOrBytes(name, isStream || kind.Has(rdb.ItemName))
	t.textOrBytes(value, isStream || kind.IsOpaque() || kind.Has(rdb.ItemValue))
	t.add(parquet.DoubleValue(e.Score), kind.Has(rdb.ItemScore))
	t.int(e.ExpireAt, kind.ExpiryFeature() != 0 && e.ExpireAt != 0)
	var decoded []byte
	if kind == rdb.TypeModule {
		if v := moduledata.Decode(value); v != nil {
			decoded = jsonl.Decoded(v)
		}
	}
	t.copied(decoded, decoded != nil)
	return t.endRow()
}
