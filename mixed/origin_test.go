package mixed

import (
	"encoding/binary"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

// logWithoutPreamble lets a release run commands, and returns its data directory.
func logWithoutPreamble(t *testing.T, judge redistest.Judge, commands []string, args ...string) string {
	t.Helper()
	server := judge.Start(t, append([]string{"--appendonly", "yes", "--appendfsync", "no", "--aof-use-rdb-preamble", "no"}, args...)...)
	c := server.Connect()
	for _, command := range commands {
		c.Must(strings.Fields(command)...)
	}
	_, _ = c.Try("SHUTDOWN", "NOSAVE") // it has no reply
	server.Wait()
	return server.Dir
}

// replayInto converts an input, and returns a release that has loaded the output.
func replayInto(t *testing.T, judge redistest.Judge, path string, origin Origin, opts ConvertOptions) (*redistest.Client, *Result) {
	t.Helper()
	in, err := Open(t.Context(), path, OpenOptions{Origin: origin})
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	out := filepath.Join(t.TempDir(), "out")
	result, err := Convert([]*Input{in}, out, opts)
	if err != nil {
		t.Fatal(err)
	}
	return judge.Load(t, out), result
}

func warnsOf(result *Result, text string) bool {
	return strings.Contains(strings.Join(result.Warnings, "\n"), text)
}

func TestConsumerGroupsAreThoseOfTheWriter(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		commands := []string{"XADD x 1-1 a 1", "XGROUP CREATE x g 0", "XREADGROUP GROUP g c1 STREAMS x >", "XDEL x 1-1", "XCLAIM x g c2 0 1-1"}
		log := "appendonly.aof"
		if judge != redistest.Redis62 {
			log, commands = "appendonlydir", append(commands, "XGROUP CREATE x h 0 ENTRIESREAD 7")
		}
		log = filepath.Join(logWithoutPreamble(t, judge, commands), log)
		want := judge.Load(t, log).Must("XINFO", "GROUPS", "x").String()
		for how, origin := range map[string]Origin{"evidence": {}, "target": {}, "name": {Release: string(judge)}} {
			opts := ConvertOptions{Shape: ShapeRDB}
			if how == "target" {
				opts.Target = string(judge)
			}
			c, result := replayInto(t, judge, log, origin, opts)
			// These logs could be another release's.
			doubtful := how == "evidence" && (judge == redistest.Redis62 || judge == redistest.Redis88)
			if warnsOf(result, "--written-by") != doubtful && (doubtful || how != "evidence") {
				t.Errorf("by %s, the warnings are %q", how, result.Warnings)
			}
			if got := c.Must("XINFO", "GROUPS", "x").String(); got != want {
				t.Errorf("by %s, the groups are\n%s\nwant\n%s", how, got, want)
			}
		}
	})
}

func TestValkeyIsKnownWithoutAPreamble(t *testing.T) {
	for at, last := range map[string]string{
		"4102444800000":       "HINCRBYFLOAT h f 1", // logged as HSETEX, in a manifest without offsets
		"4102444800001":       "SAVE",
		"70368744177664":      "PING",
		"9223372036854775807": "PING",
	} {
		dir := logWithoutPreamble(t, redistest.Valkey91, []string{"HSET h f 1", "HPEXPIREAT h " + at + " FIELDS 1 f", last})
		for _, shape := range []Shape{ShapeRDB, ShapeAOF} {
			c, result := replayInto(t, redistest.Valkey91, dir, Origin{}, ConvertOptions{Shape: shape})
			if got := c.Must("HPEXPIRETIME", "h", "FIELDS", "1", "f").Elems[0].Str; got != at || result.Target != "valkey-9.0" {
				t.Errorf("%s, as %s: the field expires at %s, in an output for %s", at, shape, got, result.Target)
			}
		}
	}
}

func TestIdempotenceLimitsAreGivenOrWarnedOf(t *testing.T) {
	var commands []string
	for i := range 150 {
		commands = append(commands, "XADD s IDMP producer "+strconv.Itoa(i)+" * f v")
	}
	dir := logWithoutPreamble(t, redistest.Redis88, commands, "--stream-idmp-maxsize", "1000", "--stream-idmp-duration", "5000")
	for origin, want := range map[Origin]string{
		{}:                        "100 100 100 true",
		{StreamIdmpMaxSize: 1000}: "150 1000 100 true",
		{StreamIdmpMaxSize: 1000, StreamIdmpDuration: 5000}: "150 1000 5000 false",
	} {
		c, result := replayInto(t, redistest.Redis88, dir, origin, ConvertOptions{Shape: ShapeRDB})
		info := c.Must("XINFO", "STREAM", "s")
		got := []string{info.Field("iids-tracked").Str, info.Field("idmp-maxsize").Str, info.Field("idmp-duration").Str, strconv.FormatBool(warnsOf(result, "stream-idmp-maxsize"))}
		if strings.Join(got, " ") != want {
			t.Errorf("with %+v, the ids, the limits and the warning are %q, want %s", origin, got, want)
		}
	}
	_, err := Open(t.Context(), dir, OpenOptions{Origin: Origin{StreamIdmpMaxSize: 10_001}})
	wantError(t, err, "stream-idmp-maxsize", "10000")
}

// moduleAux returns an empty aux record of a module type, to be loaded before the keys.
func moduleAux(name string) []byte {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var id uint64
	for _, letter := range name {
		id = id<<6 | uint64(strings.IndexRune(alphabet, letter))
	}
	return append(binary.BigEndian.AppendUint64([]byte{0xf7, 0x81}, id<<10), 2, 1, 0)
}

type auxLister struct {
	rdb.Discard
	names []string
}

func (l *auxLister) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordModuleAux {
		l.names = append(l.names, rdb.ModuleOf(rec.Value).Name())
	}
	return nil
}

func TestAFlushDropsTheIndexesOfQueryEngines(t *testing.T) {
	preamble := "REDIS0009" + string(moduleAux("ft_index0")) + string(moduleAux("Vk-Search")) + string(moduleAux("acme-type")) + "\xff" + strings.Repeat("\x00", 8)
	for command, want := range map[string]string{"DEL k": "ft_index0 Vk-Search acme-type", "FLUSHDB": "Vk-Search acme-type", "FLUSHALL": "acme-type"} {
		d := newDisk(t, tree{"in": preamble + logText(command)})
		result, left := d.convert("out", ConvertOptions{}, "in"), new(auxLister)
		d.feed("out", LoadOptions{}, left)
		if got := strings.Join(left.names, " "); got != want || warnsOf(result, "acme-type") != (command != "DEL k") {
			t.Errorf("%s leaves %s, want %s; the warnings are %q", command, got, want, result.Warnings)
		}
	}
}
