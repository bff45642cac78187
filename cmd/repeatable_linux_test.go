package cmd

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// bigCollections fills hash tables, whose order depends on their hash.
func bigCollections() (commands []string) {
	for i := range 1200 {
		commands = append(commands, fmt.Sprintf("SET key:%d v", i), fmt.Sprintf("HSET hash f%d v", i), fmt.Sprintf("SADD set m%d", i))
	}
	return commands
}

// Each run is a process of its own, as a seed would last for a process.
func TestSameInputGivesTheSameBytes(t *testing.T) {
	dir := t.TempDir()
	log := filepath.Join(dir, "log")
	if err := os.WriteFile(log, redistest.Log(bigCollections()...), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, line := range []string{
		"export -o out.jsonl.gz", "export --format parquet --rows elements -o out", "convert --format rdb -o out.zst", "rewrite -o out.lz4", "memory --html out",
	} {
		var outputs [2][]byte
		args := strings.Fields(line)
		for i := range outputs {
			run := exec.Command("redisx", slices.Concat(args, []string{log, "--force"})...)
			run.Dir = dir
			said, err := run.CombinedOutput()
			if err == nil {
				outputs[i], err = os.ReadFile(filepath.Join(dir, args[len(args)-1]))
			}
			if err != nil {
				t.Fatalf("%s: %v: %s", line, err, said)
			}
		}
		if !bytes.Equal(outputs[0], outputs[1]) {
			t.Errorf("%s: two runs differ", line)
		}
	}
}

func TestEachServerHasASecretHash(t *testing.T) {
	var orders [2][]string
	for i := range orders {
		client := redistest.StartWith(t, redistest.Options{Command: []string{"redisx", "serve"}}).Connect()
		client.Must(append([]string{"SADD", "set"}, bigCollections()...)...)
		orders[i] = client.Must("SMEMBERS", "set").Strings()
	}
	if len(orders[0]) != len(bigCollections()) || slices.Equal(orders[0], orders[1]) {
		t.Errorf("two servers give %d members in one order", len(orders[0]))
	}
}
