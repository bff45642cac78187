package verify_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

// commonWrites make every type and encoding that all five judges have.
var commonWrites = []string{
	"SET s text", "SET n 12345", "SET e v PX 99999999999", "APPEND long " + strings.Repeat("abc", 200), "SETBIT bits 99 1", "PFADD hll a b c",
	"RPUSH l a 2 c", "SADD ints 1 2 3", "SADD words a b", "ZADD z 1.1 a -inf b 3e20 c", "HSET h f v n 1", "GEOADD g 13.4 38.1 m",
	"EVAL for\ti=1,700\tdo\tfor\t_,c\tin\tipairs{'RPUSH','SADD'}\tdo\tredis.call(c,c,'m'..i)end;redis.call('HSET','H',i,i)redis.call('ZADD','Z',i/3,i)end 0",
	"XADD x 1-1 a 1", "XADD x 2-1 a 2 b 3", "XADD x 3-1 a 4", "XGROUP CREATE x g 0", "XREADGROUP GROUP g c COUNT 2 STREAMS x >", "XDEL x 3-1",
	"SELECT 3", "SET other db", "PEXPIREAT other 4102444800000", "SELECT 0",
}

// newerWrites are each tried alone, on the releases that take them.
var newerWrites = [][]string{
	{"FUNCTION LOAD #!lua\tname=lib\nredis.register_function('f',function()return\t1\tend)"},
	{"FUNCTION LOAD #!lua\tname=own\nlocal\ts=server;s.register_function('g',function()return\t1\tend)"},
	{"SET gt v", "PEXPIREAT gt 4102444800000 NX"},
	{"HSET fe a 1 b 2", "HPEXPIREAT fe 4102444800000 FIELDS 1 a"},
	{"HSETEX sx PXAT 4102444800000 FIELDS 1 a 1"},
	{"HSETEX so FIELDS 1 a 1 PXAT 4102444800000"},
	{"MSETEX 2 m1 a m2 b PXAT 4102444800000"},
	{"SET eq a", "SET eq b IFEQ a"},
	{"SET b1 abc", "SET b2 abd", "BITOP DIFF b3 b1 b2"},
	{"XADD xd 1-1 a 1", "XADD xd 2-1 a 1", "XDELEX xd DELREF IDS 1 1-1"},
	{"ARSET arr 5 x y", "ARINSERT arr z"},
	{"VADD vec VALUES 2 1 2 e"},
}

// holding is all that a server has.
type holding struct {
	keys      []redistest.Key
	libraries []string
}

func holdingOf(c *redistest.Client) (h holding) {
	for _, library := range c.Do("FUNCTION", "LIST").Elems {
		h.libraries = append(h.libraries, library.Field("library_name").Str)
	}
	h.keys = c.Keys()
	return h
}

// lines leaves out a stream's counter where one of the releases has none.
func (h holding) lines(between ...redistest.Judge) []string {
	keys := slices.Clone(h.keys)
	if slices.Contains(between, redistest.Redis62) {
		for i := range keys {
			keys[i].EntriesAdded = ""
		}
	}
	return append(redistest.Lines(keys), slices.Sorted(slices.Values(h.libraries))...)
}

// on returns what is left on a release after a conversion that may lose data.
func (h holding) on(target redistest.Judge) (left holding) {
	for _, key := range h.keys {
		if target == redistest.Redis62 || target == redistest.Redis70 {
			key.FieldExpiry = ""
		}
		if target == redistest.Redis88 || key.Type != "array" && key.Type != "vectorset" {
			left.keys = append(left.keys, key)
		}
	}
	for _, name := range h.libraries {
		if target == redistest.Valkey91 || target != redistest.Redis62 && name != "own" {
			left.libraries = append(left.libraries, name)
		}
	}
	return left
}

// send reports whether the server took every command. Spaces divide arguments,
// and a tab stands for a space within one.
func send(c *redistest.Client, commands []string) bool {
	for _, command := range commands {
		args := strings.Split(command, " ")
		for i := range args {
			args[i] = strings.ReplaceAll(args[i], "\t", " ")
		}
		if c.Do(args...).Kind == redistest.Error {
			return false
		}
	}
	return true
}

// written is a file that a release wrote, and what it loads from it.
type written struct {
	source redistest.Judge
	path   string
	data   holding
}

// write runs work on a new server, and returns its dump and its log.
func write(t *testing.T, source redistest.Judge, work func(*redistest.Client)) (dump, log written) {
	server := source.Start(t, "--appendonly", "yes", "--appendfsync", "no")
	c := server.Connect()
	work(c)
	c.Must("SAVE")
	_, _ = c.Try("SHUTDOWN", "NOSAVE") // the reply is a closed connection
	server.Wait()
	logName := "appendonlydir"
	if source == redistest.Redis62 {
		logName = "appendonly.aof"
	}
	load := func(name string) written {
		path := filepath.Join(server.Dir, name)
		return written{source, path, holdingOf(source.Load(t, path))}
	}
	return load("dump.rdb"), load(logName)
}

func rewriteLog(t *testing.T, c *redistest.Client) {
	c.Must("BGREWRITEAOF")
	redistest.Eventually(t, "the rewrite", func() bool { return c.Info("persistence")["aof_rewrite_in_progress"] == "0" })
}

func openPath(t *testing.T, path string) *mixed.Input {
	in, err := mixed.Open(t.Context(), path, mixed.OpenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { in.Close() })
	return in
}

// checkAgrees demands that check says "would load" exactly where the target
// comes up with the same data.
func (w written) checkAgrees(t *testing.T, target redistest.Judge) (loads bool) {
	report, err := verify.Check(openPath(t, w.path), verify.CheckOptions{Target: string(target)})
	if err != nil || !report.Sound() {
		t.Fatalf("%s is not sound: %v %+v", w.path, err, report)
	}
	c, refusal := target.TryLoad(t, w.path)
	loads = refusal == nil && slices.Equal(holdingOf(c).lines(w.source, target), w.data.lines(w.source, target))
	if said := report.Count(verify.SeverityTarget) == 0; said != loads {
		t.Errorf("%s: check says that it would load: %v; it does: %v\n%+v\n%v", filepath.Base(w.path), said, loads, report.Findings, refusal)
	}
	return loads
}

// convertGivesSameData demands consent for a loss exactly where there is one.
func (w written) convertGivesSameData(t *testing.T, target redistest.Judge, shape mixed.Shape) (lossy bool) {
	out := filepath.Join(t.TempDir(), "out")
	opts := mixed.ConvertOptions{Target: string(target), Shape: shape}
	_, err := mixed.Convert([]*mixed.Input{openPath(t, w.path)}, out, opts)
	if lossy = errors.Is(err, mixed.ErrRefused); lossy {
		opts.AllowLoss = true
		_, err = mixed.Convert([]*mixed.Input{openPath(t, w.path)}, out, opts)
	}
	if err != nil {
		t.Fatalf("converting %s: %v", filepath.Base(w.path), err)
	}
	want := w.data.on(target).lines(w.source, target)
	if differs := !slices.Equal(want, w.data.lines(w.source, target)); lossy != differs {
		t.Errorf("converting %s asks for consent: %v; data is lost: %v", filepath.Base(w.path), lossy, differs)
	}
	redistest.SameState(t, holdingOf(target.Load(t, out)).lines(w.source, target), want)
	return lossy
}

// With -v, the test prints the facts behind the table of the migration page.
func TestEveryPairOfReleases(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, source redistest.Judge) {
		dump, log := write(t, source, func(c *redistest.Client) {
			if !send(c, commonWrites) {
				t.Fatal("a common write is refused")
			}
		})
		fullDump, fullLog := write(t, source, func(c *redistest.Client) {
			send(c, commonWrites)
			for _, commands := range newerWrites {
				send(c, commands)
			}
			rewriteLog(t, c)
			send(c, []string{"RPUSH l tail", "DEL n"})
		})
		redistest.EachJudge(t, func(t *testing.T, target redistest.Judge) {
			var cells []string
			for _, w := range []written{dump, log, fullDump, fullLog} {
				cells = append(cells, fmt.Sprintf("loads=%v lossy=%v", w.checkAgrees(t, target), w.convertGivesSameData(t, target, "")))
			}
			dump.convertGivesSameData(t, target, mixed.ShapeAOF)
			fullLog.convertGivesSameData(t, target, mixed.ShapeRDB)
			t.Logf("%s to %s: common data: dump %s, log %s; all data: dump %s, log %s", source, target, cells[0], cells[1], cells[2], cells[3])
		})
	})
}

// A dump's header hides what a target makes of each command, so these logs are
// the incr file alone.
func TestEveryPairOfReleasesOnNewerCommands(t *testing.T) {
	tried := map[string]bool{}
	for _, source := range redistest.Judges[1:] {
		for _, commands := range newerWrites {
			t.Run(fmt.Sprintf("%s/%.24s", source, commands[len(commands)-1]), func(t *testing.T) {
				server := source.Start(t, "--appendonly", "yes", "--appendfsync", "always")
				c := server.Connect()
				if !send(c, commands) {
					return
				}
				log := written{source, filepath.Join(server.Dir, "appendonlydir", "appendonly.aof.1.incr.aof"), holdingOf(c)}
				content, err := os.ReadFile(log.path)
				if err != nil {
					t.Fatal(err)
				}
				if tried[string(content)] { // an earlier release logs the same bytes
					return
				}
				tried[string(content)] = true
				redistest.EachJudge(t, func(t *testing.T, target redistest.Judge) {
					// Redis 6.2 refuses this condition from a client, and overlooks it in a
					// log. check does not count on that, and says no.
					if target != redistest.Redis62 || !strings.HasSuffix(commands[len(commands)-1], " NX") {
						log.checkAgrees(t, target)
					}
					if !strings.HasPrefix(commands[0], "VADD") { // a module's commands are carried, never converted
						log.convertGivesSameData(t, target, "")
					}
				})
			})
		}
	}
}
