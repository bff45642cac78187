package memmodel

import (
	"bytes"
	"fmt"
	"os"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// itemsOnly makes a sink take no blocks, as from a JSON Lines export.
type itemsOnly struct{ rdb.Sink }

func (s itemsOnly) BeginKey(key *rdb.Key) (rdb.Form, error) {
	_, err := s.Sink.BeginKey(key)
	return rdb.FormItems, err
}

func feed(t *testing.T, dump []byte, sink func(rdb.Header) rdb.Sink) {
	t.Helper()
	r, err := rdb.NewReader(bytes.NewReader(dump), rdb.ReaderOptions{})
	if err == nil {
		err = rdb.Copy(sink(r.Header()), r)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestBlocksAndItemsAgreeOnTheLargestElement(t *testing.T) {
	dump, err := os.ReadFile(redistest.Testdata(t, "servers/redis-7.4.rdb"))
	if err != nil {
		t.Fatal(err)
	}
	var seen [2][]string
	for i := range seen {
		meter := &Meter{Model: NewModel(target.Target{}, Jemalloc), FindLargest: true, Report: func(key *rdb.Key, u *Usage) error {
			seen[i] = append(seen[i], fmt.Sprintf("%q %d %d", key.Name, u.Length, u.Largest))
			return nil
		}}
		feed(t, dump, func(rdb.Header) rdb.Sink { return []rdb.Sink{meter, itemsOnly{meter}}[i] })
	}
	redistest.SameState(t, seen[0], seen[1])
}

func TestNearestModel(t *testing.T) {
	for name, want := range map[string]string{
		"redis-2.8": "redis-5.0 false", "redis-6.2": "redis-6.2 true", "redis-7.4": "redis-7.4 true",
		"redis-8.2": "redis-8.2 true", "redis-8.10": "redis-8.8 false", "valkey-8": "valkey-8.0 true",
		"valkey-8.1": "valkey-8.1 true", "valkey-9": "valkey-9.0 true", "valkey-9.2": "valkey-9.1 false",
	} {
		release, err := target.Parse(name)
		if m := NewModel(release, Libc); err != nil || fmt.Sprint(m, m.Exact) != want {
			t.Errorf("%s is modelled by %v %v, want %s (%v)", name, m, m.Exact, want, err)
		}
	}
}
