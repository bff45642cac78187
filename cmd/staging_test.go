package cmd

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline/mask"
)

const emailMask = `[\w.]+@[\w.]+`

// printed runs redisx, and demands an exit status.
func printed(t *testing.T, status int, args ...string) string {
	t.Helper()
	var stdout, stderr bytes.Buffer
	c := exec.Command("redisx", args...)
	c.Stdout, c.Stderr = &stdout, &stderr
	if err := c.Run(); c.ProcessState.ExitCode() != status {
		t.Fatalf("redisx %q: %v\n%.2000s%s", args, err, &stdout, &stderr)
	}
	return stdout.String()
}

func pseudonymsOf(t *testing.T, expression string) func(string) string {
	t.Helper()
	m, err := mask.New([]string{expression}, "key")
	if err != nil {
		t.Fatal(err)
	}
	masker := mask.NewMasker(m)
	return func(text string) string { return string(masker.Text([]byte(text))) }
}

func savedDump(c *redistest.Client) string {
	c.Must("SAVE")
	return filepath.Join(c.Must("CONFIG", "GET", "dir").Strings()[1], "dump.rdb")
}

// fillWithAddresses puts addresses in every kind of place, in small and large values.
func fillWithAddresses(c *redistest.Client, as func(string) string) {
	address := func(n int) string { return as(fmt.Sprintf("ada%d@example.com", n)) }
	c.Must("SET", "{"+address(0)+"}:long", strings.Repeat("x ", 1<<20)+address(0)+strings.Repeat(" y", 100))
	c.Must("SETBIT", "bits", "9000", "1")
	c.Must("PFADD", "visitors", "a", "b")
	for size, name := range map[int]string{5: "small:", 600: "large:"} {
		for n := range size {
			c.Must("RPUSH", name+"list", address(n), strconv.Itoa(n))
			c.Must("SADD", name+"set", address(n))
			c.Must("SADD", name+"ints", strconv.Itoa(1000+n))
			c.Must("ZADD", name+"zset", "1", address(n))
			c.Must("HSET", name+"hash", address(n), address(n+1))
			c.Must("XADD", name+"stream", fmt.Sprintf("%d-1", n+1), address(n%2), address(n))
		}
		c.Must("XDEL", name+"stream", "2-1")
		for n := range 3 {
			c.Must("XGROUP", "CREATE", name+"stream", address(n), "0")
			c.Must("XREADGROUP", "GROUP", address(n), address(7), "COUNT", strconv.Itoa(size*n/2+1), "STREAMS", name+"stream", ">")
			c.Must("XREADGROUP", "GROUP", address(n), address(8), "COUNT", "1", "STREAMS", name+"stream", ">")
		}
	}
}

func TestStagingCopyOnRealServers(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		as := pseudonymsOf(t, emailMask)
		prod, twin := judge.Start(t).Connect(), judge.Start(t).Connect()
		fillWithAddresses(prod, func(text string) string { return text })
		fillWithAddresses(twin, as)
		hasFunctions := prod.Do("FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() return 'ada0@example.com' end)").Str == "lib"
		dump := savedDump(prod)
		if got := printed(t, 0, "grep", "-cF", "ada599@example.com", dump); got != "6\n" {
			t.Errorf("the address is in %s places", got)
		}
		if got := printed(t, 0, "grep", "^1599$|x ada0@", dump, "-l"); strings.Count(got, "\n") != 2 {
			t.Errorf("an integer and a long string are found in %q", got)
		}
		for _, format := range []string{"rdb", "aof"} {
			out := filepath.Join(t.TempDir(), "staging."+format)
			printed(t, 0, "convert", dump, "-o", out, "--format", format, "--mask", emailMask, "--mask-key", "key")
			written, err := os.ReadFile(out)
			if err != nil || bytes.Contains(written, []byte("example")) {
				t.Errorf("%s: an address is left: %v", format, err)
			}
			staging := judge.Load(t, out)
			if staging.Digest() != twin.Digest() {
				t.Errorf("%s: the copy differs from a server that was given the pseudonyms", format)
			}
			for _, ask := range [][]string{{"ZRANGE", "small:zset", "0", "-1"}, {"XPENDING", "large:stream", as("ada1@example.com")}} {
				if got, want := staging.Must(ask...).String(), twin.Must(ask...).String(); got != want {
					t.Errorf("%s: %s gives %s, want %s", format, ask, got, want)
				}
			}
			if hasFunctions && staging.Must("FCALL", "f", "0").Str != as("ada0@example.com") {
				t.Errorf("%s: the function is not masked", format)
			}
		}
		checkTrimmed(t, judge, dump)
		prod.Must("FLUSHALL")
		url := "unix://" + prod.Must("CONFIG", "GET", "unixsocket").Strings()[1]
		printed(t, 0, "restore", dump, url, "--replace", "--piece-size", "4kb", "--mask", emailMask, "--mask-key", "key")
		if prod.Digest() != twin.Digest() {
			t.Error("what was restored differs from a server that was given the pseudonyms")
		}
	})
}

func checkTrimmed(t *testing.T, judge redistest.Judge, dump string) {
	t.Helper()
	out := filepath.Join(t.TempDir(), "short.rdb")
	printed(t, 0, "convert", dump, "-o", out, "--max-items", "350")
	printed(t, 0, "check", out)
	c := judge.Load(t, out, "--sanitize-dump-payload", "yes")
	for ask, want := range map[string]string{
		"LLEN large:list": "350", "SCARD large:set": "350", "SCARD large:ints": "350", "ZCARD large:zset": "350", "HLEN large:hash": "350",
		"XLEN large:stream": "350", "LLEN small:list": "10", "XLEN small:stream": "4",
	} {
		if got := c.Must(strings.Fields(ask)...).Int; strconv.FormatInt(got, 10) != want {
			t.Errorf("%s gives %d, want %s", ask, got, want)
		}
	}
	// The entries from 251 on are kept. Of those, one consumer has read up to 302.
	pending := c.Must("XREADGROUP", "GROUP", "ada1@example.com", "ada7@example.com", "STREAMS", "large:stream", "0").String()
	next := c.Must("XREADGROUP", "GROUP", "ada0@example.com", "new", "COUNT", "1", "STREAMS", "large:stream", ">").String()
	if strings.Count(pending, "-1") != 52 || !strings.Contains(next, "251-1") {
		t.Errorf("pending: %.200s\nnext: %s", pending, next)
	}
}

func TestStagingCopyOfEveryType(t *testing.T) {
	for judge, inputs := range map[redistest.Judge][]string{
		redistest.Redis74: {"servers/redis-7.4.rdb"},
		redistest.Redis88: {"newer/redis-8.8.rdb", "modules/vectorset/dump.rdb"},
	} {
		for _, input := range inputs {
			for _, flags := range [][]string{{"--max-items", "2"}, {"--mask", `\w+`}, {"--mask", `\d+`, "--drop-unmasked", "--max-items", "3"}} {
				out := filepath.Join(t.TempDir(), "staging.rdb")
				printed(t, 0, append([]string{"convert", redistest.Testdata(t, input), "-o", out}, flags...)...)
				printed(t, 0, "check", out)
				if got, want := judge.Load(t, out).KeyCount(), strings.Count(printed(t, 0, "keys", out), "\n"); got != want || got == 0 {
					t.Errorf("%s %s: the server has %d keys of %d", input, flags, got, want)
				}
			}
		}
	}
}

func TestMaskedVectorSetAnswers(t *testing.T) {
	prod := redistest.Redis88.Start(t).Connect()
	prod.Must("VADD", "v", "VALUES", "2", "1", "0", "ada@example.com", "SETATTR", `{"to":"\nbo\u0040b.io"}`)
	prod.Must("VADD", "v", "VALUES", "2", "0", "1", "other")
	out, as := filepath.Join(t.TempDir(), "staging.rdb"), pseudonymsOf(t, emailMask)
	printed(t, 0, "convert", savedDump(prod), "-o", out, "--mask", emailMask, "--mask-key", "key")
	c := redistest.Redis88.Load(t, out)
	nearest := c.Must("VSIM", "v", "VALUES", "2", "1", "0", "COUNT", "1").Strings()[0]
	if got := c.Must("VGETATTR", "v", nearest).Str; nearest != as("ada@example.com") || got != `{"to":"\n`+strings.Replace(as("bo@b.io"), "@", `\u0040`, 1)+`"}` {
		t.Errorf("got %s with %s", nearest, got)
	}
}

func TestMaskedModuleValues(t *testing.T) {
	for sample, word := range map[string]string{"valkey-json": "Zoë|abc|legacy", "timeseries": "temp|room|src", "redisbloom": "^b$"} {
		in, out := redistest.Testdata(t, "modules/"+sample+"/dump.rdb"), filepath.Join(t.TempDir(), "staging.rdb")
		printed(t, 0, "grep", word, in)
		printed(t, 0, "convert", in, "-o", out, "--mask", word, "--mask-key", "key")
		printed(t, 1, "grep", word, out)
		if got, want := strings.Count(printed(t, 0, "export", out), "_decoded"), strings.Count(printed(t, 0, "export", in), "_decoded"); got != want {
			t.Errorf("%s: %d values decode, of %d", sample, got, want)
		}
	}
}

func writeLog(t *testing.T, commands ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "prod.aof")
	if err := os.WriteFile(path, redistest.Log(commands...), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAPseudonymThatIsTakenIsRefused(t *testing.T) {
	taken := pseudonymsOf(t, "alice")("alice")
	for _, commands := range [][]string{{"SET alice 1", "SET " + taken + " 2"}, {"SADD s alice " + taken}, {"HSET h " + taken + " 1 alice 2"}} {
		out := filepath.Join(t.TempDir(), "staging.aof")
		printed(t, 1, "convert", writeLog(t, commands...), "-o", out, "--mask", "alice", "--mask-key", "key", "--on-conflict", "last")
		printed(t, 0, "convert", writeLog(t, commands...), "-o", out, "--mask", "alice", "--mask-key", "other")
	}
}

func TestSampleAndThreads(t *testing.T) {
	var commands []string
	for n := range 20000 {
		commands = append(commands, fmt.Sprintf("MSET {u%d}:a u%[1]d@example.com cart:{u%[1]d} %0120[1]d", n))
	}
	dump := filepath.Join(t.TempDir(), "prod.rdb")
	printed(t, 0, "convert", writeLog(t, commands...), "-o", dump, "--format", "rdb")
	small, large := strings.Fields(printed(t, 0, "keys", dump, "--sample", "1%")), printed(t, 0, "keys", dump, "--sample", "10")
	// A sample has to be the same in every release.
	if len(small) != 346 {
		t.Errorf("1%% of 40000 keys are %d", len(small))
	}
	for _, name := range small {
		tag := name[strings.Index(name, "{") : strings.Index(name, "}")+1]
		if !slices.Contains(small, tag+":a") || !slices.Contains(small, "cart:"+tag) || !strings.Contains(large, name+"\n") {
			t.Fatalf("%s is without its fellow, or not in the larger sample", name)
		}
	}
	for _, args := range [][]string{{"grep", "77@"}, {"export", "--mask", `u\d*77\b`, "--mask-key", "key", "--value-match", "77@"}} {
		if one, many := printed(t, 0, append(args, dump, "--threads", "1")...), printed(t, 0, append(args, dump, "--threads", "4")...); one != many {
			t.Errorf("%s depends on the threads", args)
		}
	}
}
