package verify

import (
	"bytes"
	"math"
	"strconv"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

func TestDigestIsThatOfRedis(t *testing.T) {
	for _, sample := range redistest.Samples(t) {
		in := openPath(t, sample.Path)
		var d Digester
		if err := in.Feed(&d); err != nil || d.Sum().String() != sample.Digest || d.Keys() != int64(sample.Keys) {
			t.Errorf("%s: got %v, %d keys, %v; want %s, %d", sample.Name, d.Sum(), d.Keys(), err, sample.Digest, sample.Keys)
		}
	}
}

// digestOfZeroes stores members of one score as a skiplist.
func digestOfZeroes(t *testing.T, members int, score float64) Digest {
	t.Helper()
	var file bytes.Buffer
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	w, err := rdb.NewWriter(&file, rdb.WriterOptions{Format: rdb.Format{Version: 10}})
	must(err)
	_, err = w.BeginKey(&rdb.Key{Name: []byte("z"), Type: rdb.TypeZSet, Len: int64(members)})
	must(err)
	for i := range members {
		must(w.Element(&rdb.Element{Kind: rdb.ElementItem, Name: []byte(strconv.Itoa(i)), Score: score}))
	}
	must(w.EndKey())
	must(w.Close())
	r, err := rdb.NewReader(&file, rdb.ReaderOptions{})
	must(err)
	var d Digester
	must(rdb.Copy(&d, r))
	return d.Sum()
}

func TestNegativeZeroIsLostOnlyWhereRedisPacksTheSet(t *testing.T) {
	for members, same := range map[int]bool{128: true, 129: false} {
		if got := digestOfZeroes(t, members, math.Copysign(0, -1)) == digestOfZeroes(t, members, 0); got != same {
			t.Errorf("with %d members, -0 and 0 give the same digest: %v", members, got)
		}
	}
}
