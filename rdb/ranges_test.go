package rdb

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/readahead"
)

// callLog writes down every call that it gets, and offers parts that do the same.
type callLog struct {
	text   []byte
	form   Form
	typ    Type
	joined int
}

func (s *callLog) Record(rec *Record) error {
	s.text = fmt.Appendln(s.text, rec.Kind, rec.Offset, rec.DB, rec.Keys, string(rec.Name), len(rec.Value))
	return nil
}

func (s *callLog) BeginKey(key *Key) (Form, error) {
	s.text, s.typ = fmt.Appendln(s.text, key.DB, string(key.Name), key.Offset, key.ExpireAt, key.Encoding, key.Len), key.Type
	return s.form, nil
}

func (s *callLog) Element(e *Element) error {
	name, value := e.Used(s.typ)
	s.text = append(append(append(s.text, byte(e.Kind)), name...), value...)
	return nil
}

func (s *callLog) EndKey() error {
	s.text = append(s.text, '\n')
	return nil
}

func (s *callLog) NewPart() *parts.Part[Sink] {
	part := &callLog{form: s.form}
	return &parts.Part[Sink]{Sink: part, Join: func() error {
		s.joined += len(part.text)
		s.text, part.text = append(s.text, part.text...), nil
		return nil
	}}
}

// readInRanges returns all that can be seen of a reading, and how much of it came from parts.
func readInRanges(dump []byte, threads int, piped, deep bool, form Form) (seen string, joined int) {
	limits := readahead.Limits{Threads: threads, Memory: math.MaxInt64}
	stream := readahead.File(bytes.NewReader(dump), int64(len(dump)), limits, func(int64) error { return nil })
	if piped {
		stream = readahead.Pipe(bytes.NewReader(dump), limits)
	}
	r, err := NewReader(stream, ReaderOptions{Deep: deep})
	if err != nil {
		return err.Error(), 0
	}
	sink := &callLog{form: form}
	if err := Copy(sink, r); err != nil {
		return fmt.Sprint(string(sink.text), err, asFormatError(err).LastGood), sink.joined
	}
	rest, _ := io.ReadAll(io.MultiReader(bytes.NewReader(r.Buffered()), stream))
	return fmt.Sprint(string(sink.text), r.Header(), r.needs, r.Checksummed(), r.Offset(), string(rest)), sink.joined
}

// dumpOfDumps has the keys of a sample many times over, in several databases, and
// between them strings that hold the whole sample, where every guess is wrong.
func dumpOfDumps(random *rand.Rand, sample []byte) []byte {
	r, err := NewReader(bytes.NewReader(sample), ReaderOptions{})
	if err != nil {
		return sample
	}
	var out bytes.Buffer
	w, err := NewWriter(&out, WriterOptions{Format: r.Header().Format, NoCompression: true})
	if err != nil {
		return sample
	}
	for i := range 400 {
		value := fmt.Append(nil, random.Int64())
		if i%130 == 20 {
			if r, _ = NewReader(bytes.NewReader(sample), ReaderOptions{}); Copy(w, r) != nil {
				return sample
			}
			value = sample
		}
		_, _ = w.BeginKey(&Key{DB: i / 150, Name: fmt.Append(nil, "key:", i), Type: TypeString, Len: 1, HasExpiry: i%3 == 0, ExpireAt: int64(i)})
		_ = w.Element(&Element{Kind: ElementItem, Value: value})
		_ = w.EndKey()
	}
	if w.Close() != nil {
		return sample
	}
	return append(out.Bytes(), "*1\r\n$4\r\nPING\r\n"...)
}

func spoil(random *rand.Rand, dump []byte) []byte {
	dump = bytes.Clone(dump)
	at := random.IntN(len(dump))
	switch random.IntN(4) {
	case 0:
		return dump[:at]
	case 1:
		clear(dump[at:min(len(dump), at+1+random.IntN(200))])
	case 2:
		copy(dump[at:], dump[random.IntN(len(dump)):][:1])
	default:
		dump[at] ^= 1 << random.IntN(8)
	}
	return dump
}

func TestRangesChangeNothing(t *testing.T) {
	defer func(size int64) { readahead.RangeSize = size }(readahead.RangeSize)
	random := rand.New(rand.NewPCG(14, 1))
	var samples [][]byte
	err := filepath.WalkDir("../testdata", func(path string, _ os.DirEntry, err error) error {
		if filepath.Ext(path) == ".rdb" {
			if sample, _ := os.ReadFile(path); len(sample) > 0 && len(sample) < 64<<10 {
				samples = append(samples, sample)
			}
		}
		return err
	})
	if err != nil || len(samples) == 0 {
		t.Fatal("no samples", err)
	}
	var total, joined [2]int
	for round := range 250 {
		dump := samples[round%len(samples)]
		if random.IntN(3) > 0 {
			dump = dumpOfDumps(random, dump)
		}
		if random.IntN(2) == 0 {
			dump = spoil(random, dump)
		}
		piped, deep, form := random.IntN(2), random.IntN(2) == 0, Form(random.IntN(4))
		readahead.RangeSize = 1 << 20
		want, _ := readInRanges(dump, 1, false, deep, form)
		readahead.RangeSize = 64 + random.Int64N(2000)
		got, fromParts := readInRanges(dump, 2+random.IntN(6), piped == 1, deep, form)
		if got != want {
			t.Fatalf("round %d, ranges of %d: the reading ends with\n%q\nand on one core with\n%q",
				round, readahead.RangeSize, got[max(0, len(got)-300):], want[max(0, len(want)-300):])
		}
		total[piped], joined[piped] = total[piped]+len(got), joined[piped]+fromParts
	}
	for piped := range total {
		if joined[piped] < total[piped]/20 {
			t.Errorf("piped %d: only %d of %d bytes came from parts", piped, joined[piped], total[piped])
		}
	}
}
