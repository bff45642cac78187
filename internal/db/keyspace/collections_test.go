package keyspace

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/rdb"
)

// forSizes runs a model test on a fresh value at sizes that reach each encoding,
// and checks that deleting the value frees all that it took.
func forSizes(t *testing.T, valueType rdb.Type, test func(t *testing.T, e Entry, random *rand.Rand, size int)) {
	for _, size := range []int{20, 300, 12_000} {
		t.Run(strconv.Itoa(size), func(t *testing.T) {
			ks := newKeyspace(t)
			ks.Limits.ListBytes = 200
			ks.DB(0).Create([]byte("k"), valueType).Delete()
			before := ks.Memory()
			e := ks.DB(0).Create([]byte("k"), valueType)
			test(t, e, rand.New(rand.NewPCG(1, uint64(size))), size)
			if e.Delete(); ks.Memory() != before {
				t.Errorf("%d bytes leak", ks.Memory()-before)
			}
		})
	}
}

func word(random *rand.Rand, size int) string {
	n := random.IntN(size)
	if n%3 == 0 {
		return strconv.Itoa(n * n)
	}
	return strings.Repeat("w", n%40) + strconv.Itoa(n)
}

func TestListFollowsAModel(t *testing.T) {
	forSizes(t, rdb.TypeList, func(t *testing.T, e Entry, random *rand.Rand, size int) {
		list, model := e.List(), []string(nil)
		for step := range 6000 {
			item, i := word(random, 50), random.IntN(len(model)+1)
			if step%97 == 0 {
				item = strings.Repeat("large", 100)
			}
			switch op := random.IntN(20); {
			case len(model) > size || op == 0:
				n := random.IntN(min(len(model)-i, 30) + 1)
				list.RemoveRange(i, n)
				model = slices.Delete(model, i, i+n)
			case op == 1 && i < len(model):
				list.Replace(i, []byte(item))
				model[i] = item
			case op == 2:
				fromTail, before := step%2 == 0, len(model)
				model = removeEqual(model, item, 3, fromTail)
				if got := list.RemoveEqual([]byte(item), 3, fromTail); got != before-len(model) {
					t.Fatalf("step %d: removed %d, want %d", step, got, before-len(model))
				}
			default:
				i = []int{0, i, len(model)}[op%3]
				list.Insert(i, []byte(item))
				model = slices.Insert(model, i, item)
			}
			if list.Len() != len(model) || (i < len(model) && string(list.At(i)) != model[i]) {
				t.Fatalf("step %d: list differs at %d", step, i)
			}
		}
		var forwards, backwards []string
		list.All(func(item []byte) bool { forwards = append(forwards, string(item)); return true })
		list.Walk(len(model)-1, true, func(item []byte) bool { backwards = append(backwards, string(item)); return true })
		if slices.Reverse(backwards); !slices.Equal(forwards, model) || !slices.Equal(backwards, model) {
			t.Error("walks differ from the model")
		}
	})
}

func removeEqual(model []string, item string, limit int, fromTail bool) []string {
	if fromTail {
		slices.Reverse(model)
	}
	for i := slices.Index(model, item); i >= 0 && limit > 0; i, limit = slices.Index(model, item), limit-1 {
		model = slices.Delete(model, i, i+1)
	}
	if fromTail {
		slices.Reverse(model)
	}
	return model
}

func TestHashFollowsAModel(t *testing.T) {
	forSizes(t, rdb.TypeHash, func(t *testing.T, e Entry, random *rand.Rand, size int) {
		hash, values, expiries := e.Hash(), map[string]string{}, map[string]int64{}
		for step := range 6 * size {
			field, value := word(random, size), word(random, 99)
			old, exists := values[field]
			if got, ok := hash.Get([]byte(field)); ok != exists || string(got) != old || e.MemberExpiry([]byte(field)) != expiries[field] {
				t.Fatalf("step %d: %s is %q, want %q", step, field, got, old)
			}
			switch op := random.IntN(5); {
			case op == 0:
				hash.Remove([]byte(field))
				delete(values, field)
				delete(expiries, field)
			case op == 1 && exists && step > 4*size:
				expiries[field] = 1 + random.Int64N(1000)
				e.SetMemberExpiry([]byte(field), expiries[field])
			case op == 2:
				hash.Update([]byte(field), []byte(value))
				values[field] = value
			default:
				if hash.Put([]byte(field), []byte(value)) == exists {
					t.Fatalf("step %d: Put is wrong about %s being new", step, field)
				}
				values[field] = value
				delete(expiries, field)
			}
		}
		got := map[string]string{}
		for field, value := range hash.All {
			got[string(field)] = string(value)
		}
		if field, value := hash.Random(); !maps.Equal(got, values) || hash.Len() != len(values) || values[string(field)] != string(value) {
			t.Error("fields differ from the model")
		}
		if _, at := e.NextMemberExpiry(); at != slices.Min(slices.Collect(maps.Values(expiries))) {
			t.Errorf("next expiry is %d", at)
		}
	})
}

func TestSetFollowsAModel(t *testing.T) {
	forSizes(t, rdb.TypeSet, func(t *testing.T, e Entry, random *rand.Rand, size int) {
		set, model := e.Set(), map[string]bool{}
		for step := range 6 * size {
			member := word(random, size)
			if step < size {
				member = strconv.Itoa(random.IntN(size) * 70_000)
			}
			had, adding := model[member], random.IntN(3) > 0
			if set.Has([]byte(member)) != had || (adding && set.Add([]byte(member)) == had) || (!adding && set.Remove([]byte(member)) != had) {
				t.Fatalf("step %d: wrong about %s in %s", step, member, e.Encoding())
			}
			if model[member] = true; !adding {
				delete(model, member)
			}
		}
		got := map[string]bool{}
		for member := range set.All {
			got[string(member)] = true
		}
		if !maps.Equal(got, model) || set.Len() != len(model) || !model[string(set.Random())] {
			t.Error("members differ from the model")
		}
	})
}

type scored struct {
	member string
	score  float64
}

func compareScored(a, b scored) int {
	return cmp.Or(cmp.Compare(a.score, b.score), cmp.Compare(a.member, b.member))
}

func TestZSetFollowsAModel(t *testing.T) {
	forSizes(t, rdb.TypeZSet, func(t *testing.T, e Entry, random *rand.Rand, size int) {
		zset, model, scores := e.ZSet(), []scored(nil), map[string]float64{}
		for step := range 4 * size {
			next := scored{word(random, size), []float64{float64(step), float64(-step), float64(random.IntN(50)) / 4}[step*5/size%3]}
			old, exists := scores[next.member]
			want, _ := slices.BinarySearchFunc(model, scored{next.member, old}, compareScored)
			if rank, score, found := zset.Rank([]byte(next.member)); found != exists || (found && (rank != want || score != old)) {
				t.Fatalf("step %d: %s has rank %d and score %v, want %d and %v", step, next.member, rank, score, want, old)
			}
			if exists {
				model = slices.Delete(model, want, want+1)
				delete(scores, next.member)
			}
			if step%5 == 0 {
				zset.Remove([]byte(next.member))
				continue
			}
			zset.Put([]byte(next.member), next.score)
			at, _ := slices.BinarySearchFunc(model, next, compareScored)
			model, scores[next.member] = slices.Insert(model, at, next), next.score
		}
		for len(model) > 0 {
			var up, down []scored
			zset.All(func(m []byte, s float64) bool { up = append(up, scored{string(m), s}); return true })
			zset.Walk(len(model)-1, true, func(m []byte, s float64) bool { down = append(down, scored{string(m), s}); return true })
			if slices.Reverse(down); !slices.Equal(up, model) || !slices.Equal(down, model) {
				t.Fatalf("order differs from the model at %d members", len(model))
			}
			from := random.IntN(len(model))
			count := 1 + random.IntN(min(len(model)-from, size/10))
			zset.RemoveRange(from, count)
			model = slices.Delete(model, from, from+count)
		}
	})
}

func TestMoveAndCopyKeepValueAndExpiry(t *testing.T) {
	ks := newKeyspace(t)
	e := ks.DB(0).Create([]byte("a"), rdb.TypeHash).SetExpiry(7)
	e.Hash().Put([]byte("f"), []byte("v"))
	e.SetMemberExpiry([]byte("f"), 5)
	ks.DB(1).AddString([]byte("b"), nil, 9, true)

	moved := e.Move(ks.DB(1), []byte("b"))
	copied, err := moved.CopyTo(ks.DB(2), []byte("c"))
	if err != nil {
		t.Fatal(err)
	}
	ks.DB(1).Flush()
	at, _ := copied.Expiry()
	if value, _ := copied.Hash().Get([]byte("f")); ks.Len() != 1 || at != 7 || string(value) != "v" || copied.MemberExpiry([]byte("f")) != 5 {
		t.Errorf("%d keys; the copy expires at %d and holds %q", ks.Len(), at, value)
	}
}
