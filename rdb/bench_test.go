package rdb

import (
	"bytes"
	"fmt"
	"io"
	"testing"
)

// smallKeys returns strings and small hashes, as most real dumps hold.
func smallKeys() []value {
	text := noisy(1 << 20)
	values := make([]value, 20000)
	for i := range values {
		name := fmt.Appendf(nil, "session:%016x", i*0x9E3779B9)
		values[i] = value{Key{Name: name, Type: TypeString, Len: 1}, []Element{item("", text[i*40:][:80+i%150])}}
		if i%4 == 0 {
			values[i] = value{Key{Name: name, Type: TypeHash, Packed: true, Len: 1}, []Element{block("name", text[i:][:12], "age", fmt.Sprint(i%90), "plan", "red")}}
		}
	}
	return values
}

func writeAll(b *testing.B, dst io.Writer, values []value) int64 {
	w, err := NewWriter(dst, WriterOptions{Format: Format{Redis, 11}})
	must(b, err)
	for i := range values {
		_ = values[i].feed(w) // errors stick
	}
	must(b, w.Close())
	return w.Offset()
}

func BenchmarkWrite(b *testing.B) {
	values := smallKeys()
	for b.Loop() {
		b.SetBytes(writeAll(b, io.Discard, values))
	}
}

func BenchmarkRead(b *testing.B) {
	var file bytes.Buffer
	writeAll(b, &file, smallKeys())
	for name, form := range map[string]Form{"check": FormSkip, "items": FormItems, "blocks": FormBlocks} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(file.Len()))
			for b.Loop() {
				must(b, copyFile(inForm{Discard{}, form}, file.Bytes()))
			}
		})
	}
}
