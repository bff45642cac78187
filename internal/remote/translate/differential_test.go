package translate

import (
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/pipeline/transform"
)

func startFollowers(t *testing.T) (all []*follower) {
	add := func(name string, judge redistest.Judge, client *redistest.Client, opts Options) {
		opts.Target, opts.AllowLoss = release(t, judge), true
		all = append(all, &follower{name: string(judge) + name, client: client, opts: opts})
	}
	for _, judge := range redistest.Judges {
		add("", judge, judge.Start(t).Connect(), Options{})
	}
	add(" as a cluster", redistest.Redis88, redistest.Redis88.StartCluster(t, 1).Nodes[0].Client,
		Options{Cluster: true, Databases: 1, Scope: scopeOf(t, transform.Steps{Filter: transform.Filter{DBs: []int{0}}})})
	add(" under filters", redistest.Valkey91, redistest.Valkey91.Start(t).Connect(), Options{Scope: scopeOf(t, transform.Steps{
		Filter: transform.Filter{DBs: []int{0, 1}, Exclude: []string{"out:*"}},
		Edits:  transform.Edits{MapDB: map[int]int{0: 1, 1: 4}, Renames: []transform.Rename{{From: "old:", To: "new:"}}},
	})})
	add(" without RESTORE", redistest.Redis74, redistest.Redis74.Start(t, "--rename-command", "RESTORE", "").Connect(),
		Options{MaxPayload: -1, Scope: scopeOf(t, transform.Steps{Edits: transform.Edits{MapDB: map[int]int{1: 2, 2: 1}}})})
	for _, f := range all[len(redistest.Judges):] {
		f.shift = 1e7
	}
	return all
}

// Each release runs every write that it has, and its real stream goes to each target.
func TestEveryReleaseFollowsEveryOther(t *testing.T) {
	followers := startFollowers(t)
	seeds := 1
	if os.Getenv("REDISX_LONG") != "" {
		seeds = 8
	}
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		m := startMaster(t, judge)
		for seed := range seeds {
			for _, family := range slices.Sorted(maps.Keys(families)) {
				t.Run(family, func(t *testing.T) { runFamily(t, judge, m, followers, family, seed) })
			}
		}
	})
}

func runFamily(t *testing.T, judge redistest.Judge, m *master, followers []*follower, family string, seed int) {
	m.writer.Must("FLUSHALL")
	m.writer.Must("SELECT", "0")
	m.sent(t)
	for _, f := range followers {
		f.client.Must("FLUSHALL")
		f.opts.Source = release(t, judge)
		// Only an array is lost whole. Without them, RENAME and its kin go as they are.
		f.opts.AllowLoss = judge == redistest.Redis88 && (family == "keys" || family == "arrays")
		f.Translator, f.losses = New(f.opts), nil
		if f.shift != 0 {
			f.Retime = func(e Expiry) int64 { return e.At + f.shift }
		}
	}
	w := &workload{rng: rand.New(rand.NewPCG(uint64(seed), uint64(len(judge)+int(judge[len(judge)-1])))), dump: func() string {
		return m.writer.Must("DUMP", m.writer.Must("RANDOMKEY").Str).Str
	}}
	const rounds, compareEvery = 5, 12
	templates := slices.Repeat(templatesOf(family), rounds)
	w.rng.Shuffle(len(templates), func(i, j int) { templates[i], templates[j] = templates[j], templates[i] })
	var history []logged
	for step, template := range templates {
		commands := w.draw(template)
		// Inside a transaction nothing blocks.
		isWrapped := catalogue.Has([]byte(commands[0][0]), catalogue.Blocking) || step%5 == 0
		if isWrapped {
			commands = slices.Concat([][]string{{"MULTI"}}, commands, [][]string{{"EXEC"}})
		}
		for _, args := range commands {
			m.writer.Do(args...)
		}
		sent, held := m.sent(t), sync.OnceValue(m.reader.Keys)
		history = append(history, sent...)
		for _, f := range followers {
			f.follow(t, m, sent, held)
		}
		if len(history) >= compareEvery || step == len(templates)-1 {
			for _, f := range followers {
				f.compare(t, held(), history)
			}
			history = nil
		}
	}
	for _, f := range followers {
		if len(f.losses) > 0 && (judge == redistest.Redis62 || judge == redistest.Redis70 || f.Target.String() == string(redistest.Redis88)) {
			t.Errorf("%s can hold all this, yet: %v", f.name, f.losses[0])
		}
	}
}

func TestEveryWriteHasATemplate(t *testing.T) {
	// These have tests of their own, never reach a stream, or are the caller's.
	elsewhere := strings.Fields("xnack xidmprecord migrate pfdebug")
	text := strings.ToLower(strings.Join(slices.Collect(maps.Values(families)), " "))
	words := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" |;\n\t", r) })
	for _, c := range catalogue.All() {
		wanted := c.Is(catalogue.Write) && !c.Is(catalogue.Libraries|catalogue.Flush|catalogue.LogOnly) && c.Module == ""
		name := c.Name[strings.Index(c.Name, "|")+1:]
		isKnown := slices.ContainsFunc(redistest.Judges, func(judge redistest.Judge) bool { return release(t, judge).Meets(c.Since) })
		if wanted && isKnown && !slices.Contains(elsewhere, c.Name) && !slices.Contains(words, name) {
			t.Errorf("no template has %s", c.Name)
		}
	}
}
