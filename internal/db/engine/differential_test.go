package engine

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// A differential test sends the same random commands to an engine and to a real
// server, in RESP2 and RESP3, and expects the same replies, keyspace events and
// data. What the engine logged must then give that data again, both in a second
// engine and in the real server.
//
//	REDISX_REDIS_SERVER  the server to run, in place of redis-server
//	REDISX_ROUNDS        how many rounds of commands, each from empty databases
//	REDISX_SEED          the seed of the first round
type differential struct {
	// words defines the {names} of the templates, beside commonWords.
	words     vocabulary
	templates []template
	// serverArgs and configure give both sides the same settings.
	serverArgs []string
	configure  func(*Engine)
}

// template is a family of commands; see expand for the notation of text.
type template struct {
	text string
	// since is the first release of Redis, such as "7.2", that behaves as the engine.
	since string
	// garbleSince is the first release to which garbled commands are sent too, or never.
	garbleSince string
	// normalise removes what may differ between two right replies.
	normalise func(redistest.Reply) redistest.Reply
	// byLog is for a command that depends on chance or on the clock: only the
	// engine runs it, and the server gets what the engine logged.
	byLog bool
	// anyEvents leaves the keyspace events uncompared.
	anyEvents bool
}

const never = "999"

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

func (d differential) run(t *testing.T) {
	const commandsPerRound = 500
	judge := startJudge(t, d.serverArgs)
	templates := slices.DeleteFunc(slices.Clone(d.templates), func(tm template) bool { return !judge.isAtLeast(tm.since) })
	first := numberFromEnv(t, "REDISX_SEED", 1)
	for seed := first; seed < first+numberFromEnv(t, "REDISX_ROUNDS", 8); seed++ {
		ok := t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r := &round{t: t, judge: judge, live: serveEngine(t, d.configure)}
			r.redis = judge.connect(t)
			r.redis.Must("FLUSHALL")
			r.redis.Must("FUNCTION", "FLUSH")
			r.redis.Must("SCRIPT", "FLUSH")
			judge.takeEvents()
			r.speak(2 + seed%2)
			rng := rand.New(rand.NewPCG(uint64(seed), 0))
			for range commandsPerRound {
				tm := templates[rng.IntN(len(templates))]
				args := d.words.expand(rng, tm.text)
				if rng.IntN(8) == 0 && judge.isAtLeast(tm.garbleSince) && !tm.byLog {
					args = garble(rng, args)
				}
				r.step(tm, args)
			}
			r.speak(2)
			r.compareData(d.configure)
		})
		if !ok {
			return
		}
	}
}

// round is one run from empty databases.
type round struct {
	t       *testing.T
	judge   *judge
	redis   *redistest.Client
	live    *servedEngine
	history []string
}

func (r *round) speak(protocol int) {
	r.redis.Must("HELLO", strconv.Itoa(protocol))
	r.live.Must("HELLO", strconv.Itoa(protocol))
}

func (r *round) fail(format string, args ...any) {
	r.t.Helper()
	recent := r.history[max(len(r.history)-numberFromEnv(r.t, "REDISX_HISTORY", 6), 0):]
	r.t.Fatalf("against Redis %s, after\n%s\n%s", r.judge.version, strings.Join(recent, "\n"), fmt.Sprintf(format, args...))
}

func (r *round) step(tm template, args []string) {
	r.history = append(r.history, fmt.Sprintf("%.60q", args))
	logged := len(r.live.log())
	got := doWithoutBlocking(r.live.Client, args)
	gotEvents := r.live.takeEvents()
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
	if !r.judge.agrees(got, want) {
		r.fail("the engine replied %.2000s\n   Redis replied %.2000s", got, want)
	}
	if !tm.anyEvents && !slices.Equal(gotEvents, wantEvents) {
		r.fail("the engine announced %q\n   Redis announced %q", gotEvents, wantEvents)
	}
}

// doWithoutBlocking runs a command that might wait inside a transaction.
func doWithoutBlocking(c *redistest.Client, args []string) redistest.Reply {
	if command, err := catalogue.Resolve(toArgs(args)); err != nil || !command.Is(catalogue.Blocking) {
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
		r.redis.Send(args...)
	}
	for _, args := range log {
		reply, err := r.redis.Read()
		failed := func(item redistest.Reply) bool { return item.Kind == redistest.Error }
		if err != nil || failed(reply) || slices.ContainsFunc(reply.Elems, failed) {
			r.fail("Redis answers the logged %.60q with %s (%v)", args, reply, err)
		}
	}
}

func (r *round) compareData(configure func(*Engine)) {
	log, withFields := r.live.log(), r.judge.isAtLeast("7.4")
	want := fullState(r.t, r.live.Client, withFields)
	same := func(what string, got []string) {
		r.t.Log("comparing", what, "(got) with the live engine (want)")
		redistest.SameState(r.t, got, want)
	}
	r.t.Log("comparing Redis (got) with the live engine (want)")
	redistest.SameState(r.t, withoutDeliveryTimes(fullState(r.t, r.redis, withFields)), withoutDeliveryTimes(want))

	replayed := serveEngine(r.t, configure)
	replayed.replay(r.t, log)
	same("the replayed log", fullState(r.t, replayed.Client, withFields))

	r.redis.Must("FLUSHALL")
	r.redis.Must("FUNCTION", "FLUSH")
	r.feedRedis(log, 0)
	same("Redis after the log", fullState(r.t, r.redis, withFields))
}

// fullState adds the expiry of hash fields to a client's State.
func fullState(t *testing.T, c *redistest.Client, withFields bool) []string {
	lines := c.State()
	for i, line := range lines {
		var db, key, kind string
		if _, err := fmt.Sscanf(line, "db%s %q %s", &db, &key, &kind); err != nil {
			t.Fatal(err)
		}
		if withFields && kind == "hash" {
			c.Must("SELECT", db)
			fields := slices.Sorted(slices.Values(c.Must("HKEYS", key).Strings()))
			lines[i] += c.Must(append([]string{"HPEXPIRETIME", key, "FIELDS", strconv.Itoa(len(fields))}, fields...)...).String()
		}
	}
	c.Must("SELECT", "0")
	return lines
}
