package memreport

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/internal/report/memreport/prefixtree"
	"github.com/redisx/redisx/rdb"
)

func source(path string) Source {
	return Source{Path: path, Model: memmodel.NewModel(target.Target{}, memmodel.Jemalloc), Now: time.Unix(5000, 0), Snapshot: true}
}

// analyze takes each shard as JSON Lines.
func analyze(t *testing.T, top int, shards ...string) *Report {
	t.Helper()
	a := New(Options{Top: top, Separators: prefixtree.DefaultSeparators})
	for i, text := range shards {
		r, err := jsonl.NewReader(strings.NewReader(text))
		if err == nil {
			err = r.Copy(a.Sink(source("shard" + strconv.Itoa(i))))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return finish(t, a)
}

func finish(t *testing.T, a *Analysis) *Report {
	t.Helper()
	defer a.Close()
	r, err := a.Report()
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func counts(groups []Group) (text string) {
	for _, g := range groups {
		text += fmt.Sprintf("%s=%d;", g.Name, g.Keys)
	}
	return text
}

func names(keys []KeyInfo) (text string) {
	for _, k := range keys {
		text += fmt.Sprintf("%s@%s;", k.Key, k.Input)
	}
	return text
}

func TestTwoShards(t *testing.T) {
	r := analyze(t, 2, `{"type":"aux","name":"ctime","value":"1000"}
{"type":"aux","name":"used-mem","value":"77"}
{"key":"{t}a","type":"string","expire_at":999999,"idle":5,"value":"1"}
{"key":"{t}b","type":"string","expire_at":1030000,"idle":90000,"value":"text"}
{"db":10,"key":"{t}c","type":"hash","idle":61,"value":{"f":"v"}}`,
		`{"db":2,"key":"{t}d","type":"list","expire_at":1030000,"freq":200,"value":["`+strings.Repeat("x", 999)+`"]}
{"key":"{t}e","type":"string","expire_at":"9223372036854775807","freq":5,"value":"2"}`)
	for _, check := range [][2]string{
		{counts(r.Types), "list=1;string=3;hash=1;"},
		{counts(r.Databases), "0=3;2=1;10=1;"},
		{counts(r.Expiry), "already past=2;within a minute=1;later=1;never=1;"},
		{counts(r.Idle), "under a minute=1;under an hour=1;under a week=1;"},
		{counts(r.Frequency), "5=1;150-255=1;"},
		{counts(r.Slots), "15891=5;"},
		{names(r.Biggest[:1]), "{t}d@shard1;"},
		{names(r.Idlest), "{t}b@shard0;{t}c@shard0;"},
		{names(r.Hottest), "{t}d@shard1;{t}e@shard1;"},
		{fmt.Sprint(*r.Inputs[0].RecordedBytes, r.Inputs[0].AsOf, r.Inputs[1].AsOf), "77 1000 5000"},
	} {
		if check[0] != check[1] {
			t.Errorf("got %s, want %s", check[0], check[1])
		}
	}
	for _, groups := range [][]Group{r.Types, r.Encodings, r.Databases, r.Expiry, r.SlotRanges} {
		var sum tally
		for _, g := range groups {
			sum.add(g.Keys, g.Bytes)
		}
		if sum != (tally{r.Keys, r.KeyBytes}) || r.Prefixes.Bytes != r.KeyBytes {
			t.Errorf("%v does not add up to %+v", groups, r.Total)
		}
	}
	if r.TotalBytes != r.Inputs[0].TotalBytes+r.Inputs[1].TotalBytes || r.ServerBytes != 2*r.Inputs[0].ServerBytes {
		t.Errorf("the total is %+v", r.Total)
	}
}

func TestRankingKeepsTheHighest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, limit := range []int{0, 1, 2, 7, 500, 2000} {
		r, sizes := ranking{limit: limit}, random.Perm(1000)
		for _, size := range sizes {
			r.offer(0, "", &rdb.Key{Name: []byte(strconv.Itoa(size))}, &memmodel.Usage{Bytes: int64(size)})
		}
		slices.SortFunc(sizes, func(a, b int) int { return cmp.Compare(b, a) })
		if !slices.EqualFunc(r.list(), sizes[:min(limit, 1000)], func(k KeyInfo, size int) bool { return string(k.Key) == strconv.Itoa(size) }) {
			t.Errorf("the top %d are %.100s", limit, names(r.list()))
		}
	}
}

func TestAKeyAllocatesNothing(t *testing.T) {
	sink := New(Options{Top: 10, Separators: prefixtree.DefaultSeparators}).Sink(source(""))
	key, item, n := rdb.Key{HasExpiry: true, HasIdle: true}, rdb.Element{Kind: rdb.ElementItem, Name: []byte("n"), Value: []byte("v")}, 0
	add := func() {
		n++
		key.Name, key.Type, key.Idle = strconv.AppendInt(append(key.Name[:0], "user:"...), int64(1e6+n), 10), rdb.TypeString+rdb.Type(n%5), uint64(n)
		if _, err := sink.BeginKey(&key); err != nil || sink.Element(&item) != nil || sink.EndKey() != nil {
			t.Fatal("the sink failed")
		}
	}
	if allocs := testing.AllocsPerRun(1, func() {
		for range 1000 {
			add()
		}
	}); allocs != 0 {
		t.Errorf("%v allocations for 1000 keys", allocs)
	}
}

func TestFieldExpiryCountsAsExpiry(t *testing.T) {
	a := New(Options{Top: 10, Separators: prefixtree.DefaultSeparators})
	sink := a.Sink(source(""))
	for name, times := range map[string][]int64{"all": {5_010_000, 5_100_000}, "half": {5_010_000, 0}, "none": {0, 0}} {
		_, err := sink.BeginKey(&rdb.Key{Name: []byte(name), Type: rdb.TypeHash})
		for i, at := range times {
			err = errors.Join(err, sink.Element(&rdb.Element{Kind: rdb.ElementItem, Name: []byte{byte(i)}, Value: make([]byte, 10_000), ExpireAt: at}))
		}
		if err = errors.Join(err, sink.EndKey()); err != nil {
			t.Fatal(err)
		}
	}
	r := finish(t, a)
	if got := counts(r.Expiry); got != "within a minute=0;within an hour=1;never=2;" {
		t.Errorf("the times are %s", got)
	}
	if sum := r.Expiry[0].Bytes + r.Expiry[1].Bytes + r.Expiry[2].Bytes; sum != r.KeyBytes {
		t.Errorf("they add up to %d of %d bytes", sum, r.KeyBytes)
	}
	for _, p := range r.Prefixes.Children {
		want := map[string]int64{"all": 0, "half": 50, "none": 100}[string(p.Prefix)]
		if got := 100 * p.PersistentBytes / p.Bytes; got != want {
			t.Errorf("%d%% of %s never expires, want %d%%", got, p.Prefix, want)
		}
	}
}

func TestSlotsAreShownForClustersOnly(t *testing.T) {
	var whole, node string
	for n := range 400 {
		line := fmt.Sprintf(`{"key":"k%d","type":"string","value":"1"}`+"\n", n)
		if whole += line; slot.Of(fmt.Appendf(nil, "k%d", n)) < slot.Count/3 {
			node += line
		}
	}
	const hint, few = `{"type":"aux","name":"slot-info","value":"1,1,0"}` + "\n", `{"key":"k","type":"string","value":"1"}`
	for i, c := range []struct {
		shards []string
		want   bool
	}{{[]string{whole}, false}, {[]string{few}, false}, {[]string{node}, true}, {[]string{hint + few}, true}, {[]string{few, few}, true}} {
		r, text := analyze(t, 10, c.shards...), new(strings.Builder)
		if err := r.WriteText(text, 10); err != nil || r.Cluster != c.want || strings.Contains(text.String(), "SLOT") != c.want || r.SlotsUsed == 0 {
			t.Errorf("case %d: cluster is %v, with %d slots (%v)", i, r.Cluster, r.SlotsUsed, err)
		}
	}
}
