package cmd

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestPrestartTakesTheServersArguments(t *testing.T) {
	redistest.Redis74.Program(t, "server")
	dir := t.TempDir()
	conf, included, data := filepath.Join(dir, "redis.conf"), filepath.Join(dir, "more.conf"), filepath.Join(dir, "data")
	mustNotFail(t, os.WriteFile(conf, []byte("no-such-directive 1\ninclude "+included+"\nappendonly no\n"), 0o600))
	mustNotFail(t, os.WriteFile(included, []byte("dir "+data+"\r\nDBFILENAME \"my data.rdb\"\r\n"), 0o600))
	mustSay(t, runLive(t, 0, "prestart", conf), "Start the server.")
	mustSay(t, runLive(t, 0, "prestart", "--restore-if-empty", liveSample(t), conf), "my data.rdb")

	args := []string{"prestart", conf, "--appendonly", "yes", "--timeout", "0", "--rename-command", "KEYS", ""}
	var report prestartReport
	mustNotFail(t, json.Unmarshal([]byte(runLive(t, 1, append(args, "--json")...)), &report))
	if report.Start || len(report.Problems) != 1 || report.Problems[0].Code != "ignored-dump" || !report.Problems[0].Fixable {
		t.Fatalf("the report is %+v", report)
	}
	mustSay(t, runLive(t, 0, append(args, "--fix", "-q")...), "fixed: ")
	if said := runLive(t, 0, append(args, "--quiet")...); said != "" {
		t.Errorf("it says %q", said)
	}
	redistest.SameState(t, redistest.Redis74.Load(t, filepath.Join(data, "appendonlydir")).State(), redistest.Redis74.Load(t, liveSample(t)).State())
	mustSay(t, runLive(t, 2, "prestart", conf, "--appendonly", "perhaps"), "--appendonly: ")
}

func TestRepairInPlaceWithinALimit(t *testing.T) {
	redistest.Redis74.Program(t, "server")
	dir := t.TempDir()
	log := filepath.Join(dir, "appendonly.aof")
	damaged := string(redistest.Log("SET a 1")) + string(make([]byte, 100)) + string(redistest.Log("SET b 1"))
	mustNotFail(t, os.WriteFile(log, []byte(damaged), 0o600))
	for _, where := range [][]string{{"--in-place"}, {"-o", filepath.Join(dir, "out")}} {
		mustSay(t, runLive(t, 1, append([]string{"repair", dir, "--max-loss", "99"}, where...)...), "dropped 100 bytes", "nothing was written")
		if entries, _ := os.ReadDir(dir); len(entries) != 1 {
			t.Fatalf("the directory holds %v", entries)
		}
	}
	mustSay(t, runLive(t, 0, "repair", dir, "--in-place", "--max-loss", "100"), "Kept "+log+".bak")
	mustSay(t, runLive(t, 0, "repair", log, "--in-place"), "needs no repair")
	if kept, _ := os.ReadFile(log + ".bak"); string(kept) != damaged || redistest.Redis74.Load(t, log).KeyCount() != 2 {
		t.Errorf("it has kept %q", kept)
	}
}
