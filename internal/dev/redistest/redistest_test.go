package redistest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestLoadGivesTheExpectedData(t *testing.T) {
	var states [][]string
	digests := map[string]bool{}
	for _, sample := range Samples(t) {
		if !strings.HasPrefix(sample.Name, "redis-7.0") {
			continue
		}
		c := Load(t, sample.Path)
		if keys := c.KeyCount(); keys != sample.Keys {
			t.Errorf("%s: %d keys, want %d", sample.Name, keys, sample.Keys)
		}
		digests[c.Digest()] = true
		states = append(states, c.State())
	}
	if len(states) != 2 || len(states[0]) == 0 || len(digests) != 1 {
		t.Fatalf("got %d states and digests %v, want a dump and a log that agree", len(states), digests)
	}
	SameState(t, states[0], states[1])
}

func TestTryLoadReportsARefusal(t *testing.T) {
	path := filepath.Join(t.TempDir(), "torn.aof")
	if err := os.WriteFile(path, Log("SET a 1")[:20], 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := TryLoad(t, path); err == nil || !strings.Contains(err.Error(), "Unexpected end of file") {
		t.Fatalf("got %v", err)
	}
}
