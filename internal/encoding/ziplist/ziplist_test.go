package ziplist

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/encoding/listpack"
)

func pack(texts ...string) []byte {
	lp := listpack.New(nil)
	for _, text := range texts {
		lp = listpack.Append(lp, listpack.Of([]byte(text)))
	}
	return lp
}

func encode(lp []byte) []byte {
	var entries []listpack.Entry
	var z Encoder
	for pos := listpack.First; pos < listpack.End(lp); pos = listpack.Next(lp, pos) {
		entry, _ := listpack.At(lp, pos)
		entries = append(entries, entry)
		z.Measure(entry)
	}
	zl := z.AppendHeader(nil)
	for _, entry := range entries {
		zl = append(z.AppendHead(zl, entry), entry.Bytes...)
	}
	return append(zl, Terminator)
}

const (
	twoAndFive = "\x0F\x00\x00\x00\x0C\x00\x00\x00\x02\x00\x00\xF3\x02\xF6\xFF"
	onePair    = "\x01\x03foo\x03\x02barxx\xFF"
)

func TestKnownBytes(t *testing.T) {
	if got := encode(pack("2", "5")); string(got) != twoAndFive {
		t.Errorf("got %x", got)
	}
	if lp, n, err := ZipmapToListpack(nil, []byte(onePair)); err != nil || n != 2 || !bytes.Equal(lp, pack("foo", "bar")) {
		t.Errorf("got %x, %d, %v", lp, n, err)
	}
}

func TestEveryEncodingSurvives(t *testing.T) {
	texts := strings.Fields("0 12 13 -1 127 128 -129 32768 -8388608 8388608 -2147483649 9223372036854775807 007")
	for _, n := range []int{0, 63, 64, 250, 251, 16383, 16384} {
		texts = append(texts, strings.Repeat("x", n), "1")
	}
	for _, texts := range [][]string{nil, texts, slices.Repeat([]string{"a"}, 70000)} {
		if lp, n, err := ToListpack(nil, encode(pack(texts...))); err != nil || n != len(texts) || !bytes.Equal(lp, pack(texts...)) {
			t.Errorf("%d entries became %d: %v", len(texts), n, err)
		}
	}
}

func TestEveryCutAndEveryWrongSizeIsRefused(t *testing.T) {
	for n := range len(twoAndFive) {
		changed := []byte(twoAndFive)
		changed[n] ^= 0x40
		for _, zl := range [][]byte{changed, []byte(twoAndFive[:n])} {
			if _, _, err := ToListpack(nil, zl); err == nil {
				t.Errorf("accepts %x", zl)
			}
		}
	}
	for n := range len(onePair) - 1 {
		if _, _, err := ZipmapToListpack(nil, []byte(onePair[:n]+"\xFF")); err == nil {
			t.Errorf("accepts %d bytes of a zipmap", n)
		}
	}
}

func FuzzPacked(f *testing.F) {
	f.Add([]byte(twoAndFive))
	f.Add([]byte(onePair))
	f.Add(pack("a", "-300", strings.Repeat("b", 70)))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, convert := range []func(buf, src []byte) ([]byte, int, error){ToListpack, ZipmapToListpack} {
			if lp, n, err := convert(nil, data); err == nil {
				if info, err := listpack.Validate(lp); err != nil || info.Len != n {
					t.Fatalf("%x gives %x: %v", data, lp, err)
				}
			}
		}
		if info, err := listpack.Validate(data); err == nil {
			if _, n, err := ToListpack(nil, encode(data)); err != nil || n != info.Len {
				t.Fatalf("listpack %x as a ziplist: %v", data, err)
			}
		}
	})
}
