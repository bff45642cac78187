package redistest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Load starts redis-server on a copy of a dump, a log or an AOF directory.
func Load(t testing.TB, path string) *Client {
	t.Helper()
	return onPath.Load(t, path)
}

// TryLoad is Load for an input that may be refused.
func TryLoad(t testing.TB, path string) (*Client, error) {
	t.Helper()
	return onPath.TryLoad(t, path)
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

// Key is what a server holds under one name, in a form that is the same on
// every release.
type Key struct {
	DB, Name, Type string
	// Expiry is in Unix milliseconds, or -1.
	Expiry int64
	Value  string
	// FieldExpiry lists the fields of a hash that expire.
	FieldExpiry string
	// EntriesAdded is a stream's counter, which Redis 6.2 lacks.
	EntriesAdded string
}

// Keys describes each live key. Reading deletes expired keys, so call Digest
// and KeyCount first. It leaves database 0 selected.
func (c *Client) Keys() []Key {
	c.t.Helper()
	var keys []Key
	for db := range c.Info("keyspace") {
		c.Must("SELECT", strings.TrimPrefix(db, "db"))
		for _, name := range c.Must("KEYS", "*").Strings() {
			key := Key{DB: db, Name: name, Type: c.Must("TYPE", name).Str}
			switch key.Type {
			case "none":
				continue
			case "hash":
				key.FieldExpiry = c.fieldExpiry(name)
			case "stream":
				key.EntriesAdded = c.Must("XINFO", "STREAM", name).Field("entries-added").Str
			}
			key.Expiry, key.Value = c.expiry(name), c.value(name, key.Type)
			keys = append(keys, key)
		}
	}
	c.Must("SELECT", "0")
	return keys
}

// State returns the Lines of all Keys.
func (c *Client) State() []string {
	c.t.Helper()
	return Lines(c.Keys())
}

// Lines returns a sorted line for each key, for SameState.
func Lines(keys []Key) []string {
	lines := make([]string, len(keys))
	for i, k := range keys {
		lines[i] = fmt.Sprintf("%s %q %s %d %s%s", k.DB, k.Name, k.Type, k.Expiry, k.Value, k.FieldExpiry)
		if k.EntriesAdded != "" {
			lines[i] += " added " + k.EntriesAdded
		}
	}
	slices.Sort(lines)
	return lines
}

func (c *Client) expiry(key string) int64 {
	c.t.Helper()
	if reply := c.Do("PEXPIRETIME", key); reply.Kind != Error {
		return reply.Int
	}
	// Redis 6.2 tells only the time left, which is exact while the clock stands still.
	for {
		before, left := time.Now().UnixMilli(), c.Must("PTTL", key).Int
		if left < 0 {
			return left
		}
		if time.Now().UnixMilli() == before {
			return before + left
		}
	}
}

func (c *Client) fieldExpiry(key string) (text string) {
	c.t.Helper()
	fields := c.Must("HKEYS", key).Strings()
	slices.Sort(fields)
	// A release without field expiry gives an error, which has no items.
	times := c.Do(append([]string{"HPEXPIRETIME", key, "FIELDS", strconv.Itoa(len(fields))}, fields...)...)
	for i, at := range times.Elems {
		if at.Int >= 0 {
			text += fmt.Sprintf(" %q@%d", fields[i], at.Int)
		}
	}
	return text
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
	case "array":
		return c.Must("ARSCAN", key, "0", "18446744073709551614").String() + " next " + c.Must("ARNEXT", key).String()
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
	text := fmt.Append(nil, info.Field("entries"), info.Field("last-generated-id"))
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
			t.Fatalf("%d keys, want %d; first difference:\n got %.600s\nwant %.600s", len(got), len(want), nearDifference(g, w), nearDifference(w, g))
		}
	}
}

// nearDifference leaves out the middle of a long start that line shares with other.
func nearDifference(line, other string) string {
	const head, before = 60, 120
	same := 0
	for same < min(len(line), len(other)) && line[same] == other[same] {
		same++
	}
	if same <= head+before {
		return line
	}
	return line[:head] + " ... " + line[same-before:]
}
