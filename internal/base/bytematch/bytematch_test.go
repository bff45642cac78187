package bytematch

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestBytesThatAreNoText(t *testing.T) {
	for _, c := range []struct {
		pattern string
		opts    Options
		data    string
		want    []Span
	}{
		{"\xff\x00", Options{Fixed: true}, "a\xff\x00\xfe\x00", []Span{{1, 3}}},
		{`\xff`, Options{Fixed: true}, "\xff\\xff", []Span{{1, 5}}},
		{`\\xff`, Options{}, "\xff\\xff", []Span{{1, 5}}},
		{`[\x80-\xff]+b`, Options{}, "é\x91b \xffb", []Span{{0, 4}, {5, 7}}},
		{`\xc3`, Options{}, "éé", []Span{{0, 1}, {2, 3}}},
		{`\xe9a`, Options{IgnoreCase: true}, "\xc9a\xe9A", []Span{{2, 4}}},
		{`a.b`, Options{}, "a\xffb aéb", []Span{{0, 3}, {4, 8}}},
		{`müller`, Options{IgnoreCase: true, Fixed: true}, "\xd9MÜLLER", []Span{{1, 8}}},
		{`\x{fc}`, Options{}, "\xfcü", []Span{{1, 3}}},
		{`needle`, Options{IgnoreCase: true}, strings.Repeat("x", 32<<10-3) + "NEEDLE", []Span{{32<<10 - 3, 32<<10 + 3}}},
	} {
		pattern, err := Compile(c.pattern, c.opts)
		if err != nil {
			t.Fatal(err)
		}
		m := Matcher{Pattern: pattern}
		first, found := m.Find([]byte(c.data))
		if got := m.AppendAll(nil, []byte(c.data)); !slices.Equal(got, c.want) || !found || first != c.want[0] {
			t.Errorf("%q: got %v and %v, want %v", c.pattern, first, got, c.want)
		}
	}
}

func TestTheNeedleLosesNoMatch(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	pick := func(pieces string, most int) (text string) {
		list := strings.Fields(pieces)
		for range 1 + random.IntN(most) {
			text += list[random.IntN(len(list))]
		}
		return text
	}
	for range 3000 {
		expression := pick(`a b k s K @ é 1 ab . ? * + | ( ) (?i) (?i: {0} {2} ^ $ [aA] [ab] \b \x{fffd}`, 6)
		plain, err := regexp.Compile(expression)
		pattern, ownErr := Compile(expression, Options{})
		if (err == nil) != (ownErr == nil) {
			t.Fatalf("%q: %v, and package regexp says %v", expression, ownErr, err)
		}
		for i := 0; i < 20 && err == nil; i++ {
			data := []byte(pick("a A b B k \u212a s \u017f @ ` é É 1 \xff", 6))
			got, found := (&Matcher{Pattern: pattern}).Find(data)
			if want := plain.FindIndex(data); found != (want != nil) || found && got != (Span{want[0], want[1]}) {
				t.Fatalf("%q in %q: got %v, want %v", expression, data, got, want)
			}
		}
	}
}
