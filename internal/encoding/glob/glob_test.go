package glob

import (
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, subject string
		want             bool
	}{
		{"*", "", true}, {"**", "", false}, {"", "", true}, {"", "a", false},
		{"h?llo", "hello", true}, {"h?llo", "hllo", false},
		{"h*llo", "hllo", true}, {"h*llo", "hellollo", true}, {"h*llo", "hellol", false},
		{"a**", "a", true}, {"*a*b", "xaxbxb", true},
		{"[ae]", "e", true}, {"[^ae]", "e", false}, {"[c-a]", "b", true},
		{"[a-]", "^", true}, {"[]", "]", false}, {"[^]", "x", true},
		{`[\]]`, "]", true}, {"[ab", "b", true}, {"[", "[", false},
		{`\*`, "*", true}, {`\*`, "a", false}, {`a\`, `a\`, true},
		{"A", "a", false},
		{strings.Repeat("a*", 200) + "b", strings.Repeat("a", 1000), false},
	} {
		if got := Match(c.pattern, []byte(c.subject)); got != c.want {
			t.Errorf("Match(%q, %q) = %v", c.pattern, c.subject, got)
		}
	}
}

func TestMatchFold(t *testing.T) {
	if !MatchFold("MAX[A-N]*", "maxmemory") || MatchFold("MAX[A-L]*", "maxmemory") {
		t.Error("letters and ranges must match in either case")
	}
}
