package target

import (
	"testing"

	"github.com/redisx/redisx/rdb"
)

func parse(t *testing.T, name string) Target {
	t.Helper()
	target, err := Parse(name)
	if err != nil {
		t.Fatal(err)
	}
	return target
}

func TestParse(t *testing.T) {
	for name, want := range map[string]string{
		"redis-2.8":    "redis-2.8: Redis RDB 6",
		"Redis-6.2.16": "redis-6.2: Redis RDB 9",
		"redis-7":      "redis-7.0: Redis RDB 10",
		"redis-8.10":   "redis-8.10: Redis RDB 15",
		"valkey-7":     "valkey-7.2: Redis RDB 11",
		"valkey-8":     "valkey-8.0: Redis RDB 11",
		"valkey-9.2":   "valkey-9.2: Valkey RDB 81",
		"rdb-9":        "rdb-9: Redis RDB 9",
		"rdb-16":       "rdb-16: Redis RDB 16",
		"rdb-80":       "rdb-80: Valkey RDB 80",
	} {
		if target := parse(t, name); target.String()+": "+target.Format().String() != want {
			t.Errorf("%s is %v: %v, want %s", name, target, target.Format(), want)
		}
	}
	for _, name := range []string{"", "redis", "redis-", "redis-2.6", "redis-6.1", "redis-9", "redis-7.x", "valkey-6", "rdb-5", "rdb-18", "rdb--9", "keydb-6"} {
		if target, err := Parse(name); err == nil {
			t.Errorf("%q is %v", name, target)
		}
	}
	for _, target := range All() {
		if parse(t, target.String()) != target || !target.Format().Writable() {
			t.Errorf("%v does not survive its name, or cannot be written", target)
		}
	}
}

func TestOf(t *testing.T) {
	for _, c := range []struct {
		dialect               rdb.Dialect
		version               int
		server, release, want string
	}{
		{rdb.Redis, 3, "", "", "redis-2.8"},
		{rdb.Redis, 9, "", "", "redis-5.0"},
		{rdb.Redis, 9, "redis", "6.2.16", "redis-6.2"},
		{rdb.Redis, 9, "redis", "7.4.1", "redis-5.0"},
		{rdb.Redis, 17, "redis", "255.255.255", "redis-8.12"},
		{rdb.Redis, 12, "redis", "8.2.1", "redis-8.2"},
		{rdb.Redis, 16, "", "", "rdb-16"},
		{rdb.Redis, 11, "valkey", "8.0.1", "valkey-8.0"},
		{rdb.Valkey, 80, "redis", "7.4.1", "valkey-9.0"},
		{rdb.KeyDB, 9, "keydb", "6.3.4", "redis-6.2"},
		{rdb.Dragonfly, 9, "dragonfly", "", "redis-7.2"},
	} {
		h := rdb.Header{Format: rdb.Format{Dialect: c.dialect, Version: c.version}, Server: c.server, Release: c.release}
		if got := Of(h); got.String() != c.want {
			t.Errorf("%+v: got %v, want %s", h, got, c.want)
		}
	}
}

func TestWhatATargetLoadsAndHas(t *testing.T) {
	loads := func(server, file string) bool { return parse(t, server).Loads(parse(t, file).Format()) }
	if !loads("valkey-9", "redis-7.2") || !loads("redis-7.2", "valkey-8") || !loads("valkey-9.2", "valkey-9") ||
		loads("valkey-9", "redis-7.4") || loads("redis-8.12", "valkey-9") || loads("valkey-8", "valkey-9") || loads("redis-6.2", "redis-7") {
		t.Error("wrong about which server loads which")
	}
	if !parse(t, "redis-6.2").Has(CreateConsumer) || parse(t, "rdb-9").Has(CreateConsumer) ||
		!parse(t, "valkey-7").Has(Directory) || parse(t, "valkey-8").Has(HashExpireAt) || parse(t, "redis-8.12").Has(CompressedDump) {
		t.Error("wrong about a capability")
	}
	if !parse(t, "valkey-9").Holds(rdb.FeatureFieldExpiry) || parse(t, "valkey-9").Holds(rdb.FeatureArrays) || parse(t, "redis-4").Holds(rdb.FeatureStreams) {
		t.Error("wrong about a feature")
	}
}
