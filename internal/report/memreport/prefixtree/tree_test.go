package prefixtree

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func outline(p *Prefix) string {
	text := fmt.Sprintf("%s=%d/%d", p.Prefix, p.Keys, p.PersistentKeys)
	if len(p.Children) == 0 {
		return text
	}
	var children []string
	for _, child := range p.Children {
		children = append(children, outline(child))
	}
	return text + "(" + strings.Join(children, " ") + ")"
}

func TestIdsAreFolded(t *testing.T) {
	tree := New(DefaultSeparators)
	for key, want := range map[string]string{
		"user:17:cart":                             "user:*:cart",
		"session:9f8e7d6c5b4a3210":                 "session:*",
		"s:abcdefab-abcd-abcd-abcd-abcdefabcdef:x": "s:*:x",
		"token/Zk3jQ9xWm2Lp0RtY7uVb":               "token/*",
		"recommendations20260301":                  "recommendations*",
		"log-2026-03-01|face":                      "log-*-*-*|face",
		"{u42}#été":                                "{u*}#été",
		"bin:\x00\x01:a:b":                         "bin:*",
		"long:" + strings.Repeat("z", 500) + ":x":  "long:*:x",
		strings.Repeat("z-", 500):                  strings.Repeat("z-", 32) + "*",
	} {
		got := ""
		for rest := []byte(key); len(rest) > 0; {
			name, length := tree.segment(rest)
			got, rest = got+string(name), rest[length:]
		}
		if got != want {
			t.Errorf("%q folds to %q, want %q", key, got, want)
		}
	}
}

func TestSmallTree(t *testing.T) {
	tree := New(DefaultSeparators)
	for i, key := range []string{"user:1:cart", "user:2:cart", "user:2:name", "s3:v2:bucket", "", "user:"} {
		tree.Add([]byte(key), 100, int64(min(i, 1)*100))
	}
	const want = "=6/5(user:=4/3(user:*:=3/2(user:*:cart=2/1 user:*:name=1/1)) s3:v2:bucket=1/1)"
	if got := outline(tree.Largest(100)); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if got := outline(tree.Largest(1)); got != "=6/5(user:=4/3)" {
		t.Errorf("with a limit: %s", got)
	}
}

func appendWord(dst []byte, random *rand.Rand, length, letters int) []byte {
	for range length {
		dst = append(dst, byte('g'+random.IntN(letters)))
	}
	return dst
}

func TestNamesThatAreNoIdsAreFoldedToo(t *testing.T) {
	tree, random := New(DefaultSeparators), rand.New(rand.NewPCG(1, 1))
	var key []byte
	add := func() {
		key = append(appendWord(append(key[:0], "user:"...), random, 9, 20), ":inbox"...)
		tree.Add(key, 10, 10)
		tree.Add(appendWord(key[:0], random, 12, 20), 1, 0)
	}
	for range 200_000 {
		add()
	}
	if allocs := testing.AllocsPerRun(99_999, add); allocs != 0 {
		t.Errorf("%v allocations for each key", allocs)
	}
	tree.Add([]byte("user:whale:inbox"), 1e6, 1e6)
	const want = "=600001/300001(user:=300001/300001(user:*:inbox=300000/300000 user:whale:inbox=1/1) *=300000/0)"
	if got := outline(tree.Largest(100)); got != want {
		t.Errorf("got  %.300s\nwant %s", got, want)
	}
}

func TestDeepBushyKeysStayBounded(t *testing.T) {
	tree, random := New(DefaultSeparators), rand.New(rand.NewPCG(2, 2))
	const keys = 100_000
	for range keys {
		var key []byte
		for range 12 {
			key = append(appendWord(key, random, 1, 4), DefaultSeparators[random.IntN(4)])
		}
		if tree.Add(key, 1, 1); len(tree.nodes) > maxNodes {
			t.Fatalf("%d nodes", len(tree.nodes))
		}
	}
	var sum int64
	for _, child := range tree.Largest(maxNodes).Children {
		sum += child.Keys
	}
	if sum != keys {
		t.Errorf("the first level has %d keys, want %d", sum, keys)
	}
}

func TestPatternsWithAVariableMiddle(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 5))
	for _, tenants := range []int{3, 100, 300, 40_000} {
		tree := New(DefaultSeparators)
		for n := range tenants {
			tenant := appendWord(nil, random, 9, 20)
			for _, form := range []string{"t:%s:user:%d", "t:%s:user:1%d", "t:%s:cart:%d:items"} {
				tree.Add(fmt.Appendf(nil, form, tenant, n), 10, 0)
			}
		}
		tree.Add([]byte("t:whale:user:1"), 1e7, 0)
		// These are kinds of key, and no variable part.
		for _, key := range []string{"cache:user:1", "cache:shop:1", "cache:city:1", "user:1:name", "shop:1:name", "city:1:name"} {
			tree.Add([]byte(key), 1, 0)
		}
		tree.Add([]byte("shop:2:name"), 1, 0)
		got := ""
		for _, p := range tree.Patterns(10) {
			got += fmt.Sprintf("%s=%d ", p.Pattern, p.Keys)
		}
		if want := fmt.Sprintf("t:*:user:*=%d t:*:cart:*:items=%d shop:*:name=2 ", 2*tenants+1, tenants); got != want {
			t.Errorf("got  %.300s\nwant %s", got, want)
		}
	}
}
