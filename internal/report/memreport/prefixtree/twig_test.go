package prefixtree

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"
)

func TestGraftsGiveTheTreeOfSingleKeys(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	single, whole := New(DefaultSeparators), New(DefaultSeparators)
	twig, grafts := whole.NewTwig(), 0
	// These are enough to overfill some twigs, and to make the trees fold.
	const batches = 130
	for range batches {
		keys := make([][]byte, random.IntN(700))
		for i := range keys {
			n := random.IntN(26 * 26 * 26)
			keys[i] = fmt.Appendf(nil, "x%c%c%c:%d:cart", 'a'+n%26, 'a'+n/26%26, 'a'+n/26/26, random.IntN(2))
			keys[i] = fmt.Appendf(keys[i], ":z%c", 'a'+random.IntN(26))
			single.Add(keys[i], int64(i), int64(i%2*i))
			twig.Add(keys[i], int64(i), int64(i%2*i))
		}
		if whole.Graft(twig) {
			grafts++
			continue
		}
		for i, key := range keys {
			whole.Add(key, int64(i), int64(i%2*i))
		}
	}
	if grafts == 0 || grafts == batches || single.spare.index == nil {
		t.Errorf("%d grafts in %d batches, and folded: %v", grafts, batches, single.spare.index != nil)
	}
	if !reflect.DeepEqual(whole.Largest(2000), single.Largest(2000)) {
		t.Error("the trees differ")
	}
}
