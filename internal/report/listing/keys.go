// Package listing prints keys and values as they stream past, for people and
// for scripts.
package listing

import (
	"fmt"
	"strconv"
	"time"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/rdb"
)

// Names is the rdb.Sink that prints the name of each key, and reads no value.
type Names struct {
	rdb.Discard
	Out *writebehind.Buffer
	// Raw leaves names unescaped. End is the byte that is printed after each name.
	Raw bool
	End byte
}

// BeginKey implements rdb.Sink.
func (n *Names) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if n.Raw {
		n.Out.B = append(append(n.Out.B, key.Name...), n.End)
	} else {
		n.Out.B = append(terminal.AppendEscaped(n.Out.B, key.Name), n.End)
	}
	return rdb.FormSkip, n.Out.Spill()
}

// Details prints a line about each key. Row or JSON is the Report of a memmodel.Meter.
type Details struct {
	Out *writebehind.Buffer
	// Width is that of the terminal to which rows are fitted, or 0 for whole rows.
	Width  int
	headed bool
}

// columns is the layout of the table. The widths are fixed, so that each row can
// be printed as its key is read.
type columns struct {
	heading, gap, timeLayout string
	typeEnd, length, bytes   int
}

var (
	wideColumns = columns{"DB  TYPE        LENGTH       BYTES  EXPIRES               KEY\n", "  ", time.RFC3339, 12, 9, 11}
	// A terminal of under wideEnough columns gets these, which leave more to the key.
	narrowColumns = columns{"DB TYPE   LENGTH   BYTES EXPIRES    KEY\n", " ", time.DateOnly, 9, 6, 7}
)

const wideEnough = 120

// Row prints a row of a table.
func (d *Details) Row(key *rdb.Key, u *memmodel.Usage) error {
	row, c := d.Out.B, &wideColumns
	if d.Width > 0 && d.Width < wideEnough {
		c = &narrowColumns
	}
	if !d.headed {
		row, d.headed = append(row, c.heading...), true
	}
	start := len(row)
	row = append(appendRight(row, int64(key.DB), 2), c.gap...)
	kind, length := key.Type.String(), u.Length
	if u.Decoded.Kind != "" {
		kind, length = string(u.Decoded.Kind), u.Decoded.Count
	}
	row = append(padTo(append(row, kind...), start+c.typeEnd), ' ')
	// A long type takes its room from the length.
	row = append(appendRight(row, length, start+c.typeEnd+1+c.length-len(row)), ' ')
	row = append(appendRight(row, u.Bytes, c.bytes), c.gap...)
	if key.HasExpiry {
		row = time.UnixMilli(key.ExpireAt).UTC().AppendFormat(row, c.timeLayout)
	} else {
		row = append(row, '-')
	}
	row = append(padTo(row, start+len(c.heading)-len(" KEY\n")), ' ')
	if d.Width == 0 {
		row = terminal.AppendEscaped(row, key.Name)
	} else {
		row = append(row, screen.Shorten(terminal.Escape(key.Name), d.Width-(len(row)-start))...)
	}
	d.Out.B = append(row, '\n')
	return d.Out.Spill()
}

func padTo(row []byte, length int) []byte {
	for len(row) < length {
		row = append(row, ' ')
	}
	return row
}

func appendRight(row []byte, n int64, width int) []byte {
	var digits [20]byte
	text := strconv.AppendInt(digits[:0], n, 10)
	return append(padTo(row, len(row)+width-len(text)), text...)
}

// JSON prints a line of JSON.
func (d *Details) JSON(key *rdb.Key, u *memmodel.Usage) error {
	line := jsonl.AppendInt(append(d.Out.B, `{"db":`...), int64(key.DB))
	line = jsonl.AppendBytes(append(line, `,"key":`...), key.Name)
	line = append(append(line, `,"type":"`...), key.Type.String()...)
	line = append(append(line, `","encoding":"`...), u.Encoding...)
	line = jsonl.AppendInt(append(line, `","length":`...), u.Length)
	line = jsonl.AppendInt(append(line, `,"bytes":`...), u.Bytes)
	line = jsonout.AppendOptional(append(line, `,"expire_at":`...), key.ExpireAt, key.HasExpiry)
	line = jsonout.AppendOptional(append(line, `,"idle":`...), int64(key.Idle), key.HasIdle)
	line = jsonout.AppendOptional(append(line, `,"freq":`...), int64(key.Freq), key.HasFreq)
	if key.Type == rdb.TypeModule {
		line = fmt.Appendf(line, `,"module":%q,"kind":%q,"count":`, key.Module.Name(), u.Decoded.Kind)
		line = jsonout.AppendOptional(line, u.Decoded.Count, u.Decoded.Kind != "")
	}
	d.Out.B = append(line, "}\n"...)
	return d.Out.Spill()
}
