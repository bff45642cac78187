package replay

import (
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

func TestTheEvidenceChoosesTheReleaseToFollow(t *testing.T) {
	release := func(name string) target.Target {
		parsed, err := target.Parse(name)
		if err != nil {
			t.Fatal(err)
		}
		return parsed
	}
	plain := &aof.Manifest{Parts: []aof.Part{aof.NewIncr("a", 1)}}
	withOffsets := &aof.Manifest{Parts: []aof.Part{{Extra: []string{"startoffset", "0"}}}}
	header62 := rdb.Header{Format: release("redis-6.2").Format(), Server: target.Redis, Release: "6.2.6"}
	hsetex, counters := target.ForCapability(target.HashSetEx), target.Since(700, 0)
	for name, c := range map[string]struct {
		origin Origin
		needs  target.Needs
		want   string
	}{
		"a single file":                  {want: "redis-6.2"},
		"one meant for a later release":  {origin: Origin{Target: release("redis-8.8")}, want: "redis-6.2"},
		"one with a later command":       {needs: counters, want: "redis-7.4"},
		"the same, with a target":        {Origin{Target: release("redis-8.8")}, counters, "redis-8.8"},
		"a file of a directory":          {origin: OriginOf(nil, "d/a.1.incr.aof"), want: "redis-7.4"},
		"a directory for an old target":  {origin: Origin{InParts: true, Manifest: plain, Target: release("redis-6.2")}, want: "redis-7.4"},
		"offsets":                        {origin: OriginOf(withOffsets, ""), want: "redis-8.8"},
		"HSETEX without offsets":         {OriginOf(plain, ""), hsetex, "valkey-9.0"},
		"the same beside a Redis 8 dump": {Origin{InParts: true, Manifest: plain, Neighbour: release("redis-8.0")}, hsetex, "redis-8.8"},
		"a preamble":                     {origin: Origin{Header: header62, Target: release("redis-7.4")}, want: "redis-6.2"},
		"the same after an upgrade":      {origin: Origin{Header: header62, InParts: true}, want: "redis-7.0"},
		"a name":                         {origin: Origin{Header: header62, Named: release("valkey-8.1")}, want: "valkey-8.1"},
	} {
		if got := c.origin.follows(c.origin.Writers(c.needs)); got.String() != c.want {
			t.Errorf("%s: follows %v, want %s", name, got, c.want)
		}
	}
}
