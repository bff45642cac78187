package aof

import (
	"errors"
	"io"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
)

var bareLF = regexp.MustCompile(`\r?\n`)

var conversions = map[string]func(string) string{
	"none":     func(log string) string { return log },
	"to LF":    func(log string) string { return strings.ReplaceAll(log, "\r\n", "\n") },
	"to CRLF":  func(log string) string { return bareLF.ReplaceAllString(log, "\r\n") },
	"extra CR": func(log string) string { return strings.ReplaceAll(log, "\n", "\r\n") },
	"mark":     func(log string) string { return "\xef\xbb\xbf" + strings.ReplaceAll(log, "\r\n", "\n") },
}

func entry(words ...string) string { return string(AppendCommand(nil, words...)) }

// restored reads a file whole and byte by byte, which must agree, and returns its commands.
func restored(t *testing.T, file string) (log, conversion string, err error) {
	t.Helper()
	read := func(src io.Reader, size int) (string, string, error) {
		var text strings.Builder
		r := NewReader(src, ReaderOptions{Restore: true, Size: int64(size)})
		for {
			c, err := r.Next()
			if errors.Is(err, io.EOF) {
				return text.String(), r.Conversion(), nil
			} else if err != nil {
				return text.String(), r.Conversion(), err
			}
			if c.End != r.Offset() || file[c.Offset] != '*' {
				t.Errorf("%q: a command from %d to %d", file, c.Offset, c.End)
			}
			text.Write(c.Raw)
		}
	}
	log, conversion, err = read(strings.NewReader(file), len(file))
	slowLog, slowConversion, slowErr := read(iotest.OneByteReader(strings.NewReader(file)), 0)
	if slowLog != log || slowConversion != conversion || (slowErr == nil) != (err == nil) {
		t.Errorf("%q: whole it gives %q, %v, and byte by byte %q, %v", file, log, err, slowLog, slowErr)
	}
	return log, conversion, err
}

func TestConvertedLogsAreRestored(t *testing.T) {
	values := []string{
		"", "x", "\r", "a\rb\r", "\n", "\r\n", "a\nb\n", "\n\n\n\n", "a\r\nb\r\n", "{\n \"a\": 1\n}\n",
		"x\n* a\n* b\n* c\n* d\n* e", "$ ls\n$ cd\n", strings.Repeat("line\n", 500),
	}
	for name, convert := range conversions {
		for _, value := range values {
			commands := []string{entry("SET", "k", value), entry("HSET", "h", value, value, "f", "1"), entry("RPUSH", "l", value)}
			sound := "#TS:1\r\n" + commands[0] + "#TS:2\r\n" + commands[1] + commands[2]
			log, conversion, err := restored(t, convert(sound))
			if err != nil || log != strings.Join(commands, "") || (conversion == "") != (convert(sound) == sound) {
				t.Errorf("%s, %.40q: %.200q, %q, %v", name, value, log, conversion, err)
			}
		}
	}
}

func TestAnEditorsEndOfAConvertedLog(t *testing.T) {
	sound := entry("SET", "a", "1") + entry("SET", "b", "22")
	file := conversions["to LF"](sound)
	for _, edited := range []string{file + "\n \n", file[:len(file)-1]} {
		if log, _, err := restored(t, edited); err != nil || log != sound {
			t.Errorf("%q: %q, %v", edited, log, err)
		}
	}
	if _, _, err := restored(t, file[:len(file)-2]); !errors.Is(err, ErrTruncated) {
		t.Errorf("a torn value: %v", err)
	}
	if _, _, err := restored(t, sound+"\n"); !errors.Is(err, ErrCorrupt) {
		t.Errorf("a blank line in a log that was not converted: %v", err)
	}
}

func TestAmbiguousValuesAreRefused(t *testing.T) {
	first, del := entry("SET", "a", "1"), entry("DEL", "a")
	lines := func(end string) string { return strings.Repeat("x"+end, len(conversions["to LF"](del))) }
	for _, c := range []struct{ conversion, rest, says string }{
		{"to LF", entry("SET", "k", "a\r\nb\nc") + del, "both CRLF and LF"},
		{"to CRLF", entry("SET", "k", "a\r\nb\nc"), "both CRLF and LF"},
		// In these two, the declared length happens to end at a line end.
		{"to CRLF", entry("SET", "k", "a\nb\n\r\n") + del, "both CRLF and LF"},
		{"to LF", entry("SET", "k", lines("\r\n")+"\n") + del + del, "both CRLF and LF"},
		{"to LF", entry("SET", "k", lines("\r\n")) + del + del, "two readings"},
	} {
		log, conversion, err := restored(t, conversions[c.conversion](first+c.rest))
		if log != first || conversion == "" || !errors.Is(err, ErrCorrupt) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s, %q: %q, %v", c.conversion, c.rest, log, err)
		}
	}
}

func TestDamageIsNotTakenForAConversion(t *testing.T) {
	lines, del := strings.Repeat("x\r\n", 40), entry("DEL", "a")
	for size := range 200 {
		file := strings.Replace(entry("SET", "k", lines), "120", strconv.Itoa(121+size), 1) + strings.Repeat(del, 30)
		if _, conversion, _ := restored(t, file); conversion != "" {
			t.Errorf("a length of %d: %s", 121+size, conversion)
		}
	}
	for _, after := range []string{"#note\r\n" + del, "X" + del[1:] + del, "\x00\x00\x00", del[:3]} {
		if log, conversion, _ := restored(t, entry("SET", "k", lines)+after); conversion != "" || !strings.HasPrefix(log, entry("SET", "k", lines)) {
			t.Errorf("before %q: %q, %s", after, log, conversion)
		}
	}
}

func TestRandomValuesAreNeverMisread(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"a", "bc", "\n", "\r\n", "\r", "*", "$", "1", " "}
	for range 500 {
		var sound string
		for range 3 {
			words := []string{"RPUSH", "l", "", ""}
			for range random.IntN(16) {
				words[2+random.IntN(2)] += pieces[random.IntN(len(pieces))]
			}
			sound += entry(words...)
		}
		for name, convert := range conversions {
			log, _, err := restored(t, convert(sound))
			if lossless := name == "none" || name == "extra CR"; (err == nil || lossless) && log != sound {
				t.Fatalf("%s: %q is read as %q, %v", name, sound, log, err)
			}
		}
	}
}
