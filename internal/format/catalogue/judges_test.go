package catalogue

import (
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/target"
)

// facts are those that COMMAND tells about a command.
type facts struct {
	arity, first, last, step int
	writes                   bool
}

func collect(all map[string]facts, commands []redistest.Reply) {
	for _, c := range commands {
		number := func(i int) int { return int(c.Elems[i].Int) }
		all[c.Elems[0].Str] = facts{number(1), number(3), number(4), number(5), slices.Contains(c.Elems[2].Strings(), "write")}
		if len(c.Elems) > 9 {
			collect(all, c.Elems[9].Elems)
		}
	}
}

// departures are where an entry differs on purpose, by the judge or "*" for all.
var departures = map[redistest.Judge]string{
	// Only a Sentinel has SENTINEL, and a shard channel is a key only to a cluster.
	"*": "sentinel spublish ssubscribe sunsubscribe",
	// An entry has the arity of Redis 7.4. Redis 6.2 has no entries for subcommands or QUIT.
	redistest.Redis62:  "object xgroup xinfo quit expire pexpire expireat pexpireat xsetid pfdebug zrank zrevrank",
	redistest.Redis70:  "zrank zrevrank command|getkeys command|getkeysandflags",
	redistest.Valkey91: "script|debug",
}

func TestEntriesAgreeWithTheJudges(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		release, err := target.Parse(string(judge))
		if err != nil {
			t.Fatal(err)
		}
		theirs := map[string]facts{}
		collect(theirs, judge.Start(t).Connect().Must("COMMAND").Elems)
		for name, their := range theirs {
			if their.writes && Named(name) == nil {
				t.Errorf("the catalogue lacks the write %s", name)
			}
		}
		exempt := strings.Fields(departures["*"] + " " + departures[judge])
		for _, c := range All() {
			their, has := theirs[c.Name]
			if c.Module != "" || slices.Contains(exempt, c.Name) || c.Container != nil && !has && (judge == redistest.Redis62 || !c.Is(Write)) {
				continue
			}
			if said := release.Meets(c.Since); said != has {
				t.Errorf("it has %s: %t, but the catalogue says %t", c.Name, has, said)
			}
			if ours := (facts{c.Arity, c.Keys.First, c.Keys.Last, c.Keys.Step, c.Is(Write)}); has && ours != their {
				t.Errorf("%s is %+v, but the catalogue says %+v", c.Name, their, ours)
			}
		}
	})
}
