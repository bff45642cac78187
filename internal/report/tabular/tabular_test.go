package tabular

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	independent "github.com/fraugster/parquet-go"

	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/rdb"
)

func TestCSVKeysAreInertAndRecoverable(t *testing.T) {
	for key, want := range map[string]string{
		"plain é": "plain é", "": "", `a,"b"`: `a,"b"`, "a-b;c": "a-b;c",
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@x": "'@x", "  =1": "'  =1", "＝1": "'＝1", "'a": "''a",
		"\t=1": `'\x09=1`, "a;=1": `a\x3b=1`, "a\r\n=1": `a\x0d\x0a=1`, `a\x00`: `a\\x00`, "\xff\x1b[2J\u202e": `\xff\x1b[2J\xe2\x80\xae`,
	} {
		for _, raw := range []bool{false, true} {
			var text bytes.Buffer
			out := writebehind.New(&text)
			err := NewCSV(out, raw).Key(&rdb.Key{Name: []byte(key), Type: rdb.TypeZSet, HasExpiry: true, ExpireAt: 1500}, &memmodel.Usage{Bytes: 9, Encoding: "e", Length: 2, Largest: 3})
			err = errors.Join(err, out.Flush())
			rows, readErr := csv.NewReader(&text).ReadAll()
			if raw {
				want = strings.ReplaceAll(key, "\r\n", "\n") // as encoding/csv reads it
			}
			if errors.Join(err, readErr) != nil || !slices.Equal(rows[1], []string{"0", "sortedset", want, "9", "e", "2", "3", "1970-01-01T00:00:01.500000"}) {
				t.Errorf("%q gives %q, want %q (%v, %v)", key, rows, want, err, readErr)
			}
		}
	}
}

const sample = `{"db":2,"key":{"base64":"/w=="},"type":"string","expire_at":5,"idle":7,"value":""}
{"key":"l","type":"list","freq":3,"value":["a",{"base64":"gA=="}]}
{"key":"s","type":"set","value":[""]}
{"key":"z","type":"zset","value":[{"member":"m","score":"-inf"}]}
{"key":"h","type":"hash","value":[{"name":"f","value":"v","expire_at":9}]}
{"key":"x","type":"stream","value":{"entries":[{"id":"1-2","fields":[{"name":"a","value":"b"},{"name":"a","value":"c"}]}]}}
{"key":"empty","type":"stream","value":{}}
{"key":"r","type":"array","value":[{"index":40,"value":"v"}]}
{"key":"p","type":"pathhash","value":[{"path":"a/b","fields":[{"name":"f","value":"v"}]}]}`

func feed(t *testing.T, text string, sink rdb.Sink, file *Parquet) {
	t.Helper()
	r, err := jsonl.NewReader(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	file.Source = "in"
	if err := errors.Join(r.Copy(sink), file.Close()); err != nil {
		t.Fatal(err)
	}
}

// readBack gives each row's columns that are not null, as a reader sees them
// that shares no code with the writer.
func readBack(t *testing.T, file []byte) (rows []string, groups int) {
	t.Helper()
	r, err := independent.NewFileReader(bytes.NewReader(file))
	for err == nil {
		row, rowErr := r.NextRow()
		if err = rowErr; err != nil {
			break
		}
		var cells []string
		for _, name := range slices.Sorted(maps.Keys(row)) {
			if text, ok := row[name].([]byte); ok {
				cells = append(cells, name+"="+string(text))
			} else {
				cells = append(cells, fmt.Sprintf("%s=%v", name, row[name]))
			}
		}
		rows = append(rows, strings.Join(cells, " "))
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return rows, r.RowGroupCount()
}

func TestParquetKeys(t *testing.T) {
	var file bytes.Buffer
	w := NewParquetKeys(&file)
	meter := &memmodel.Meter{Model: memmodel.NewModel(target.Target{}, memmodel.Jemalloc), FindLargest: true, Report: w.Key}
	feed(t, sample, meter, w)
	rows, _ := readBack(t, file.Bytes())
	if len(rows) != 9 {
		t.Fatalf("%d rows", len(rows))
	}
	redistest.SameState(t, rows[:2], []string{
		"db=2 encoding=embstr expire_at=5 idle=7 key_bytes=\xff len_largest_element=0 num_elements=0 size_in_bytes=120 slot=7920 source=in type=string",
		"db=0 encoding=quicklist freq=3 key=l len_largest_element=1 num_elements=2 size_in_bytes=176 slot=11562 source=in type=list",
	})
}

func TestParquetElements(t *testing.T) {
	var file bytes.Buffer
	w := NewParquetElements(&file)
	feed(t, sample, w, w.File)
	rows, _ := readBack(t, file.Bytes())
	redistest.SameState(t, rows, []string{
		"db=2 expire_at=5 key_bytes=\xff source=in type=string value=",
		"db=0 index=0 key=l source=in type=list value=a",
		"db=0 index=1 key=l source=in type=list value_bytes=\x80",
		"db=0 key=s name= source=in type=set",
		"db=0 key=z name=m score=-Inf source=in type=zset",
		"db=0 key=h member_expire_at=9 name=f source=in type=hash value=v",
		"db=0 index=0 key=x name=a parent=1-2 source=in type=stream value=b",
		"db=0 index=1 key=x name=a parent=1-2 source=in type=stream value=c",
		"db=0 key=empty source=in type=stream",
		"db=0 index=40 key=r source=in type=array value=v",
		"db=0 key=p name=f parent=a/b source=in type=pathhash value=v",
	})
}

func TestParquetSplitsALongValueIntoRowGroups(t *testing.T) {
	var file bytes.Buffer
	w := NewParquetElements(&file)
	_, err := w.BeginKey(&rdb.Key{Name: []byte("k"), Type: rdb.TypeList})
	const items = 5000
	value := func(i int) string { return strconv.Itoa(i) + strings.Repeat("x", i%2*16_000) }
	for i := range items {
		err = errors.Join(err, w.Element(&rdb.Element{Kind: rdb.ElementItem, Value: []byte(value(i))}))
	}
	if err = errors.Join(err, w.EndKey(), w.File.Close()); err != nil {
		t.Fatal(err)
	}
	rows, groups := readBack(t, file.Bytes())
	if len(rows) != items || groups != 2 {
		t.Fatalf("%d rows in %d groups", len(rows), groups)
	}
	for i, row := range rows {
		if row != fmt.Sprintf("db=0 index=%d key=k source= type=list value=%s", i, value(i)) {
			t.Fatalf("row %d is %.80s", i, row)
		}
	}
}
