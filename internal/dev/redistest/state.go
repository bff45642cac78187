package redistest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// Load starts redis-server on a copy of a dump, a log or an AOF directory.
func Load(t testing.TB, path string) *Client {
	t.Helper()
	c, err := TryLoad(t, path)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// TryLoad is Load for an input that may be refused; the error then has the
// server's log. It goes through the AOF loader, which keeps keys whose time has
// passed. A torn log is refused.
func TryLoad(t testing.TB, path string) (*Client, error) {
	t.Helper()
	s := Start(t, "--aof-load-truncated", "no")
	return s.load(stage, path)
}

// load lets put place the input in the server's directory, and has it loaded.
func (s *Server) load(put func(dataDir, path string) error, path string) (*Client, error) {
	s.t.Helper()
	c := s.Connect()
	if err := put(s.Dir, path); err != nil {
		return nil, err
	}
	c.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	if reply, err := c.Try("DEBUG", "LOADAOF"); err != nil || reply.Kind == Error {
		return nil, fmt.Errorf("the server refuses %s:\n%s", path, s.Log())
	}
	return c, nil
}

// stage gives dataDir an AOF directory with the content of path.
func stage(dataDir, path string) error {
	dir := filepath.Join(dataDir, "appendonlydir")
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return os.CopyFS(dir, os.DirFS(path))
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(dir, "base"), content, 0o600); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "appendonly.aof.manifest"), []byte("file base seq 1 type b\n"), 0o600)
}

// Digest returns DEBUG DIGEST. Releases print scores differently, so that of
// Redis 7.0 need not equal a Sample's.
func (c *Client) Digest() string {
	c.t.Helper()
	return c.Must("DEBUG", "DIGEST").Str
}

// KeyCount returns the number of keys in all databases.
func (c *Client) KeyCount() int {
	c.t.Helper()
	total := 0
	for _, line := range c.Info("keyspace") {
		var n int
		if _, err := fmt.Sscanf(line, "keys=%d", &n); err != nil {
			c.t.Fatalf("INFO keyspace: %q: %v", line, err)
		}
		total += n
	}
	return total
}

// State returns a sorted line for each live key: database, name, type, exact
// expiry and value, with consumer groups. Reading deletes expired keys, so
// call Digest and KeyCount first. It leaves database 0 selected.
func (c *Client) State() []string {
	c.t.Helper()
	var lines []string
	for db := range c.Info("keyspace") {
		c.Must("SELECT", strings.TrimPrefix(db, "db"))
		for _, key := range c.Must("KEYS", "*").Strings() {
			if kind := c.Must("TYPE", key).Str; kind != "none" {
				lines = append(lines, fmt.Sprintf("%s %q %s %d %s", db, key, kind, c.Must("PEXPIRETIME", key).Int, c.value(key, kind)))
			}
		}
	}
	c.Must("SELECT", "0")
	slices.Sort(lines)
	return lines
}

func (c *Client) value(key, kind string) string {
	c.t.Helper()
	var items []string
	switch kind {
	case "string":
		return c.Must("GET", key).String()
	case "list":
		return c.Must("LRANGE", key, "0", "-1").String()
	case "stream":
		return c.stream(key)
	case "set":
		items = c.Must("SMEMBERS", key).Strings()
		slices.Sort(items)
	case "hash":
		for pair := range slices.Chunk(c.Must("HGETALL", key).Strings(), 2) {
			items = append(items, strconv.Quote(pair[0])+"="+pair[1])
		}
		slices.Sort(items)
	case "zset":
		// Servers differ in the digits of a score, and in keeping the sign of zero.
		for pair := range slices.Chunk(c.Must("ZRANGE", key, "0", "-1", "WITHSCORES").Strings(), 2) {
			score, err := strconv.ParseFloat(pair[1], 64)
			if err != nil {
				c.t.Fatal(err)
			}
			if score == 0 {
				score = 0
			}
			items = append(items, pair[0], strconv.FormatFloat(score, 'g', -1, 64))
		}
	}
	return fmt.Sprintf("%q", items)
}

func (c *Client) stream(key string) string {
	c.t.Helper()
	info := c.Must("XINFO", "STREAM", key, "FULL", "COUNT", "0")
	text := fmt.Append(nil, info.Field("entries"), info.Field("last-generated-id"), info.Field("entries-added"))
	for _, group := range info.Field("groups").Elems {
		text = fmt.Append(text, " group ", group.Field("name"), group.Field("last-delivered-id"), group.Field("pending"))
		for _, consumer := range group.Field("consumers").Elems {
			text = fmt.Append(text, " consumer ", consumer.Field("name"))
		}
	}
	return string(text)
}

// SameState fails the test at the first difference between two results of State.
func SameState(t testing.TB, got, want []string) {
	t.Helper()
	for i := range max(len(got), len(want)) {
		g, w := "nothing", "nothing"
		if i < len(got) {
			g = got[i]
		}
		if i < len(want) {
			w = want[i]
		}
		if g != w {
			t.Fatalf("%d keys, want %d; first difference:\n got %.600s\nwant %.600s", len(got), len(want), g, w)
		}
	}
}
