package rdb

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestEntriesCarryAllOfAKey(t *testing.T) {
	for _, s := range dumps(t) {
		r, err := NewReader(bytes.NewReader(s.file), ReaderOptions{})
		must(t, err)
		var out bytes.Buffer
		w, err := NewWriter(&out, WriterOptions{Format: Format{Version: max(r.Header().Format.Version, 6), Dialect: r.Header().Format.Dialect}})
		must(t, err)
		must(t, Copy(Transform(w, func(*Entry) error { return nil }), r))
		must(t, w.Close())
		sameLines(t, transcribe(t, out.Bytes()).lines, transcribe(t, s.file).lines)
	}
}

func TestPlainValuesLoadInARealServer(t *testing.T) {
	at := time.UnixMilli(4102444800000)
	var out bytes.Buffer
	w, err := NewWriter(&out, WriterOptions{Format: Format{Version: 10}})
	must(t, err)
	for _, e := range []Entry{
		{Name: "s", Type: TypeString, Value: "v", ExpireAt: at},
		{Name: "l", Type: TypeList, Items: []Item{{Value: "a"}, {Value: "a"}}, DB: 2},
		{Name: "S", Type: TypeSet, Items: []Item{{Name: "m"}}},
		{Name: "z", Type: TypeZSet, Items: []Item{{Name: "b", Score: 2}, {Name: "a", Score: 1}}},
		{Name: "h", Type: TypeHash, Items: []Item{{Name: "f", Value: "v"}}},
		{Name: "x", Type: TypeStream, Stream: []StreamEntry{{StreamID{1, 1}, []string{"f", "v"}}}},
		{Name: "empty", Type: TypeSet},
	} {
		must(t, w.Put(&e))
	}
	must(t, w.Close())
	want := redistest.Start(t).Connect()
	for _, command := range []string{"SET s v PXAT 4102444800000", "SADD S m", "ZADD z 1 a 2 b", "HSET h f v", "XADD x 1-1 f v", "SELECT 2", "RPUSH l a a"} {
		want.Must(strings.Fields(command)...)
	}
	redistest.SameState(t, load(t, out.Bytes()).State(), want.State())
}

func TestEntriesThatNoServerLoadsAreRefused(t *testing.T) {
	for says, e := range map[string]Entry{
		"no Type":            {Value: "v"},
		"no place for Value": {Type: TypeList, Value: "v"},
		"no place for Items": {Type: TypeString, Items: []Item{{Value: "v"}}},
		"item 0 sets":        {Type: TypeSet, Items: []Item{{Value: "meant as the member"}}},
		"is repeated":        {Type: TypeHash, Items: []Item{{Name: "f"}, {Name: "f"}}},
		"not a number":       {Type: TypeZSet, Items: []Item{{Score: math.NaN()}}},
		"item 1 is out of":   {Type: TypeArray, Items: []Item{{Index: 2}, {Index: 2}}},
		"needs pairs":        {Type: TypeStream, Stream: []StreamEntry{{StreamID{1, 1}, []string{"f"}}}},
		"entry 0-0":          {Type: TypeStream, Stream: []StreamEntry{{Fields: []string{"f", "v"}}}},
	} {
		if err := e.Feed(Discard{}); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want an error that says %q", err, says)
		}
	}
}

func TestEntriesEndWithTheDamage(t *testing.T) {
	file := dumps(t)[0].file
	r, err := NewReader(bytes.NewReader(file[:len(file)-1]), ReaderOptions{})
	must(t, err)
	for _, err := range r.Entries() {
		if err == nil {
			break // a later loop goes on with the next key
		}
	}
	keys := 1
	for _, err = range r.Entries() {
		if err == nil {
			keys++
		}
	}
	if !errors.Is(err, ErrTruncated) || keys != dumps(t)[0].Keys {
		t.Errorf("%d keys, then %v", keys, err)
	}
}

// masker is the obvious and wrong way to mask values.
type masker struct {
	Sink
	mask func(*Element)
}

func (m masker) Element(e *Element) error {
	changed := *e
	changed.Name, changed.Value = bytes.Clone(e.Name), bytes.Clone(e.Value)
	m.mask(&changed)
	return m.Sink.Element(&changed)
}

func TestAWrapperCannotCorruptADump(t *testing.T) {
	masks := []func(*Element){
		func(*Element) {},
		func(e *Element) { e.Value = []byte("***") },
		func(e *Element) { e.Name = []byte("***") },
		func(e *Element) { e.Value = bytes.Repeat([]byte("*"), len(e.Value)) },
		func(e *Element) { e.Value = append(e.Value, 0) },
		func(e *Element) { slices.Reverse(e.Value) },
	}
	for _, s := range dumps(t) {
		for i, mask := range masks {
			for _, form := range []Form{FormRaw, FormBlocks, FormItems} {
				for keyType := TypeString; keyType <= TypeStream; keyType++ {
					var out bytes.Buffer
					w, err := NewWriter(&out, WriterOptions{Format: Format{Version: 14}, NoCompression: true})
					must(t, err)
					var dst Sink = masker{w, mask}
					if form != FormRaw {
						dst = inForm{dst, form}
					}
					err = errors.Join(copyFile(ofType{dst, keyType}, s.file), w.Close())
					if err != nil && i == 0 {
						t.Errorf("%s: an unchanged %v in form %d is refused: %v", s.Name, keyType, form, err)
					}
					if damage := copyFile(Discard{}, out.Bytes()); err == nil && damage != nil {
						t.Errorf("%s: mask %d on a %v in form %d gives no error, and: %v", s.Name, i, keyType, form, damage)
					}
				}
			}
		}
	}
}

type ofType struct {
	Sink
	wanted Type
}

func (s ofType) BeginKey(key *Key) (Form, error) {
	if key.Type != s.wanted {
		return FormSkip, nil
	}
	return s.Sink.BeginKey(key)
}
