package mixed_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

func convertToCommands(t *testing.T, path string) (string, error) {
	t.Helper()
	in, err := mixed.Open(t.Context(), path, mixed.OpenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	out := filepath.Join(t.TempDir(), "out.aof")
	_, err = mixed.Convert([]*mixed.Input{in}, out, mixed.ConvertOptions{Shape: mixed.ShapeAOF})
	return out, err
}

// The read-back takes a large set in pieces, and has to see across them.
func TestCommandsOfALargeSetWithARepeatAreRefused(t *testing.T) {
	const members = 4000
	path := filepath.Join(t.TempDir(), "set.rdb")
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	w, err := rdb.NewWriter(file, rdb.WriterOptions{Format: rdb.Format{Version: 10}, Trusted: true})
	if err != nil {
		t.Fatal(err)
	}
	_, err = w.BeginKey(&rdb.Key{Name: []byte("s"), Type: rdb.TypeSet, Len: members + 1})
	for i := range members + 1 {
		err = errors.Join(err, w.Element(&rdb.Element{Kind: rdb.ElementItem, Name: fmt.Appendf(nil, "%01000d", i%members)}))
	}
	if err := errors.Join(err, w.EndKey(), w.Close(), file.Close()); err != nil {
		t.Fatal(err)
	}
	if _, err := convertToCommands(t, path); err == nil || !strings.Contains(err.Error(), `key "s" has a member twice`) {
		t.Errorf("got %v", err)
	}
}

func TestLargeKeysBecomeCommandsThatAServerLoads(t *testing.T) {
	server := redistest.Redis74.Start(t)
	c := server.Connect()
	c.Must("XGROUP", "CREATE", "stream", "g", "0", "MKSTREAM")
	for i := 1; i <= 1000; i++ {
		n, item := fmt.Sprint(i), fmt.Sprintf("%04000d", i)
		c.Must("RPUSH", "list", item)
		c.Must("SADD", "set", item)
		c.Must("ZADD", "zset", n, item)
		c.Must("HSET", "hash", n, item)
		c.Must("XADD", "stream", n, "f", item)
		if i%7 == 0 {
			c.Must("HPEXPIREAT", "hash", fmt.Sprint(4102444800000+i), "FIELDS", "1", n)
			c.Must("XCLAIM", "stream", "g", fmt.Sprint("c", i%3), "0", n, "FORCE", "JUSTID")
		}
		if i%5 == 0 {
			c.Must("XDEL", "stream", n)
		}
	}
	for _, key := range []string{"list", "stream"} {
		c.Must("PEXPIREAT", key, "4102444800000")
	}
	c.Must("SAVE")
	out, err := convertToCommands(t, filepath.Join(server.Dir, "dump.rdb"))
	if err != nil {
		t.Fatal(err)
	}
	redistest.SameState(t, redistest.Redis74.Load(t, out).State(), c.State())
}

func TestLargeArraysAndPathHashesReadBack(t *testing.T) {
	for _, command := range []string{"ARMSET k %[1]d %04000[1]d", "PHSET k p%[2]d FIELDS 1 f%[1]d %04000[1]d"} {
		var log []byte
		for i := range 1500 {
			log = append(log, redistest.Log(fmt.Sprintf(command, i, i/200))...)
		}
		path := filepath.Join(t.TempDir(), "in.aof")
		if err := os.WriteFile(path, log, 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := convertToCommands(t, path); err != nil {
			t.Errorf("%s: %v", command, err)
		}
	}
}
