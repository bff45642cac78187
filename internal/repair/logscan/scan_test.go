package logscan

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/dev/redistest"
)

func log(commands ...string) string { return string(redistest.Log(commands...)) }
func zeros(n int) string            { return strings.Repeat("\x00", n) }
func set(value string) string       { return string(redistest.Encode("SET", "note", value)) }
func lf(text string) string         { return strings.ReplaceAll(text, "\r\n", "\n") }

func goOn(int64) error { return nil }

func refuseBad(args [][]byte) error {
	if string(args[0]) == "BAD" {
		return errors.New("unknown command")
	}
	return nil
}

func mend(t testing.TB, data []byte) ([]byte, *Plan) {
	t.Helper()
	plan, err := Scan(data, 0, refuseBad, goOn)
	var out []byte
	if err == nil {
		err = plan.Each(func(c *aof.Command, _ int) error {
			out = append(out, c.Raw...)
			return nil
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	return out, plan
}

func TestWhatIsKept(t *testing.T) {
	a, b, c, multi, exec := log("SET a 1"), log("SET b 2"), log("SET c 3"), log("MULTI"), log("EXEC")
	flush, many := log("FLUSHALL"), strings.Repeat(b, 20)
	pad := strings.Repeat("x", 40) + "\r\n"
	for name, tc := range map[string][2]string{
		"sound":                      {a + multi + b + exec + "#TS:5\r\n#note\r\n" + set(flush), a + multi + b + exec + "#TS:5\r\n#note\r\n" + set(flush)},
		"hole":                       {a + zeros(99) + b, a + b},
		"one command between holes":  {a + zeros(99) + b + zeros(99) + c, a + b + c},
		"hole then torn tail":        {a + zeros(99) + b + c[:9], a + b},
		"lost start":                 {"junk" + a[5:] + b, b},
		"flipped marker":             {a + zeros(9) + b + "#" + c[1:] + a, a + b + a},
		"length past the end":        {a + strings.Replace(b, "$1\r\n2", "$9999\r\n2", 1) + c + c, a + c + c},
		"length ends at a line end":  {a + strings.Replace(b, "$1\r\n2", "$34\r\n2", 1) + c + c + a, a + c + c + a},
		"text, header lost":          {a + zeros(30) + set(pad + flush + "tail")[30:] + c, a + c},
		"text ends its value":        {a + zeros(30) + set(pad + many)[30:] + c, a + c},
		"text ends the file":         {a + zeros(30) + set(pad + many)[30:], a},
		"text, header whole":         {a + zeros(8) + set(many + zeros(20))[8:] + c, a + c},
		"text, end of value lost":    {a + set(pad + many + pad)[:300] + zeros(500) + c, a + c},
		"text in a torn value":       {a + set(many)[:29+27*3], a},
		"flush in a binary value":    {a + zeros(30) + set(pad + flush + "\x01\x02")[30:] + c, a + c},
		"flush before binary zeros":  {a + zeros(30) + set(pad + flush + "\x01" + zeros(40))[30:] + c, a + c},
		"flush before a zero number": {a + zeros(30) + set(pad + flush + zeros(8) + "\x01")[30:] + c, a + c},
		"lone flush between holes":   {a + zeros(40) + flush + zeros(40) + c, a + flush + c},
		"EXEC lost":                  {a + multi + b + zeros(40) + c, a + c},
		"MULTI lost":                 {a + zeros(40) + b + exec + c, a + c},
		"middle lost twice":          {a + multi + b + zeros(40) + b + zeros(40) + b + exec + c, a + c},
		"MULTI damaged, then more":   {a + zeros(6) + multi[6:] + b + zeros(40) + b + exec + c, a + c},
		"true flush between holes":   {a + zeros(40) + flush + many + "\xff\xfe" + c, a + flush + many + c},
		"transaction after hole":     {a + zeros(40) + b + multi + c + exec, a + b + multi + c + exec},
		"nested MULTI":               {a + multi + b + multi + c + exec, a + multi + b + multi + c + exec},
		"stray EXEC":                 {a + exec + b, a + exec + b},
		"open at the end":            {a + multi + b, a},
		"SELECT in a lost one":       {a + multi + "#TS:7\r\n" + log("SELECT 3") + zeros(40) + c, a + "#TS:7\r\n" + log("SELECT 3") + c},
		"refused":                    {a + log("BAD x") + b, a + b},
		"refused in a transaction":   {a + multi + b + log("BAD x") + b + exec + c, a + c},
		"LF":                         {lf("#TS:5\r\n" + a + set("x\r\ny\r\n") + set("x\ny") + set(many) + b), "#TS:5\r\n" + a + set("x\r\ny\r\n") + set("x\ny") + set(many) + b},
		"LF with a mix in one value": {lf(a + set("x\r\ny\nz") + b), a + b},
		"LF with a hole":             {lf(a + zeros(40) + b + c), a + b + c},
	} {
		if got, plan := mend(t, []byte(tc[0])); string(got) != tc[1] {
			t.Errorf("%s:\n got %q\nwant %q\n%+v", name, got, tc[1], plan.Holes)
		}
	}
}

func TestHoleIsDescribed(t *testing.T) {
	before := "#TS:100\r\n" + log("SELECT 2", "SET a 1")
	dropped := log("MULTI", "SET b 2") + zeros(50) + log("EXEC")
	after := log("SET c 3") + "#TS:200\r\n"
	_, plan := mend(t, []byte(before+dropped+after+log("SELECT 0")))
	want := Hole{
		Start: len(before), End: len(before + dropped), Commands: 3, Unreadable: true,
		Cause:      "the start of a transaction; zero bytes; the rest of a transaction",
		TimeBefore: 100, TimeAfter: 200, NextSelect: len(before + dropped + after), DB: 2, time: 100,
	}
	if !slices.Equal(plan.Holes, []Hole{want}) {
		t.Errorf("got %+v, want %+v", plan.Holes, want)
	}
}

func TestWorkStaysLinear(t *testing.T) {
	for _, unit := range []string{"$7\r\n*999999\r\n", "*1\n$99999\n", "*2\r\n$3\r\nSET\r\n$99999\r\n", "$18\r\n*1\r\n$1\r\na\r\n*999999\r\n", "*", "#TS:1\r\n", "$7\n*999999\n"} {
		data := lf(log("SET a 1")) + "*999999\r\n" + strings.Repeat(unit, 400_000/len(unit))
		if plan, err := Scan([]byte(data), 0, nil, goOn); err != nil || plan.spent > 8*len(data)+1<<20 {
			t.Errorf("%q: spent %d on %d bytes", unit, plan.spent, len(data))
		}
	}
}

func FuzzMend(f *testing.F) {
	f.Add([]byte(log("MULTI", "SELECT 1", "SET a 1") + zeros(9) + "#TS:1\r\n" + log("EXEC", "BAD", "DEL a")))
	f.Add([]byte(lf(set("a\r\nb")) + set(log("FLUSHALL"))[9:]))
	f.Fuzz(func(t *testing.T, data []byte) {
		out, _ := mend(t, data)
		r := aof.NewReader(bytes.NewReader(out), aof.ReaderOptions{Size: int64(len(out))})
		var err error
		for err == nil {
			_, err = r.Next()
		}
		if again, _ := mend(t, out); !errors.Is(err, io.EOF) || !bytes.Equal(again, out) {
			t.Fatalf("%q became %q (%v), and then %q", data, out, err, again)
		}
	})
}
