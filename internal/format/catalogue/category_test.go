package catalogue

import (
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func categoriesOf(all map[string]string, commands []redistest.Reply) map[string]string {
	for _, c := range commands {
		all[strings.ToLower(c.Elems[0].Str)] = strings.Join(slices.Sorted(slices.Values(c.Elems[6].Strings())), " ")
		if len(c.Elems) > 9 {
			categoriesOf(all, c.Elems[9].Elems)
		}
	}
	return all
}

// A command has the categories that Redis 7.4 gives it, or else the first later release that has it.
func TestCategoriesAgreeWithTheJudges(t *testing.T) {
	// MODULE is one entry, and so has the categories of its subcommands.
	judged := map[string]bool{"module": true}
	for _, judge := range []redistest.Judge{redistest.Redis74, redistest.Redis88, redistest.Valkey91} {
		for name, want := range categoriesOf(map[string]string{}, judge.Start(t).Connect().Must("COMMAND").Elems) {
			c := Named(name)
			if c == nil || judged[name] || c.Is(LogOnly) || c.Module != "" {
				continue
			}
			judged[name] = true
			if got := "@" + strings.Join(slices.Sorted(slices.Values(c.Categories().Names())), " @"); got != want {
				t.Errorf("%s is in %s, but in %s on %s", name, got, want, judge)
			}
		}
	}
}

func TestEveryCommandOfTheJudgesCanBeNamed(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		for name := range categoriesOf(map[string]string{}, judge.Start(t).Connect().Must("COMMAND").Elems) {
			if Named(name) == nil && !OnlyElsewhere(name) {
				t.Errorf("%s is unknown", name)
			}
		}
	})
}
