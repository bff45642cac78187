package mixed

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
	"github.com/redisx/redisx/internal/dev/redistest"
)

// fixTail does what aof-check --fix does, and reports whether the input is then sound.
func fixTail(ctx context.Context, path string) error {
	in, err := Open(ctx, path, OpenOptions{})
	if err != nil {
		return err
	}
	defer in.Close()
	damage := in.Walk(Visitor{})
	tail, err := in.Tail(damage)
	if err != nil {
		return err
	}
	if tail == nil || !tail.Torn() {
		return damage
	}
	_, err = in.Cut(tail.Part, tail.Offset)
	return err
}

func TestEveryTornTailIsCutToTheLastWholeUnit(t *testing.T) {
	units := []string{"#TS:1\r\n", logText("SET a 1"), logText("MULTI", "SELECT 1", "SET b 2", "EXEC"), logText("DEL a")}
	log := strings.Join(units, "")
	for _, preamble := range []string{"", dumpText("p")} {
		for cut := range len(log) {
			want := ""
			for i := 0; len(want)+len(units[i]) <= cut; i++ {
				want += units[i]
			}
			for _, zeros := range []int{0, 1, 700} {
				fsys := tree{"in": preamble + log[:cut] + strings.Repeat("\x00", zeros)}.fs()
				err := fixTail(durable.WithFS(t.Context(), fsys), "in")
				if got := string(fsys.Files()["in"]); err != nil || got != preamble+want {
					t.Errorf("cut at %d, %d zeros: %v, left %q", cut, zeros, err, got)
				}
			}
		}
	}
}

func TestFixLosesNoByteInACrash(t *testing.T) {
	sound, torn := logText("SET a 1"), logText("MULTI", "SET b 2")+"*3\r\n$"
	for part, files := range map[string]tree{
		"in":   {"in": sound + torn},
		"in/i": {"in/x.manifest": "file b seq 1 type b\nfile i seq 1 type i\n", "in/b": dumpText("k"), "in/i": sound + torn},
	} {
		fix := func(fsys *crashfs.FS) error { return fixTail(durable.WithFS(t.Context(), fsys), "in") }
		crashfs.Explore(t, files.fs(), fix, func(o crashfs.Outcome) {
			left := o.FS.Files()
			isCut := string(left[part]) == sound && string(left[part+".cut-27"]) == torn
			if !isCut && (o.Err == nil || string(left[part]) != sound+torn) {
				t.Fatalf("%s: %q", o.Name, left)
			}
			if err := fix(o.FS); err != nil || string(o.FS.Files()[part]) != sound {
				t.Fatalf("%s: fixing again: %v", o.Name, err)
			}
		})
	}
}

func TestLogOfARunningServerIsNotCut(t *testing.T) {
	server := redistest.Start(t, "--appendonly", "yes")
	server.Connect()
	incr := filepath.Join(server.Dir, "appendonlydir", "appendonly.aof.1.incr.aof")
	if err := os.WriteFile(incr, []byte("*3\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat("/proc/self/fd"); err != nil {
		t.Skip("only Linux tells who writes a file")
	}
	if err := fixTail(t.Context(), server.Dir); err == nil || !strings.Contains(err.Error(), "in use by redis-server") {
		t.Fatalf("got %v", err)
	}
	server.Kill()
	if err := fixTail(t.Context(), server.Dir); err != nil {
		t.Fatal(err)
	}
}
