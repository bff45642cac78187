package cmd

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// sameClosing runs the official checker and ours, each on its own copy of dir.
// They have to agree in exit status, and in the lines that match.
func sameClosing(t *testing.T, judge redistest.Judge, dir, lines, kind string, args ...string) {
	t.Helper()
	var results [2][]string
	var statuses [2]int
	for i, program := range []*exec.Cmd{
		exec.Command(judge.Program(t, "check-"+kind), args...),
		exec.Command("redis-check-"+kind, args...),
	} {
		program.Dir, program.Stdin = t.TempDir(), strings.NewReader("y\n")
		must(t, os.CopyFS(program.Dir, os.DirFS(dir)))
		var stdout string
		stdout, statuses[i] = runProgram(t, program)
		results[i] = regexp.MustCompile(lines).FindAllString(stdout, -1)
	}
	if len(results[0]) == 0 || !slices.Equal(results[0], results[1]) || statuses[0] != statuses[1] {
		t.Errorf("%q: exit statuses %d; the official checker prints\n%q\nand ours\n%q", args, statuses, results[0], results[1])
	}
}

func TestStandInsEndAsTheOfficialCheckersDo(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		t.Parallel()
		dir := t.TempDir()
		commands := []string{"SET a 1 EX 9999", "RPUSH l a bb ccc", "SADD s 1 2 300", "XADD x 1-1 f v", "HSET h f v gg vvvv", "SELECT 2", "HSET e f v"}
		if judge != redistest.Redis62 && judge != redistest.Redis70 {
			commands = append(commands, "HEXPIRE e 9999 FIELDS 1 f")
		}
		// Valkey's checker counts each member twice in a sorted set that fits a listpack.
		commands = append(commands, "ZADD z 1 m 2.5 "+strings.Repeat("n", 70))
		var args []string
		if judge == redistest.Valkey91 { // whose checker takes a base that starts with VALKEY for damaged commands
			args = append(args, "--aof-use-rdb-preamble", "no")
		}
		session(t, judge, dir, args, append(commands, "SAVE")...)
		dump, err := os.ReadFile(filepath.Join(dir, "dump.rdb"))
		log := redistest.Log("SET a 1")
		for name, content := range map[string][]byte{
			"cut.rdb": dump[:len(dump)-9], "sound.aof": log, "empty.aof": nil, "torn.aof": slices.Concat(log, log[:9]), "preamble.aof": []byte("REDIS0009\xfe"),
		} {
			err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), content, 0o600))
		}
		must(t, err)

		sameClosing(t, judge, dir, `(?s)\[offset \d+\] Checksum OK.*`, "rdb", "dump.rdb")
		sameClosing(t, judge, dir, `--- RDB ERROR DETECTED ---|\[info\] \d+ keys read(.|\n)*`, "rdb", "cut.rdb")
		if judge == redistest.Valkey91 {
			for _, format := range []string{"table", "csv", "info"} {
				sameClosing(t, judge, dir, `(?s)RDB looks OK.*`, "rdb", "dump.rdb", "--stats", "--format", format)
			}
		}
		if judge == redistest.Redis62 { // whose lines lack the file's name
			sameClosing(t, judge, dir, `is valid\n\z`, "aof", "sound.aof")
			sameClosing(t, judge, dir, `is not valid. Use the --fix option to try fixing it.\n\z`, "aof", "torn.aof")
			sameClosing(t, judge, dir, `Successfully truncated AOF`, "aof", "--fix", "torn.aof")
			return
		}
		const manifest = "appendonlydir/appendonly.aof.manifest"
		const verdicts = `(?m)^Start checking.*|^RDB preamble.*|^(BASE |INCR )?AOF \S+ is .*|^This will shrink.*|(Successfully truncated|Truncate nothing).*|^All AOF.*`
		for _, args := range []string{"sound.aof", "empty.aof", "torn.aof", "preamble.aof", manifest} {
			sameClosing(t, judge, dir, verdicts, "aof", args)
			sameClosing(t, judge, dir, `.*\n\z`, "aof", args)
		}
		sameClosing(t, judge, dir, verdicts, "aof", "--fix", "torn.aof")
		must(t, os.WriteFile(filepath.Join(dir, "appendonlydir", "appendonly.aof.1.incr.aof"), slices.Concat(log, log[:9]), 0o600))
		sameClosing(t, judge, dir, verdicts, "aof", manifest)
		sameClosing(t, judge, dir, verdicts, "aof", "--fix", manifest)
	})
}
