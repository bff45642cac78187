package mixed

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

type keyNames struct {
	rdb.Discard
	names []string
}

func (k *keyNames) BeginKey(key *rdb.Key) (rdb.Form, error) {
	k.names = append(k.names, string(key.Name))
	return rdb.FormSkip, nil
}

func TestFilter(t *testing.T) {
	d := newDisk(t, tree{"log": logText(
		"SET u:1 12345", "SET u:2 1 PXAT 2000", "RPUSH list aaa bbb ccc", "PEXPIREAT list 5000", "ZADD zset 1 ab",
		"HSET hash f 1", "HPEXPIREAT hash 1000 FIELDS 1 f", "SELECT 1", "SADD set 1 22", "XADD x 1-1 f v",
	)})
	d.convert("dump", ConvertOptions{Shape: ShapeRDB}, "log")
	for want, filter := range map[string]Filter{
		"set x":                   {DBs: []int{1, 7}},
		"list set":                {Types: []rdb.Type{rdb.TypeSet, rdb.TypeList}},
		"u:1 x":                   {Match: []string{"u:*", "?"}, Exclude: []string{"*[2-9]"}},
		"set zset":                {Regex: regexp.MustCompile("se")},
		"x zset":                  {MinSize: new(int64(10))},
		"list u:1":                {MinSize: new(int64(5)), MaxSize: new(int64(9))},
		"hash set u:2":            {MaxSize: new(int64(3))},
		"list u:2":                {Expiring: true},
		"hash set u:1 x zset":     {Persistent: true},
		"u:2":                     {ExpiresBefore: time.UnixMilli(5000)},
		"list":                    {ExpiresAfter: time.UnixMilli(2000)},
		"list set u:1 x zset":     {DropExpiredAt: time.UnixMilli(3000)},
		"list set u:1 u:2 x zset": {DropExpiredAt: time.UnixMilli(1001)},
	} {
		for _, path := range []string{"log", "dump"} {
			var got keyNames
			d.feed(path, LoadOptions{}, filter.Wrap(&got))
			if slices.Sort(got.names); strings.Join(got.names, " ") != want {
				t.Errorf("%+v passes %q of the %s, want %s", filter, got.names, path, want)
			}
		}
	}
}

func TestHeldValuesArriveWhole(t *testing.T) {
	d := newDisk(t, tree{"log": logText(newWorkload(3, 4).commands(2000, oldWrites, newWrites)...)})
	d.convert("dump", ConvertOptions{Shape: ShapeRDB}, "log")
	for _, bound := range []int64{0, 40, 400, 1 << 20} {
		large, small := Filter{MinSize: new(bound + 1)}, Filter{MaxSize: &bound}
		d.convert("large", ConvertOptions{Filter: large}, "dump")
		d.convert("small", ConvertOptions{Filter: small}, "dump")
		d.convert("both", ConvertOptions{}, "large", "small")
		items := fingerprint.Hasher{Ignore: replayTimes}
		d.feed("dump", LoadOptions{}, large.Wrap(&items))
		d.feed("dump", LoadOptions{}, small.Wrap(&items))
		if want := d.sum("dump"); d.sum("both") != want || items.Sum() != want {
			t.Errorf("the keys on both sides of %d bytes do not add up to all", bound)
		}
	}
}

func TestEdits(t *testing.T) {
	d := newDisk(t, tree{"log": logText("SET a:1 1 PXAT 5000", "HSET h f 1 g 2", "HPEXPIREAT h 1000 FIELDS 1 f", "SELECT 1", "SET b 1")})
	d.convert("dump", ConvertOptions{Shape: ShapeRDB}, "log")
	for _, c := range []struct {
		opts ConvertOptions
		want string
	}{
		{ConvertOptions{Edits: Edits{StripTTL: true}}, "SET a:1 1,HSET h f 1 g 2,SELECT 1,SET b 1"},
		{ConvertOptions{Edits: Edits{ShiftTTL: -2 * time.Second}}, "SET a:1 1 PXAT 3000,HSET h f 1 g 2,HPEXPIREAT h 1 FIELDS 1 f,SELECT 1,SET b 1"},
		{ConvertOptions{Filter: Filter{DropExpiredAt: time.UnixMilli(2000)}, Edits: Edits{MapDB: map[int]int{0: 1, 1: 0}}}, "SET b 1,SELECT 1,SET a:1 1 PXAT 5000,HSET h g 2"},
		{ConvertOptions{Filter: Filter{Exclude: []string{"h"}}, Edits: Edits{Renames: []Rename{{From: "a:", To: ""}, {From: "", To: "new:"}}}}, "SET 1 1 PXAT 5000,SELECT 1,SET new:b 1"},
	} {
		for _, path := range []string{"log", "dump"} {
			d.convert("out", c.opts, path)
			d.holds("out", strings.Split(c.want, ",")...)
		}
	}
}
