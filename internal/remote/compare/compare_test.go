package compare

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/translate"
)

func run(t *testing.T, src, dst string, steps transform.Steps) Result {
	t.Helper()
	var ends [2]endpoint.Endpoint
	scope, err := translate.NewScope(&steps)
	for i, url := range []string{src, dst} {
		if err == nil {
			ends[i], err = endpoint.ParseURL(url, endpoint.Access{Timeout: redistest.Timeout})
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	result, err := Run(t.Context(), ends[0], ends[1], scope, func(_ int, name []byte) bool { return string(name) == "foreign" })
	if err != nil {
		t.Fatal(err)
	}
	slices.Sort(result.Differences)
	return result
}

func do(c *redistest.Client, commands string) {
	for command := range strings.SplitSeq(commands, ";") {
		c.Must(strings.Fields(command)...)
	}
}

func expect(t *testing.T, got Result, source, target, sampled int64, differences ...string) {
	t.Helper()
	if got.SourceKeys != source || got.TargetKeys != target || got.Sampled != sampled || !slices.Equal(got.Differences, differences) {
		t.Errorf("got %+v, want %d, %d and %d keys, and %q", got, source, target, sampled, differences)
	}
}

func TestReleasesWithTheSameDataAgree(t *testing.T) {
	const data = "SET s v PXAT 4000000000000;RPUSH l a 1;SADD set a 1;ZADD z 0.1 a;HSET h f v;XADD x 1-1 f v;XGROUP CREATE x g 0;" +
		"XREADGROUP GROUP g c STREAMS x >;SELECT 2;SET s other"
	source := redistest.Redis88.Start(t)
	c := source.Connect()
	do(c, data+";CLIENT PAUSE 100000 WRITE")
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		to := judge.Start(t)
		d := to.Connect()
		do(d, data)
		expect(t, run(t, "unix://"+source.Socket, "unix://"+to.Socket, transform.Steps{}), 7, 7, 7)
		do(d, "SELECT 0;PERSIST s;RPUSH l b;DEL z;SET extra 1;SET foreign 1")
		expect(t, run(t, "unix://"+source.Socket, "unix://"+to.Socket, transform.Steps{}), 7, 7, 7,
			"key extra in database 0 is only at the target", "key l in database 0 has another value at the target",
			"key s in database 0 has another expiry at the target", "key z in database 0 is missing at the target")
	})
}

func TestFiltersAndMapsApply(t *testing.T) {
	source, to := redistest.Redis74.Start(t), redistest.Redis70.Start(t)
	c, d := source.Connect(), to.Connect()
	do(c, "SET out 1;DEBUG POPULATE 1500 in;SELECT 1;SET in:one 1;SELECT 2;SET in:two 2")
	do(d, "SET new:0 elsewhere;SELECT 5;DEBUG POPULATE 1500 new;SET new:one 1;SET other 1")
	steps := transform.Steps{
		Filter: transform.Filter{DBs: []int{0, 1}, Match: []string{"in:*"}},
		Edits:  transform.Edits{MapDB: map[int]int{0: 5, 1: 5}, Renames: []transform.Rename{{From: "in:", To: "new:"}}},
	}
	expect(t, run(t, "unix://"+source.Socket, "unix://"+to.Socket, steps), 1501, 1501, sampleSize+1)
	for i := range 1500 {
		d.Must("DEL", "new:"+strconv.Itoa(i))
	}
	if got := run(t, "unix://"+source.Socket, "unix://"+to.Socket, steps); got.Different != 1500 || len(got.Differences) != mostNamed {
		t.Errorf("got %+v", got)
	}
}

func TestKeysOfAMovingSlotAreFound(t *testing.T) {
	cluster, to := redistest.Redis74.StartCluster(t, 2), redistest.Redis74.Start(t)
	do(cluster.Nodes[0].Client, "MSET {b}1 1 {b}2 2")
	do(cluster.Nodes[1].Client, "SET a 1")
	do(to.Connect(), "MSET {b}1 1 {b}2 2 a 1 foreign 1")
	cluster.MoveSlot(slot.Of([]byte("b")), cluster.Nodes[0], cluster.Nodes[1], func() {
		expect(t, run(t, cluster.URL, "unix://"+to.Socket, transform.Steps{}), 3, 3, 3)
	})
}
