package filename

import (
	"strings"
	"testing"
)

func TestBrokenPromises(t *testing.T) {
	for _, c := range []struct {
		path    string
		content Content
		want    []string
	}{
		{"dump.rdb.ZST", Dump, nil},
		{"a.xz/2026.03.01", Dump, nil},
		{"appendonly.aof", Mixed, nil},
		{"commands.aof.gz", RESP, nil},
		{"shards.gz/", Shards, nil},
		{"x.jsonl.gz", Dump, []string{"is a dump"}},
		{"x.rdb", Shards, []string{"is a directory of shards"}},
		{"x.json", JSONL, []string{"is JSON Lines"}},
		{"x.rdb.xz", Dump, []string{"is not compressed"}},
		{"x.tar.gz", Dump, []string{"is no archive"}},
		{"x.csv.zst.age", Dump, []string{"is not encrypted", "is not compressed", "is a dump"}},
		{"dir.lz4", AOFDir, []string{"is not compressed"}},
	} {
		got := Warnings(c.path, c.content)
		if len(got) != len(c.want) {
			t.Errorf("%s as %s: got %q, want %q", c.path, c.content, got, c.want)
			continue
		}
		for i, want := range c.want {
			if !strings.HasPrefix(got[i], c.path+" "+want) {
				t.Errorf("%s as %s: got %q, want %q", c.path, c.content, got[i], want)
			}
		}
	}
}
