package aof

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestSummaryAgreesWithRedisCheckAOF(t *testing.T) {
	checker := redistest.Require(t, "redis-check-aof")
	path := filepath.Join(t.TempDir(), "log")
	for cut := len(units[0] + units[1]); cut <= len(sample); cut += 7 {
		if err := os.WriteFile(path, []byte(sample[:cut]), 0o600); err != nil {
			t.Fatal(err)
		}
		_, r, _ := readAll(strings.NewReader(sample[:cut]), ReaderOptions{Size: int64(cut)})
		want := fmt.Sprintf("ok_up_to=%d, ok_up_to_line=%d,", r.LastGood(), r.Line())
		// It exits 1 for a torn log.
		if said, _ := exec.Command(checker, path).Output(); !strings.Contains(string(said), want) {
			t.Errorf("cut at %d: we say %s and it says %s", cut, want, said)
		}
	}
}
