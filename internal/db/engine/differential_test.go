package engine

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// family is a seeded workload of related commands.
type family struct {
	// words defines the {names} of the templates, beside commonWords.
	words vocabulary
	// wordsOn replaces words for a release that would make something else of them.
	wordsOn   map[redistest.Judge]vocabulary
	templates []template
	// serverArgs and configure give both sides the same settings.
	serverArgs []string
	configure  func(*Engine)
}

var differentialFamilies = map[string]func() family{
	"keys": familyKeys, "flushes": familyFlushes, "sort": familySort, "geo": familyGeo,
	"strings": familyStrings, "bits": familyBits, "hyperloglog": familyHyperLogLog,
	"lists": familyLists, "sets": familySets, "hashes": familyHashes, "arrays": familyArrays,
	"zsets": familySortedSets, "name-ranges": familyNameRangesOverMixedScores,
	"streams": familyStreams, "producers": familyIdempotentProducers, "scripts": familyScripts,
}

// template is a group of commands; see expand for the notation of text.
type template struct {
	text string
	// on are the releases that take these commands from a client as the engine does.
	on releases
	// loggedOn are those whose log of them gives the same data at every load.
	loggedOn releases
	// garbleOn are those to which garbled commands are sent too.
	garbleOn releases
	// normalise removes what may differ between two right replies.
	normalise func(redistest.Reply) redistest.Reply
	// byLog is for a command that depends on chance or on the clock: only the
	// engine runs it, and the server gets what the engine logged.
	byLog bool
	// anyEvents leaves the keyspace events uncompared.
	anyEvents bool
}

// releases is a choice among the judges. Nil stands for all.
type releases []redistest.Judge

var (
	none        = releases{}
	from70      = releases{redistest.Redis70, redistest.Redis74, redistest.Redis88, redistest.Valkey91}
	from74      = from70[1:]
	redis7      = from70[:2]
	upTo74      = releases{redistest.Redis62, redistest.Redis70, redistest.Redis74}
	redisFrom74 = from74[:2]
	newest      = from70[2:]
	redis88     = releases{redistest.Redis88}
	valkey      = releases{redistest.Valkey91}
)

func (r releases) has(judge redistest.Judge) bool { return r == nil || slices.Contains(r, judge) }

// isExactOn reports whether the engine has the release's very error texts and
// events. It has those of Redis 7, and of Redis 8.8 for what came later.
func (tm template) isExactOn(judge redistest.Judge) bool {
	return redis7.has(judge) || judge == redistest.Redis88 && !tm.on.has(redistest.Redis74)
}

// plain makes a template without options from each line.
func plain(lines string) []template { return like(template{}, lines) }

// like makes a template with the options of model from each line.
func like(model template, lines string) (templates []template) {
	for line := range strings.Lines(lines) {
		if model.text = strings.TrimSpace(line); model.text != "" {
			templates = append(templates, model)
		}
	}
	return templates
}

// anyOrder normalises a reply whose items have no defined order.
func anyOrder(r redistest.Reply) redistest.Reply { return sortedInGroups(r, 1) }

// sortedInGroups is anyOrder for a flat list of pairs or larger groups.
func sortedInGroups(r redistest.Reply, size int) redistest.Reply {
	groups := slices.Collect(slices.Chunk(r.Elems, size))
	slices.SortFunc(groups, func(a, b []redistest.Reply) int { return cmp.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
	r.Elems = slices.Concat(groups...)
	return r
}

// kindOnly normalises a reply to its type.
func kindOnly(r redistest.Reply) redistest.Reply { return redistest.Reply{Kind: r.Kind} }

func numberFromEnv(t *testing.T, name string, otherwise int) int {
	n, err := strconv.Atoi(cmp.Or(os.Getenv(name), strconv.Itoa(otherwise)))
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return n
}

// eachRound runs a test for each release, family and seed. When all of them have
// run for a release, its writes must all have been exercised.
//
//	REDISX_ROUNDS  how many rounds for each family, each from empty databases
//	REDISX_SEED    the seed of the first round
func eachRound(t *testing.T, rounds int, start func(*testing.T, redistest.Judge, family) func(t *testing.T, seed int) exercised) {
	first, rounds := numberFromEnv(t, "REDISX_SEED", 1), numberFromEnv(t, "REDISX_ROUNDS", rounds)
	redistest.EachJudge(t, func(t *testing.T, release redistest.Judge) {
		t.Parallel()
		all, finished := exercised{}, 0
		for _, name := range slices.Sorted(maps.Keys(differentialFamilies)) {
			t.Run(name, func(t *testing.T) {
				f := differentialFamilies[name]()
				maps.Copy(f.words, f.wordsOn[release])
				play := start(t, release, f)
				for seed := first; seed < first+rounds && !t.Failed(); seed++ {
					t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
						maps.Copy(all, play(t, seed))
						finished++
					})
				}
			})
		}
		if finished == rounds*len(differentialFamilies) {
			all.demandWritesOf(t, release)
		}
	})
}

// TestDifferential sends the same random commands to an engine and to a real
// server, in RESP2 and RESP3, and expects the same replies, keyspace events and
// data. What the engine logged must then give that data again, both in a second
// engine and in the real server.
func TestDifferential(t *testing.T) {
	eachRound(t, 2, func(t *testing.T, release redistest.Judge, f family) func(*testing.T, int) exercised {
		f.templates = slices.DeleteFunc(f.templates, func(tm template) bool {
			if !tm.on.has(release) {
				t.Logf("%s is compared with %v, not here", tm.text, tm.on)
			}
			return !tm.on.has(release)
		})
		judge := startJudge(t, release, f.serverArgs)
		return func(t *testing.T, seed int) exercised { return f.compare(t, judge, seed) }
	})
}

func (f family) compare(t *testing.T, judge *judge, seed int) exercised {
	const commandsPerRound = 600
	configure := func(e *Engine) {
		e.Follows = judge.target(t)
		if f.configure != nil {
			f.configure(e)
		}
	}
	r := &round{t: t, judge: judge, redis: judge.connect(t), live: serveEngine(t, configure), done: exercised{}}
	r.emptyRedis()
	judge.takeEvents()
	r.speak(2 + seed%2)
	rng := rand.New(rand.NewPCG(uint64(seed), 0))
	for i := 0; i < commandsPerRound && len(f.templates) > 0; i++ {
		tm, args := f.draw(rng, r.done)
		exact := tm.isExactOn(judge.release)
		if rng.IntN(8) == 0 && tm.garbleOn.has(judge.release) && exact && !tm.byLog {
			args, exact = garble(rng, args), redis7.has(judge.release)
		}
		r.step(tm, args, exact)
	}
	r.speak(2)
	r.compareData(configure)
	return r.done
}

// round is one run from empty databases.
type round struct {
	t       *testing.T
	judge   *judge
	redis   *redistest.Client
	live    *servedEngine
	history []string
	done    exercised
}

func (r *round) speak(protocol int) {
	r.redis.Must("HELLO", strconv.Itoa(protocol))
	r.live.Must("HELLO", strconv.Itoa(protocol))
}

func (r *round) fail(format string, args ...any) {
	r.t.Helper()
	recent := r.history[max(len(r.history)-numberFromEnv(r.t, "REDISX_HISTORY", 6), 0):]
	r.t.Fatalf("against %s, after\n%s\n%s", r.judge.release, strings.Join(recent, "\n"), fmt.Sprintf(format, args...))
}

func (r *round) step(tm template, args []string, exact bool) {
	r.history = append(r.history, fmt.Sprintf("%.60q", args))
	logged := len(r.live.log())
	got := doWithoutBlocking(r.live.Client, args)
	gotEvents := r.live.takeEvents()
	if got.Kind != redistest.Error {
		r.done.add(args)
	}
	if tm.byLog {
		r.feedRedis(r.live.log()[logged:], r.live.selected())
		r.judge.takeEvents()
		return
	}
	want := doWithoutBlocking(r.redis, args)
	wantEvents := r.judge.takeEvents()
	if tm.normalise != nil && got.Kind != redistest.Error && want.Kind != redistest.Error {
		got, want = tm.normalise(got), tm.normalise(want)
	}
	if !r.judge.agrees(got, want, exact) {
		r.fail("the engine replied %.2000s\n   Redis replied %.2000s", got, want)
	}
	if exact && !tm.anyEvents && !slices.Equal(gotEvents, wantEvents) {
		r.fail("the engine announced %q\n   Redis announced %q", gotEvents, wantEvents)
	}
}

func mayBlock(args []string) bool {
	command, err := catalogue.Resolve(toArgs(args))
	return err == nil && command.Is(catalogue.Blocking)
}

// doWithoutBlocking runs a command that might wait inside a transaction.
func doWithoutBlocking(c *redistest.Client, args []string) redistest.Reply {
	if !mayBlock(args) {
		return c.Do(args...)
	}
	c.Must("MULTI")
	c.Must(args...)
	return c.Must("EXEC").Elems[0]
}

// feedRedis sends logged commands to the server, and then selects a database.
func (r *round) feedRedis(log [][]string, db int) {
	log = append(slices.Clip(log), []string{"SELECT", strconv.Itoa(db)})
	for _, args := range log {
		r.redis.Send(r.judge.inOwnWords(args)...)
	}
	for _, args := range log {
		reply, err := r.redis.Read()
		failed := func(item redistest.Reply) bool { return item.Kind == redistest.Error }
		if err != nil || failed(reply) || slices.ContainsFunc(reply.Elems, failed) {
			r.fail("Redis answers the logged %.60q with %s (%v)", args, reply, err)
		}
	}
}

func (r *round) emptyRedis() {
	r.redis.Must("FLUSHALL")
	r.redis.Must("SCRIPT", "FLUSH")
	if from70.has(r.judge.release) {
		r.redis.Must("FUNCTION", "FLUSH")
	}
}

func (r *round) compareData(configure func(*Engine)) {
	log, want := r.live.log(), r.state(r.live.Client)
	r.t.Log("comparing the server (got) with the live engine (want)")
	redistest.SameState(r.t, withoutDeliveryTimes(r.state(r.redis)), withoutDeliveryTimes(want))

	replayed := serveEngine(r.t, configure)
	replayed.replay(r.t, log)
	r.t.Log("comparing the replayed log (got) with the live engine (want)")
	redistest.SameState(r.t, r.state(replayed.Client), want)

	r.emptyRedis()
	r.feedRedis(log, 0)
	r.t.Log("comparing the server after the log (got) with the live engine (want)")
	redistest.SameState(r.t, r.state(r.redis), want)
}

// state is what both the engine and the judge can tell of a client's data.
func (r *round) state(c *redistest.Client) []string {
	keys := c.Keys()
	for i := range keys {
		if r.judge.release == redistest.Redis62 {
			keys[i].EntriesAdded = ""
		}
	}
	return redistest.Lines(keys)
}
