package tabular

import (
	"io"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
)

const (
	// A row group is held in memory, compressed, until it has this much content.
	rowGroupBytes = 32 << 20
	batchRows     = 512
	batchBytes    = 256 << 10
)

// Parquet builds the rows of a Parquet file, one column after another in the
// order of the schema.
type Parquet struct {
	// Source names the input of the rows that follow. It must be UTF-8.
	Source string

	writer   rowWriter
	optional []bool

	// These hold the rows not yet written: values has their cells, row after row,
	// and bytes has the content of their strings.
	values  []parquet.Value
	bytes   []byte
	rows    []parquet.Row
	grouped int
}

type rowWriter interface {
	parquet.RowWriter
	Flush() error
	Close() error
}

// newParquet starts a file with the fields of Row as its columns.
func newParquet[Row keyRow | elementRow](dst io.Writer) *Parquet {
	schema := parquet.SchemaOf(new(Row))
	// Version 1 pages, plain strings and Snappy are what every reader has.
	options := []parquet.WriterOption{
		schema, parquet.Compression(&parquet.Snappy), parquet.DataPageVersion(1),
		parquet.DefaultEncodingFor(parquet.ByteArray, &parquet.Plain),
	}
	t := &Parquet{}
	for _, field := range schema.Fields() {
		t.optional = append(t.optional, field.Optional())
		if field.Optional() && field.Type().Kind() == parquet.ByteArray {
			// Minimum and maximum statistics would copy whole values into the footer.
			options = append(options, parquet.SkipPageBounds(field.Name()), parquet.SkipPageStatistics(field.Name()))
		}
	}
	t.writer = parquet.NewGenericWriter[Row](dst, options...)
	return t
}

// add sets the next column to v, or to null.
func (t *Parquet) add(v parquet.Value, present bool) {
	column, level := len(t.values)%len(t.optional), 0
	if !present {
		v = parquet.NullValue()
	} else if t.optional[column] {
		level = 1
	}
	t.values = append(t.values, v.Level(0, level, column))
}

func (t *Parquet) int(n int64, present bool) { t.add(parquet.Int64Value(n), present) }

func (t *Parquet) word(text string) {
	t.bytes = append(t.bytes, text...)
	t.add(parquet.ByteArrayValue(t.bytes[len(t.bytes)-len(text):]), true)
}

func (t *Parquet) copied(data []byte, present bool) {
	start := len(t.bytes)
	if present {
		t.bytes = append(t.bytes, data...)
	}
	t.add(parquet.ByteArrayValue(t.bytes[start:]), present)
}

// textOrBytes sets two columns, of which only one is not null: a query engine
// refuses a string that is not UTF-8.
func (t *Parquet) textOrBytes(data []byte, present bool) {
	isText := present && utf8.Valid(data)
	t.copied(data, isText)
	t.copied(data, present && !isText)
}

func (t *Parquet) endRow() error {
	if len(t.values) < batchRows*len(t.optional) && len(t.bytes) < batchBytes {
		return nil
	}
	return t.writeBatch()
}

func (t *Parquet) writeBatch() error {
	for width, rest := len(t.optional), t.values; len(rest) > 0; rest = rest[width:] {
		t.rows = append(t.rows, rest[:width])
	}
	_, err := t.writer.WriteRows(t.rows)
	t.grouped += len(t.bytes) + 4*len(t.values)
	t.values, t.bytes, t.rows = t.values[:0], t.bytes[:0], t.rows[:0]
	if err != nil || t.grouped < rowGroupBytes {
		return err
	}
	t.grouped = 0
	return t.writer.Flush()
}

// Close ends the file.
func (t *Parquet) Close() error {
	if err := t.writeBatch(); err != nil {
		return err
	}
	return t.writer.Close()
}
