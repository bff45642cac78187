package verify

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
)

func numbered(from, to int) (items []string) {
	for i := from; i < to; i++ {
		items = append(items, strconv.Itoa(i))
	}
	return items
}

// listChanges also checks that the changes lead from one list to the other.
func listChanges(t *testing.T, a, b []string) []Change {
	t.Helper()
	var inputs []*mixed.Input
	for _, items := range [][]string{a, b} {
		path := filepath.Join(t.TempDir(), "log")
		if err := os.WriteFile(path, redistest.Encode(append([]string{"RPUSH", "l"}, items...)...), 0o600); err != nil {
			t.Fatal(err)
		}
		// The limit makes the window smaller than the longest lists here.
		in, err := mixed.Open(t.Context(), path, mixed.OpenOptions{MemoryLimit: 64 << 20})
		if err != nil {
			t.Fatal(err)
		}
		defer in.Close()
		inputs = append(inputs, in)
	}
	report, err := Diff(inputs[0], inputs[1], DiffOptions{MaxChanges: 1 << 30})
	if err != nil {
		t.Fatal(err)
	} else if report.Equal() {
		return nil
	}
	var made []string
	next := 0
	for _, c := range report.Differences[0].Changes {
		index, _ := strconv.Atoi(string(c.Name))
		for c.Kind == Removed && next < index || c.Kind != Removed && len(made) < index {
			made, next = append(made, a[next]), next+1
		}
		if c.Kind != Added {
			if next++; a[next-1] != string(c.Old) {
				t.Fatalf("%v: the item there is %s", c, a[next-1])
			}
		}
		if c.Kind != Removed {
			made = append(made, string(c.New))
		}
	}
	if !slices.Equal(append(made, a[next:]...), b) {
		t.Fatal("the changes do not lead to the second list")
	}
	return report.Differences[0].Changes
}

func TestListsDifferByInsertionsAndRemovals(t *testing.T) {
	long := numbered(0, 30_000)
	if got := fmt.Sprint(listChanges(t, long[:1825], long[1:1825])); got != "[item 0: 0]" {
		t.Errorf("a missing LPUSH is %.200s", got)
	}
	for name, test := range map[string]struct {
		a, b    []string
		changes int
	}{
		"one set":        {[]string{"a", "b", "c"}, []string{"a", "c", "c"}, 1},
		"a queue":        {long[:5000], long[1000:5700], 1700},
		"a long trim":    {long, long[25_000:], 25_000},
		"a long push":    {long[25_000:], long, 25_000},
		"a block":        {long[:3000], slices.Concat(long[:1000], long[5000:6000], long[1000:3000]), 1000},
		"scattered":      {long, slices.DeleteFunc(slices.Clone(long), func(s string) bool { return s[len(s)-1] == '7' }), 3000},
		"nothing alike":  {long[:15_000], long[15_000:], 15_000},
		"the same items": {slices.Repeat([]string{"x", "y"}, 9000), slices.Repeat([]string{"x", "y"}, 9000)[1:], 1},
	} {
		if got := len(listChanges(t, test.a, test.b)); got != test.changes {
			t.Errorf("%s: %d changes, want %d", name, got, test.changes)
		}
	}
}

func TestListChangesAreTheFewest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 60 {
		var lists [2][]string
		for side := range lists {
			for range 1 + random.IntN(40) {
				lists[side] = append(lists[side], strconv.Itoa(random.IntN(4)))
			}
		}
		a, b := lists[0], lists[1]
		distances := make([]int, len(b)+1)
		for j := range distances {
			distances[j] = j
		}
		for i := range a {
			above := slices.Clone(distances)
			distances[0] = i + 1
			for j := range b {
				distances[j+1] = min(distances[j]+1, above[j+1]+1, above[j]+int(bit(a[i] != b[j])))
			}
		}
		if got := len(listChanges(t, a, b)); got != distances[len(b)] {
			t.Errorf("%q to %q: %d changes, want %d", a, b, got, distances[len(b)])
		}
	}
}
