package config

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func fromText(text string, args ...string) (Config, error) {
	return Parse(append([]string{"-"}, args...), strings.NewReader(text))
}

func TestParse(t *testing.T) {
	included := filepath.Join(t.TempDir(), "more.conf")
	if err := os.WriteFile(included, []byte("port 7000\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	text := "\xef\xbb\xbf# it's a comment\r\nMAXMEMORY 1GB\r\nsave 60 1\r\nsave 10 5\r\nhash-max-ziplist-value 1k\r\n" +
		"bind 127.0.0.1 -::1\r\ndaemonize yes\r\ntls-port 0\r\ninclude '" + included + "'\r\n"
	for args, want := range map[string]map[string]string{
		"":                           {"maxmemory": "1073741824", "save": "60 1 10 5", "hash-max-listpack-value": "1000", "port": "7000", "bind": "127.0.0.1 -::1"},
		"--save 5 5 --port=1":        {"save": "5 5", "port": "1"},
		"--save --requirepass --odd": {"save": "", "requirepass": "--odd"},
		"--replicaof host 6380":      {"slaveof": "host 6380"},
	} {
		c, err := fromText(text, strings.Fields(args)...)
		if err != nil || !slices.Equal(c.Ignored(), []string{"daemonize"}) {
			t.Fatal(args, err, c.Ignored())
		}
		for name, value := range want {
			if got := c.Get(name)[name]; got != value {
				t.Errorf("%s: %s is %q, want %q", args, name, got, value)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"\nrequirepas secret":         "line 2: requirepas: no such setting",
		"rename-command FLUSHALL":     "wrong number of arguments",
		"import-mode yes":             "does not support import mode",
		"hash-seed secret":            "does not support a fixed order",
		"maxmemory-clients 101%":      "less or equal to 100",
		"cluster-enabled yes":         "does not support cluster mode",
		"requirepass two secret":      "wrong number of arguments",
		"requirepass \"secret":        "unbalanced quotes",
		"maxmemory 99999999999999gb":  "memory value",
		"appendfilename ../elsewhere": "just a file name",
		"save 60":                     "pairs",
	} {
		if _, err := fromText(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestEverySettingOfTheJudgesIsKnown(t *testing.T) {
	// The judge is started with the first six; the others are a choice of ours.
	differing := []string{"bind", "port", "unixsocket", "dir", "save", "enable-debug-command", "disable-thp", "replica-ignore-disk-write-errors"}
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		defaults := Default()
		for pair := range slices.Chunk(judge.Start(t).Connect().Must("CONFIG", "GET", "*").Strings(), 2) {
			if _, err := fromText(line(pair[0], pair[1])); err != nil {
				t.Error(err)
			}
			s, found := defaults.find(pair[0])
			if found && judge == redistest.Redis74 && s.value.get() != pair[1] && !slices.Contains(differing, pair[0]) {
				t.Errorf("%s is %q, want %q", pair[0], s.value.get(), pair[1])
			}
		}
	})
}

func TestDirectivesHaveTheirPlaces(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"main.conf": "dir a\n\ninclude b.conf", "a/b.conf": "# note\nNOVEL x 'y z'"} {
		if err := errors.Join(os.MkdirAll("a", 0o700), os.WriteFile(name, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	directives, err := Directives([]string{"main.conf", "--dir", "c", "-"}, strings.NewReader("hz 1"))
	var got []string
	for _, d := range directives {
		got = append(got, fmt.Sprintf("%s:%d %s %q", filepath.ToSlash(d.File), d.Line, d.Name, filepath.ToSlash(strings.Join(d.Args, ","))))
	}
	want := []string{`main.conf:1 dir "a"`, `a/b.conf:2 novel "x,y z"`, `standard input:1 hz "1"`, `:0 dir "a/c"`}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

// What parses must survive CONFIG REWRITE.
func FuzzConfig(f *testing.F) {
	f.Add("save 1 2\nbind a b\nrequirepass \"a b\\x00\"\nnotify-keyspace-events KEAm\n")
	f.Add("client-output-buffer-limit pubsub 1mb 2k 3\nreplicaof a 1\nunixsocketperm 700\nrdb-target redis-6.2\nsyslog-ident x\nshutdown-on-sigint now save")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(strings.ToLower(text), "clude") {
			return
		}
		first, err := fromText(text)
		if err != nil {
			return
		}
		rewritten, err := first.Rewrite([]byte(text), nil)
		if err != nil {
			t.Fatal(err)
		}
		if second, err := fromText(string(rewritten)); err != nil || !maps.Equal(first.Get("*"), second.Get("*")) {
			t.Fatalf("%q comes back otherwise: %v", rewritten, err)
		}
	})
}
