package listpack

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

func TestLayoutIsThatOfRedis(t *testing.T) {
	lp := New(nil)
	for _, text := range []string{"ab", "5", "-1", "70000", "007"} {
		lp = Append(lp, Of([]byte(text)))
	}
	want := "\x1a\x00\x00\x00\x05\x00" + "\x82ab\x03" + "\x05\x01" + "\xdf\xff\x02" + "\xf2\x70\x11\x01\x04" + "\x83007\x04" + "\xff"
	if string(lp) != want {
		t.Errorf("got %q, want %q", lp, want)
	}
}

func TestRandomEditsFollowAModel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	lp, model := New(nil), [][]byte(nil)
	for range 3000 {
		text := strconv.AppendInt(nil, int64(random.Uint64())>>random.IntN(64), 10)
		if random.IntN(2) == 0 {
			text = bytes.Repeat([]byte{'x'}, []int{0, 1, 63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379}[random.IntN(11)])
		}
		index := random.IntN(len(model) + 1)
		removed := random.IntN(min(len(model)-index, 2) + 1)
		from := Seek(lp, index)
		lp = Splice(lp, from, Skip(lp, from, removed), removed, Of(text))
		model = slices.Replace(model, index, index+removed, text)

		if info, err := Validate(lp); err != nil || info != (Info{Len: len(model)}) {
			t.Fatalf("got %+v, %v; want %d entries", info, err, len(model))
		}
		var scratch Scratch
		for i, want := range model {
			if e, _ := At(lp, Seek(lp, i)); !bytes.Equal(e.Text(&scratch), want) {
				t.Fatalf("entry %d is %.20q, want %.20q", i, e.Text(&scratch), want)
			}
		}
		first := slices.IndexFunc(model, func(b []byte) bool { return bytes.Equal(b, text) })
		if got := Find(lp, Of(text), 1); got != Seek(lp, first) {
			t.Fatalf("found %.20q at %d, want %d", text, got, Seek(lp, first))
		}
	}
}

func TestNarrowBackLengthIsReadAndWidened(t *testing.T) {
	wide := Append(Append(New(nil), Of(make([]byte, 16378))), OfInt(1))
	narrow := bytes.Replace(wide, []byte("\x00\xff\xff\x01\x01"), []byte("\x7f\xff\x01\x01"), 1)
	binary.LittleEndian.PutUint32(narrow, uint32(len(narrow)))
	if info, err := Validate(narrow); err != nil || info != (Info{Len: 2, Narrow: true}) {
		t.Fatalf("got %+v, %v", info, err)
	}
	if Prev(narrow, Next(narrow, First)) != First || !bytes.Equal(AppendWidened(nil, narrow), wide) {
		t.Error("narrow form is misread")
	}
}

func FuzzValidListpacksWalkBothWays(f *testing.F) {
	f.Add(Append(Append(New(nil), Of(make([]byte, 200))), OfInt(-70000)))
	f.Fuzz(func(t *testing.T, lp []byte) {
		info, err := Validate(lp)
		if err != nil {
			return
		}
		pos := First
		for range info.Len {
			_, next := At(lp, pos)
			if Prev(lp, next) != pos {
				t.Fatalf("entry at %d does not read backwards", pos)
			}
			pos = next
		}
		if pos != End(lp) {
			t.Fatalf("walk ends at %d of %d", pos, len(lp))
		}
	})
}
