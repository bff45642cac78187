package cmd

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

// idlePeak is more than the program takes for an input of no size.
const idlePeak = 40 << 20

func inputFile(t *testing.T, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAKeyOfJSONLinesTakesFewTimesItsSize(t *testing.T) {
	for kind, item := range map[string]string{"list": `"%d",`, "set": `"m%d",`, "hash": `{"name":"f%d","value":"v"},`} {
		line := fmt.Appendf(nil, `{"type":%q,"key":"k","value":[`, kind)
		for i := 0; len(line) < 20<<20; i++ {
			line = fmt.Appendf(line, item, i)
		}
		line = append(line[:len(line)-1], "]}\n"...)
		wantPeak(t, idlePeak+4*len(line), inputFile(t, line), "check")
	}
}

func TestAHugeNameIsNotCopiedIntoAMemoryReport(t *testing.T) {
	name := bytes.Repeat([]byte("<é\x01"), 5<<20)
	path := writeKey(t, &rdb.Key{Name: name, Type: rdb.TypeString, Len: 1}, func(add func(rdb.Element)) {
		add(rdb.Element{Kind: rdb.ElementItem, Value: []byte("v")})
	})
	wantPeak(t, idlePeak+7*len(name), path, "memory --html out.html")
}

func TestManyDatabasesFitALimitOnData(t *testing.T) {
	var log []byte
	for db := range 16 {
		log = append(log, redistest.Log(fmt.Sprint("SELECT ", db), "SET k v")...)
	}
	path := inputFile(t, log)
	for _, args := range [][]string{{"diff", path, path}, {"convert", path, "--format=aof", "-o", path + ".out"}, {"rewrite", path}} {
		out, err := exec.Command(redistest.Require(t, "prlimit"), append([]string{"--data=400000000", "redisx"}, args...)...).CombinedOutput()
		if err != nil || !strings.Contains(string(out), "16 keys") {
			t.Errorf("%s: %v, %s", args[0], err, out)
		}
	}
}
