package roaring

import (
	"bytes"
	"strings"
	"testing"
)

const oneBitmap = "\x01\x00\x00\x00\x00\x00\x00\x00" + "\x00\x00\x00\x00"

// A run of bits 4 to 23, a list with bit 65537, and 65536 alternating bits.
var threeContainers = oneBitmap + "\x3B\x30\x02\x00\x01" +
	"\x00\x00\x13\x00" + "\x01\x00\x00\x00" + "\x02\x00\xFF\x7F" +
	"\x01\x00\x04\x00\x13\x00" + "\x01\x00" + strings.Repeat("\x55", 8192)

func TestExpandsEveryKindOfContainer(t *testing.T) {
	want := append(make([]byte, 2*8192), bytes.Repeat([]byte{0xAA}, 8192)...)
	want[0], want[1], want[2], want[8192] = 0x0F, 0xFF, 0xFF, 0x40
	got := make([]byte, len(want))
	if err := Validate([]byte(threeContainers), uint64(len(want))); err != nil {
		t.Fatal(err)
	}
	if Expand(got, []byte(threeContainers)); !bytes.Equal(got, want) {
		t.Errorf("got %x ...", got[:8])
	}
	if Validate([]byte(threeContainers), uint64(len(want)-1)) == nil {
		t.Error("accepts bits beyond the size")
	}
}

func TestRefusesCutsAndLeftovers(t *testing.T) {
	for n := range 64 {
		if Validate([]byte(threeContainers[:n]), 1<<20) == nil {
			t.Errorf("accepts %d bytes", n)
		}
	}
	if Validate([]byte(threeContainers+"x"), 1<<20) == nil {
		t.Error("accepts a further byte")
	}
}

func FuzzRoaring(f *testing.F) {
	f.Add([]byte(oneBitmap + "\x3B\x30\x00\x00\x01\x00\x00\x13\x00\x01\x00\x04\x00\x13\x00"))
	f.Fuzz(func(t *testing.T, bitmap []byte) {
		const size = 1 << 14
		if Validate(bitmap, size) == nil {
			if Expand(make([]byte, size), bitmap); Validate(bitmap, size+1) != nil {
				t.Errorf("%x fits a size, but not a larger one", bitmap)
			}
		}
	})
}
