// Package tabular writes keys as the rows of a table: CSV for spreadsheets and
// scripts, and Parquet for query engines.
package tabular

import (
	"bytes"
	"cmp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/rdb"
)

// The header, and the spelling of types and times, are those of redis-rdb-tools,
// which existing scripts expect.
const (
	csvHeader   = "database,type,key,size_in_bytes,encoding,num_elements,len_largest_element,expiry\n"
	csvZSet     = "sortedset"
	csvTime     = "2006-01-02T15:04:05"
	csvFineTime = csvTime + ".000000"
)

// CSV writes one row for each key.
type CSV struct {
	out  *writebehind.Buffer
	raw  bool
	name []byte
}

// NewCSV writes the header. With raw, keys are written as they are, and may be
// formulas to a spreadsheet or hold any byte.
func NewCSV(out *writebehind.Buffer, raw bool) *CSV {
	out.B = append(out.B, csvHeader...)
	return &CSV{out: out, raw: raw}
}

// Key writes a row. It is the Report of a memmodel.Meter.
func (c *CSV) Key(key *rdb.Key, u *memmodel.Usage) error {
	kind, name := key.Type.String(), key.Name
	if key.Type == rdb.TypeZSet {
		kind = csvZSet
	}
	if !c.raw {
		c.name = appendInert(c.name[:0], name)
		name = c.name
	}
	row := append(append(appendNumber(c.out.B, int64(key.DB)), kind...), ',')
	row = appendNumber(appendField(row, name), u.Bytes)
	row = appendNumber(appendNumber(append(append(row, encodingOf(u)...), ','), u.Length), u.Largest)
	if key.HasExpiry {
		layout := csvFineTime
		if key.ExpireAt%1000 == 0 {
			layout = csvTime
		}
		row = time.UnixMilli(key.ExpireAt).UTC().AppendFormat(row, layout)
	}
	c.out.B = append(row, '\n')
	return c.out.Spill()
}

// encodingOf tells the values of modules apart, which all have one type.
func encodingOf(u *memmodel.Usage) string { return cmp.Or(string(u.Decoded.Kind), u.Encoding) }

func appendNumber(row []byte, n int64) []byte { return append(strconv.AppendInt(row, n, 10), ',') }

func appendField(row, text []byte) []byte {
	if !bytes.ContainsAny(text, ",\"\r\n") {
		return append(append(row, text...), ',')
	}
	row = append(row, '"')
	for _, b := range text {
		row = append(row, b)
		if b == '"' {
			row = append(row, '"')
		}
	}
	return append(row, '"', ',')
}

// startsFormula reports whether a spreadsheet may compute a cell with this text.
func startsFormula(text []byte) bool {
	first, _ := utf8.DecodeRune(bytes.TrimLeftFunc(text, func(r rune) bool { return r == '"' || unicode.IsSpace(r) }))
	return strings.ContainsRune("=+-@＝＋－＠", first)
}

// appendInert appends a key so that neither a spreadsheet nor a terminal acts on
// it. To get the key back, drop one leading apostrophe, and then
// undo \\ and \xHH.
func appendInert(dst, key []byte) []byte {
	if startsFormula(key) || len(key) > 0 && key[0] == '\'' {
		dst = append(dst, '\'')
	}
	for len(key) > 0 {
		r, size := utf8.DecodeRune(key)
		switch {
		case r == '\\':
			dst = append(dst, `\\`...)
		// Many locales split cells at semicolons, whatever the quotes say.
		case !strconv.IsPrint(r), r == utf8.RuneError && size == 1, r == ';' && startsFormula(key[1:]):
			const hex = "0123456789abcdef"
			for _, b := range key[:size] {
				dst = append(dst, '\\', 'x', hex[b>>4], hex[b&15])
			}
		default:
			dst = append(dst, key[:size]...)
		}
		key = key[size:]
	}
	return dst
}
