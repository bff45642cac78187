package mask

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"
)

const email = `[\w.]+@[\w.]+`

func masker(t *testing.T, key string, expressions ...string) func(string) string {
	t.Helper()
	mask, err := New(expressions, key)
	if err != nil {
		t.Fatal(err)
	}
	m := NewMasker(mask)
	return func(text string) string { return string(m.Text([]byte(text))) }
}

func everyText(format string, count int) (texts []string) {
	for n := range count {
		texts = append(texts, fmt.Sprintf(format, n))
	}
	return texts
}

func TestDistinctStaysDistinct(t *testing.T) {
	var words []string
	for n := range 26 * 26 * 26 {
		words = append(words, string([]rune{'a' + rune(n/676), 'a' + rune(n/26%26), 'a' + rune(n%26)}))
	}
	for _, c := range []struct {
		expression string
		texts      []string
	}{
		{`\d+`, everyText("%d", 12000)},
		{`\d+`, everyText("%04d", 10000)},
		{`[a-z]+`, words},
		// Here most texts of the shape are no match, and must not be taken for a pseudonym.
		{`^a..$`, words},
		{`^4\d+`, everyText("%d", 6000)},
		{`.+`, everyText("user%d@example.com", 5000)},
		{`.+`, everyText("ab%07d", 5000)},
	} {
		mask, matches, seen := masker(t, "key", c.expression), regexp.MustCompile(c.expression), map[string]string{}
		for _, text := range c.texts {
			masked := mask(text)
			if other, taken := seen[masked]; taken || (masked == text) == matches.MatchString(text) || masked != mask(text) {
				t.Fatalf("%s: %q gives %q, which %q has", c.expression, text, masked, other)
			}
			seen[masked] = text
		}
	}
}

// A piece of a match need not be a match, and still has to get a pseudonym of its own.
func TestEveryShapeIsPermuted(t *testing.T) {
	for _, expression := range []string{`x`, `17`, `17|23`, `1\d+`, `[1-8]\d+`} {
		mask, err := New([]string{expression}, "key")
		if err != nil {
			t.Fatal(err)
		}
		m, seen := NewMasker(mask), map[string]bool{}
		for _, text := range everyText("%d", 10000) {
			masked := []byte(text)
			if m.pseudonyms.replace(masked, false); seen[string(masked)] {
				t.Fatalf("%s: %s is given twice", expression, masked)
			}
			seen[string(masked)] = true
		}
	}
}

func TestKindsOfCharacterStay(t *testing.T) {
	mask := masker(t, "key", `(?s).+`)
	for text, want := range map[string]string{
		"Ada.L_1815@x.org":    `[A-Z][a-z]{2}\.[A-Z]_[1-9]\d{3}@[a-z]\.[a-z]{3}`,
		"Müller Жук 山田 🙂":     `[A-Z]\p{Latin}[a-z]{4} \p{Cyrillic}{3} \p{Han}{2} \p{So}`,
		"0171-2345":           `0\d{3}-[1-9]\d{3}`,
		"1234567890123456789": `[1-8]\d{18}`,
	} {
		if got := mask(text); got == text || len(got) != len(text) || !regexp.MustCompile("^"+want+"$").MatchString(got) {
			t.Errorf("%q gives %q", text, got)
		}
	}
}

func TestAnyBytesKeepTheirLengthAndValidity(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	pieces := strings.Fields("a Z 0 7 é 山 \xe0 \x80 \xa0 \xc3 \xff \x91 \xa2 \x01 \x0a { } \" \\ : s . ( \x00")
	whole, partial, seen := masker(t, "key", `(?s).+`), masker(t, "key", `[\x80-\xbf]`, `\d`), map[string]string{}
	for range 5000 {
		text := ""
		for range random.IntN(6) {
			text += pieces[random.IntN(len(pieces))]
		}
		for _, masked := range []string{whole(text), partial(text)} {
			if len(masked) != len(text) || utf8.ValidString(text) && !utf8.ValidString(masked) {
				t.Fatalf("%q gives %q", text, masked)
			}
		}
		if other, taken := seen[whole(text)]; taken && other != text {
			t.Fatalf("%q and %q give %q", text, other, whole(text))
		}
		seen[whole(text)] = text
	}
}

func TestIntegersStayIntegers(t *testing.T) {
	for _, expression := range []string{`\d`, `\d\d`, `\d+`} {
		mask := masker(t, "key", expression)
		for _, text := range everyText("%d", 2000) {
			if n, err := strconv.Atoi(mask(text)); err != nil || strconv.Itoa(n) != mask(text) {
				t.Fatalf("%s: %s gives %s", expression, text, mask(text))
			}
		}
	}
}

func TestTheKeyDecides(t *testing.T) {
	const text = "ada@example.com 4711 7 123456789"
	// Copies that are made with one key by different releases have to agree.
	if got := masker(t, "key", `\S+`)(text); got != "rso@sdmjciu.dls 3746 4 922442715" {
		t.Errorf("got %q", got)
	}
	seen := map[string]bool{}
	for _, key := range []string{"key", "other", "", ""} {
		seen[masker(t, key, email)(text)] = true
	}
	if len(seen) != 4 {
		t.Error("two keys give one pseudonym")
	}
}

func TestHashTagsStayTogether(t *testing.T) {
	mask := masker(t, "key", `.+`)
	if a, b := mask("cart:{u17}:x"), mask("{u17}orders"); a[5:10] != b[:5] || b[:5] == "{u17}" {
		t.Errorf("got %q and %q", a, b)
	}
}

func TestStructureStays(t *testing.T) {
	mask := masker(t, "key", email)
	// The length of this one is a full stop, which the pattern would take in.
	long, short := strings.Repeat("a", 34)+"@example.com", "bo@b.io"
	for name, format := range map[string]string{
		"pickle 0":    "(dp0\nVmail\np1\nV%s\np2\nsVn\np3\nI48\nsVx\np4\n(lp5\nV%s\np6\nas.",
		"pickle 2":    "\x80\x02}q\x00(X\x04\x00\x00\x00mailq\x01X.\x00\x00\x00%sq\x02X\x01\x00\x00\x00nq\x03K0X\x01\x00\x00\x00xq\x04]q\x05X\x07\x00\x00\x00%sq\x06au.",
		"pickle 4":    "\x80\x04\x95T\x00\x00\x00\x00\x00\x00\x00}\x94(\x8c\x04mail\x94\x8c.%s\x94\x8c\x01n\x94K0\x8c\x01x\x94]\x94\x8c\x07%s\x94au.",
		"MessagePack": "\x94\xd9.%s0\x81\xa1k\xa7%s1",
		"protobuf":    "\x0a.%s2\x0b\x0a\x07%s8\x01",
		"Java":        "\xac\xed\x00\x05ur\x00\x01Lxp\x00\x00\x00\x02t\x00.%st\x00\x07%sxp",
		"PHP":         `a:2:{i:0;s:46:"%s";i:1;s:7:"%s";}`,
		"JSON":        `{"note":"hi\n%s\tbye","in":"{\"a\":\"\\n%s\"}"}`,
		"unknown":     "\xc1\x00%s\x00\x01%s",
	} {
		if got, want := mask(fmt.Sprintf(format, long, short)), fmt.Sprintf(format, mask(long), mask(short)); got != want {
			t.Errorf("%s:\n got %q\nwant %q", name, got, want)
		}
	}
	if got := masker(t, "key", `\d+`)(`a:1:{s:3:"pin";s:4:"1234";}`); !strings.HasPrefix(got, `a:1:{s:3:"pin";s:4:"`) || strings.Contains(got, "1234") {
		t.Errorf("got %q", got)
	}
}

func TestJSONStaysValid(t *testing.T) {
	const document = `{"m\u00fcller":["ada\u0040x.org","\ud83d\ude42\ud800\\u","\b\u0041"],"n":[10,0.05,-12e+30,true,null],"pin":"1234","id":"1234"}`
	for _, expression := range []string{`(?s).+`, `\w`, `\d+`, `\S+@\S+`} {
		if got := masker(t, "key", expression)(document); !json.Valid([]byte(got)) || got == document || !strings.Contains(got, `e+30,true,null]`) {
			t.Errorf("%s gives %s", expression, got)
		}
	}
	mask := masker(t, "key", email, `müller`, `"pin":"\d+"`)
	var got map[string]json.RawMessage
	var texts []string
	if err := json.Unmarshal([]byte(mask(document)), &got); err != nil || json.Unmarshal(got[mask("müller")], &texts) != nil {
		t.Fatalf("got %s: %v", mask(document), err)
	}
	if texts[0] != mask("ada@x.org") || strings.Count(mask(document), "1234") != 1 || string(got["id"]) != `"1234"` {
		t.Errorf("got %s", mask(document))
	}
}

func TestLuaKeepsItsCode(t *testing.T) {
	mask, err := New([]string{email, `\d{4}`}, "key")
	if err != nil {
		t.Fatal(err)
	}
	m := NewMasker(mask)
	const format = "#!lua name=lib\n-- by %[1]s\nlocal a, b = 'x\\'\\n%[1]s\\065', [==[]]%[1]s]==] --[[\n%[1]s]] return \"%[1]s"
	got, whole := m.Lua(fmt.Appendf(nil, format, "bo@b.io"))
	if want := fmt.Sprintf(format, m.Text([]byte("bo@b.io"))); string(got) != want || !whole {
		t.Errorf("got %q, %v", got, whole)
	}
	if got, whole := m.Lua([]byte("return 4711")); string(got) != "return 4711" || whole {
		t.Errorf("got %q, %v", got, whole)
	}
}

func TestMatchesByChance(t *testing.T) {
	mask, err := New([]string{`\d+`, `\xde\xad`}, "key")
	if err != nil {
		t.Fatal(err)
	}
	for value, want := range map[string]bool{
		"\x00\x000\x00\x80\x0084\x00": true,
		"\x00\x00\x80":                false,
		"\x00\x000\x00\x004711":       false,
		"\x00\x03123\x00":             false,
		"\x00id=7\x00":                false,
		"\x00\xde\xad":                false,
		"\x91\xa17":                   false,
		"7":                           false,
	} {
		if got := NewMasker(mask).MatchesByChance([]byte(value)); got != want {
			t.Errorf("%q: got %v", value, got)
		}
	}
}
