package aof

import (
	"bytes"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func log(commands ...string) string { return string(redistest.Log(commands...)) }

// readAll returns the log as the Writer rebuilds it, and the Reader's last error.
func readAll(src io.Reader, opts ReaderOptions) (string, *Reader, error) {
	var out strings.Builder
	opts.Annotations = true
	r, w := NewReader(src, opts), NewWriter(&out)
	for {
		c, err := r.Next()
		switch {
		case err != nil:
			return flushed(w, &out), r, err
		case len(c.Args) == 0:
			w.Timestamp(c.Time)
		default:
			w.Command(c.Args...)
		}
	}
}

func flushed(w *Writer, out *strings.Builder) string {
	if err := w.Flush(); err != nil {
		return err.Error()
	}
	return out.String()
}

func TestRealLogsAreRebuiltByteForByte(t *testing.T) {
	for _, name := range []string{"redis-2.8-plain.aof", "redis-7.4-plain/appendonly.aof.2.incr.aof"} {
		data, err := os.ReadFile(redistest.Testdata(t, "servers/"+name))
		if err != nil {
			t.Fatal(err)
		}
		for _, src := range []io.Reader{bytes.NewReader(data), iotest.DataErrReader(iotest.OneByteReader(bytes.NewReader(data)))} {
			if got, r, err := readAll(src, ReaderOptions{}); !errors.Is(err, io.EOF) || got != string(data) || r.LastGood() != int64(len(data)) {
				t.Errorf("%s: %v at %d of %d", name, err, r.LastGood(), len(data))
			}
		}
	}
}

func TestCommandsCarryTheirContext(t *testing.T) {
	text := "#TS:7\r\n" + log("multi", "Select 3", "SET a 1", "exec", "SELECT x", "MILTI")
	r := NewReader(strings.NewReader(text), ReaderOptions{Offset: 100})
	for _, want := range []Command{
		{Offset: 107, InMulti: true}, {Offset: 122, DB: 3, InMulti: true}, {Offset: 145, DB: 3, InMulti: true},
		{Offset: 172, DB: 3, InMulti: true}, {Offset: 186, DB: 3}, {Offset: 209, DB: 3},
	} {
		c, err := r.Next()
		if err != nil || c.Offset != want.Offset || c.DB != want.DB || c.InMulti != want.InMulti || c.Time != 7 || !strings.HasPrefix(text[c.Offset-100:], string(c.Raw)) {
			t.Fatalf("got %+v, %v; want %+v", c, err, want)
		}
	}
}

var (
	units  = []string{log("SET a 1"), "#TS:12\r\n", log("MULTI", "SET bb "+strings.Repeat("2", 120), "EXEC"), log("DEL 0123456789")}
	sample = strings.Join(units, "")
)

func lastBoundary(pos int) int64 {
	end := 0
	for _, unit := range units {
		if end+len(unit) > pos {
			break
		}
		end += len(unit)
	}
	return int64(end)
}

func TestCutAtEveryByte(t *testing.T) {
	for cut := range len(sample) {
		for _, size := range []int64{0, int64(cut)} {
			_, r, err := readAll(strings.NewReader(sample[:cut]), ReaderOptions{Size: size})
			want := ErrTruncated
			if lastBoundary(cut) == int64(cut) {
				want = io.EOF
			}
			if _, again := r.Next(); !errors.Is(err, want) || !errors.Is(again, want) || r.LastGood() != lastBoundary(cut) {
				t.Errorf("cut at %d: %v, last good %d", cut, err, r.LastGood())
			}
		}
	}
}

func TestFlipEveryByte(t *testing.T) {
	for pos := range len(sample) {
		data := []byte(sample)
		data[pos] ^= 0x80
		got, _, err := readAll(bytes.NewReader(data), ReaderOptions{})
		format, damaged := errors.AsType[*FormatError](err)
		switch {
		case strings.ContainsRune("*$\r\n#", rune(sample[pos])):
			if !damaged || format.LastGood != lastBoundary(pos) {
				t.Errorf("flip at %d: %v", pos, err)
			}
		case !damaged && got != string(data) && !strings.ContainsRune("TS:", rune(sample[pos])):
			t.Errorf("flip at %d: misread as %q", pos, got)
		}
	}
}

func TestDamageIsLocated(t *testing.T) {
	a := log("SET a 1")
	for text, want := range map[string]string{
		"\x00\x00":                       "f: offset 27: expected '*' to start a command, found zero bytes",
		"*0\r\n":                         "f: offset 27: command has no name",
		"*-1\r\n":                        `f: offset 28: expected a length, found "-1\r\n"`,
		"*1\n":                           "f: offset 29: expected a CRLF line end, found a bare LF",
		"*1\r\n$99999999999\r\n":         "f: offset 31: length has more than 10 digits",
		"*1\r\n$9999999999\r\n":          "f: offset 31: argument of 9999999999 bytes is past the limits of 2 GiB for one and 4 GiB for a command",
		"*2000000000\r\n":                "f: offset 27: command of 2000000000 arguments is past the limit of 268435456",
		"*0200000000\r\n$2000000000\r\n": "f: offset 40: the file ends inside an argument",
		"#TS:1\x00\x00\x00\r\n":          "f: offset 32: expected the end of an annotation, found zero bytes",
		"#" + strings.Repeat("x", 2000):  "f: offset 27: annotation is longer than 1024 bytes",
	} {
		_, r, err := readAll(strings.NewReader(a+text), ReaderOptions{File: "f"})
		if err.Error() != want || r.LastGood() != 27 || cap(r.buf) > bufferSize {
			t.Errorf("%.30q: %v, last good %d, buffer %d", text, err, r.LastGood(), cap(r.buf))
		}
	}
}

func TestReadErrorIsNotDamage(t *testing.T) {
	for cut := range len(sample) {
		_, _, err := readAll(io.MultiReader(strings.NewReader(sample[:cut]), iotest.ErrReader(os.ErrPermission)), ReaderOptions{})
		if !errors.Is(err, os.ErrPermission) {
			t.Fatalf("at %d: %v", cut, err)
		}
	}
}

func TestCommandLargerThanTheBuffer(t *testing.T) {
	args := append(slices.Repeat([]string{"RPUSH"}, 50_000), strings.Repeat("v", 3*bufferSize))
	text := sample + string(redistest.Encode(args...)) + sample
	if got, _, err := readAll(iotest.HalfReader(strings.NewReader(text)), ReaderOptions{}); got != text {
		t.Fatal(err)
	}
}

func TestReadingAllocatesNothing(t *testing.T) {
	r := NewReader(strings.NewReader(strings.Repeat(sample+log("SELECT 1"), 5000)), ReaderOptions{})
	allocs := testing.AllocsPerRun(2, func() {
		for range 9000 {
			if _, err := r.Next(); err != nil {
				t.Fatal(err)
			}
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func FuzzReader(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		whole, r1, err1 := readAll(bytes.NewReader(data), ReaderOptions{Size: int64(len(data))})
		single, r2, err2 := readAll(iotest.OneByteReader(bytes.NewReader(data)), ReaderOptions{})
		if whole != single || r1.LastGood() != r2.LastGood() || errors.Is(err1, io.EOF) != errors.Is(err2, io.EOF) {
			t.Fatalf("whole: %q, %v; by bytes: %q, %v", whole, err1, single, err2)
		}
		if _, _, err := readAll(bytes.NewReader(data[:r1.LastGood()]), ReaderOptions{Size: r1.LastGood() + 1}); !errors.Is(err, io.EOF) {
			t.Fatalf("cut at the last good byte: %v", err)
		}
	})
}
