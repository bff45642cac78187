package rdb

import (
	"bytes"
	"errors"
	"slices"
	"testing"
)

func TestCutAtEveryByte(t *testing.T) {
	for _, f := range fixtures {
		file := dump(f.magic, "\x00", str("first", "v"), f.records)
		firstEnd := len(f.magic) + 9
		for n := range file {
			for form := range FormRaw + 1 {
				err := copyFile(&transcript{form: form}, file[:n])
				e := asFormatError(err)
				if !errors.Is(err, ErrTruncated) || e.Offset > int64(n) || e.LastGood > e.Offset || (e.LastGood >= int64(firstEnd)) != (n >= firstEnd) {
					t.Fatalf("%s cut to %d bytes, form %d: %v, %+v", f.name, n, form, err, e)
				}
			}
		}
	}
}

// checkAnyInput holds for all bytes: every form agrees on whether they are sound,
// and what is sound converts to something sound with the same data.
func checkAnyInput(t *testing.T, file []byte) {
	want := newTranscript()
	err := copyFile(want, file)
	if err != nil && asFormatError(err) == nil {
		t.Fatalf("%q: %v is no FormatError", file, err)
	}
	if errors.Is(err, ErrUnsupported) {
		return
	}
	for _, form := range []Form{FormSkip, FormRaw} {
		if other := copyFile(inForm{Discard{}, form}, file); (other == nil) != (err == nil) {
			t.Fatalf("%q: items give %v, form %d gives %v", file, err, form, other)
		}
	}
	if err != nil {
		return
	}
	for _, format := range []Format{{Redis, 7}, {Redis, 17}, {Valkey, 81}} {
		out, err := convert(file, format, FormBlocks)
		if _, refused := errors.AsType[*CannotHoldError](err); refused {
			continue
		}
		if err != nil {
			t.Fatalf("%q to %v: %v", file, format, err)
		}
		sameLines(t, transcribe(t, out).lines, want.lines)
	}
}

// isBomb keeps the tests from expanding bitmaps of up to 512 MiB, which is allowed.
func isBomb(file []byte) bool {
	return bytes.Contains(file, []byte{0x3A, 0x30}) && bytes.ContainsAny(file, "\x80\x81") ||
		bytes.Contains(file, append([]byte{8}, zeros[:8]...))
}

func TestFlipEveryByte(t *testing.T) {
	for _, f := range fixtures {
		file := f.file()
		for i := magicSize; i < len(file)-8; i++ {
			flipped := slices.Clone(file)
			if flipped[i] ^= 1 << (i % 8); !isBomb(flipped) {
				checkAnyInput(t, flipped)
			}
		}
	}
}

func TestTheChecksumCatchesEveryFlip(t *testing.T) {
	file, err := convert(fixtures[11].file(), Format{Redis, 11}, FormRaw)
	must(t, err)
	for i := range file {
		flipped := slices.Clone(file)
		if flipped[i] ^= 0x10; copyFile(Discard{}, flipped) == nil {
			t.Errorf("byte %d", i)
		}
	}
}

func addFixtures(f *testing.F) {
	for _, fixture := range fixtures {
		f.Add(fixture.file())
	}
}

func FuzzReader(f *testing.F) {
	addFixtures(f)
	f.Fuzz(func(t *testing.T, file []byte) {
		if !isBomb(file) {
			checkAnyInput(t, file)
		}
	})
}

func FuzzPayload(f *testing.F) {
	for _, fixture := range fixtures {
		if format, _ := parseMagic([]byte(fixture.magic[:magicSize])); fixture.records[1:3] == "\x01k" {
			f.Add(fixture.records[:1]+fixture.records[3:], uint16(format.Version))
		}
	}
	f.Fuzz(func(t *testing.T, body string, version uint16) {
		if isBomb([]byte(body)) {
			return
		}
		var decoder PayloadDecoder
		want, got, payload := newTranscript(), newTranscript(), sealed(body, version)
		if err := decoder.Decode(want, nil, payload); err != nil {
			if asFormatError(err) == nil {
				t.Fatal(err)
			}
			return
		}
		encoder, err := NewPayloadEncoder(WriterOptions{Format: Format{Redis, 17}})
		must(t, err)
		err = decoder.Decode(inForm{encoder, FormBlocks}, nil, payload)
		if _, refused := errors.AsType[*CannotHoldError](err); !refused {
			must(t, errors.Join(err, decoder.Decode(got, nil, encoder.Bytes())))
			sameLines(t, got.lines, want.lines)
		}
	})
}

func FuzzSalvage(f *testing.F) {
	addFixtures(f)
	keys, _ := stringKeys("k", 24)
	f.Add(dump("REDIS0010", keys[:70], string(make([]byte, 40)), keys[70:], fixtures[6].records, "*1\r\n$4\r\nPING\r\n"))
	f.Fuzz(func(t *testing.T, file []byte) {
		if _, err := NewReader(bytes.NewReader(file), ReaderOptions{}); errors.Is(err, ErrUnsupported) || isBomb(file) {
			return
		}
		got, _ := salvage(t, file, SalvageOptions{KeepPartial: true})
		var out bytes.Buffer
		w, err := NewWriter(&out, WriterOptions{Format: Format{Redis, 17}, NoCompression: true})
		must(t, err)
		_, err = Salvage(w, bytes.NewReader(file), int64(len(file)), SalvageOptions{KeepPartial: true})
		if _, refused := errors.AsType[*CannotHoldError](err); !refused {
			must(t, errors.Join(err, w.Close()))
			sameLines(t, transcribe(t, out.Bytes()).lines, got.lines)
		}
	})
}
