package memreport

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/internal/report/memreport/prefixtree"
	"github.com/redisx/redisx/rdb"
)

// compare takes both sides as JSON Lines.
func compare(t *testing.T, memoryLimit int64, now, before string) *Report {
	t.Helper()
	a := New(Options{Top: 2, Separators: prefixtree.DefaultSeparators})
	a.Compare(memoryLimit)
	for i, text := range []string{now, before} {
		src := source("")
		src.Baseline = i == 1
		r, err := jsonl.NewReader(strings.NewReader(text))
		if err == nil {
			err = r.Copy(a.Sink(src))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return finish(t, a)
}

func changedKeys(keys []KeyChange) (text string) {
	for _, k := range keys {
		text += fmt.Sprintf("%d/%s %s %+d;", k.DB, k.Key, k.Type, k.LengthChange)
	}
	return text
}

func changedGroups(groups []GroupChange) (text string) {
	for _, g := range groups {
		text += fmt.Sprintf("%s %d>%d;", g.Name, g.BaselineKeys, g.Keys)
	}
	return text
}

func changedPrefixes(p *prefixtree.PrefixChange) (text string) {
	for _, child := range p.Children {
		text += fmt.Sprintf("%s %+d(%s)", child.Prefix, child.KeysChange, changedPrefixes(child))
	}
	return text
}

func TestGrowthIsExact(t *testing.T) {
	line := func(db int, key string, size int) string {
		return fmt.Sprintf(`{"db":%d,"key":%q,"type":"string","value":%q}`, db, key, strings.Repeat("x", size))
	}
	// The keys that change are smaller than these, and so in no list of the biggest.
	same := []string{line(0, "big:1", 9000), line(0, "big:2", 9000), line(0, "big:3", 9000), line(1, "grows", 100)}
	random := rand.New(rand.NewPCG(1, 1))
	for range 20_000 {
		same = append(same, line(0, fmt.Sprintf("mail:%c%c%c%c:%d", 'g'+random.IntN(20), 'g'+random.IntN(20), 'g'+random.IntN(20), 'g'+random.IntN(20), len(same)), 1))
	}
	side := func(lines ...string) string {
		lines = append(lines, same...)
		random.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
		return strings.Join(lines, "\n")
	}
	var first *Growth
	// The first limit sends the keys through a file.
	for _, limit := range []int64{1, 1 << 30} {
		g := compare(t, limit,
			side(line(0, "grows", 3000), line(0, "t:new:1", 300), line(0, "t:new:2", 300), `{"key":"turns","type":"list","value":["a","b"]}`),
			side(line(0, "grows", 100), line(0, "t:old:1", 300), line(0, "t:old:2", 300), line(0, "turns", 2000)),
		).Growth
		for _, check := range [][2]string{
			{changedKeys(g.Grown), "0/grows string +2900;0/t:new:1 string +300;"},
			{changedKeys(g.Shrunk), "0/turns list -1998;0/t:old:1 string -300;"},
			{changedKeys(g.Longer) + changedKeys(g.Shorter), "0/turns list -1998;"},
			{changedGroups(g.Fates), "added 0>2;grown 1>1;shrunk 1>1;removed 2>0;"},
			{changedGroups(g.Types), "string 20008>20007;list 0>1;"},
			{changedPrefixes(g.Prefixes), "grows +0()t: +0(t:new:* +2()t:old:* -2())turns +0()"},
			// Strings of 100 and 3,000 bytes take 112 and 3,072.
			{fmt.Sprint(g.Grown[0].BytesChange, g.KeysChange), "2960 0"},
			{fmt.Sprint(g.Types[0].BytesChange + g.Types[1].BytesChange), fmt.Sprint(g.BytesChange)},
		} {
			if check[0] != check[1] {
				t.Errorf("got %s, want %s", check[0], check[1])
			}
		}
		if first != nil && !reflect.DeepEqual(first, g) {
			t.Error("the result depends on the limit, or on the order of the keys")
		}
		first = g
	}
}

func TestAnUpgradeIsNoGrowth(t *testing.T) {
	old := redistest.Redis62.Start(t)
	c := old.Connect()
	for n := range 200 {
		id := strconv.Itoa(n % 9)
		c.Must("SET", "string:"+strconv.Itoa(n), strings.Repeat("x", n), "EX", "100000")
		c.Must("HSET", "hash:"+id, "field"+strconv.Itoa(n), strings.Repeat("x", n%70))
		c.Must("SADD", "set:"+id, "member"+strconv.Itoa(n))
		c.Must("ZADD", "zset", strconv.Itoa(n), "member"+strconv.Itoa(n))
		c.Must("RPUSH", "list:"+id, strconv.Itoa(n))
	}
	c.Must("SAVE")
	oldPath := filepath.Join(old.Dir, "dump.rdb")
	upgraded := redistest.Redis88.Load(t, oldPath)
	upgraded.Must("SAVE")
	newPath := filepath.Join(upgraded.Must("CONFIG", "GET", "dir").Elems[1].Str, "dump.rdb")

	a := New(Options{Top: 10, Separators: prefixtree.DefaultSeparators})
	a.Compare(0)
	for _, path := range []string{newPath, oldPath} {
		dump, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		r, err := rdb.NewReader(bytes.NewReader(dump), rdb.ReaderOptions{})
		if err == nil {
			err = rdb.Copy(a.Sink(Source{Model: memmodel.NewModel(target.Of(r.Header()), memmodel.Usual), Baseline: path == oldPath}), r)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if g := finish(t, a).Growth; g.Keys != 228 || g.BytesChange != 0 || len(g.Fates) > 0 || g.Baseline[0].Model != "redis-8.8" {
		t.Errorf("%+v, with %s%s", g.Change, changedKeys(g.Grown), changedKeys(g.Shrunk))
	}
}

// Other cores size keys in parts, which must change nothing.
func TestPartsGiveTheSameReport(t *testing.T) {
	report := func(inParts bool) *Report {
		a := New(Options{Top: 5, Separators: prefixtree.DefaultSeparators})
		a.Compare(0)
		for side := range 2 {
			src := source("")
			src.Baseline = side == 1
			sink, join := a.Sink(src), func() error { return nil }
			if whole, ok := sink.(*shard); ok && inParts {
				part := whole.NewPart()
				sink, join = part.Sink, part.Join
			}
			for n := range 300 + 100*side {
				_, err := sink.BeginKey(&rdb.Key{DB: n % 2, Name: fmt.Appendf(nil, "t:x%c:user:%d", 'g'+n%4, n), Type: rdb.TypeHash})
				field := rdb.Element{Kind: rdb.ElementItem, Name: []byte("f"), Value: make([]byte, n*(2-side)), ExpireAt: int64(n % 3)}
				if err = errors.Join(err, sink.Element(&field), sink.EndKey()); n%100 == 99 {
					err = errors.Join(err, join())
				}
				if err != nil {
					t.Fatal(err)
				}
			}
		}
		return finish(t, a)
	}
	if single := report(false); single.Growth.KeysChange != -100 || !reflect.DeepEqual(single, report(true)) {
		t.Errorf("the reports differ, or the change is wrong: %+v", single.Growth.Change)
	}
}
