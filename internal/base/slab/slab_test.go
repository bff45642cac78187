package slab

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestClassesCoverEverySizeTightly(t *testing.T) {
	if SizeOf[region]() > pageSize {
		t.Fatal("the region header outgrows its page")
	}
	lastClass, lastSize := classOf(0)
	for n := 1; n <= maxSlot; n++ {
		class, size := classOf(n)
		step := 0
		if size != lastSize {
			step = 1
		}
		if size < n || size-n > max(minSlot, n/8) || class != lastClass+step || class >= classCount {
			t.Fatalf("%d bytes get class %d of %d bytes", n, class, size)
		}
		lastClass, lastSize = class, size
	}
}

func TestAllocationsKeepTheirBytes(t *testing.T) {
	type allocation struct {
		ref  Ref
		size int
		fill byte
	}
	var h Heap
	defer h.Release()
	var live []allocation
	random := rand.New(rand.NewPCG(1, 1))
	free := func(i int) {
		a := live[i]
		if bytes.Count(a.ref.Bytes(a.size), []byte{a.fill}) != a.size {
			t.Fatalf("allocation of %d bytes was overwritten", a.size)
		}
		h.Free(a.ref)
		live[i] = live[len(live)-1]
		live = live[:len(live)-1]
	}
	for step := range 20_000 {
		if len(live) > 0 && random.IntN(5) < 2 {
			free(random.IntN(len(live)))
			h.Trim()
			continue
		}
		size := 8 + random.IntN(1<<random.IntN(14))
		if step%100 == 0 {
			size = 8 + random.IntN(6<<20)
		}
		a := allocation{h.Alloc(size), size, byte(1 + step%255)}
		copy(a.ref.Bytes(size), bytes.Repeat([]byte{a.fill}, size))
		live = append(live, a)
	}

	unseen := map[Ref]bool{}
	for _, a := range live {
		unseen[a.ref] = true
	}
	h.Walk(false, func(r Ref) bool {
		if !unseen[r] {
			t.Fatalf("walk visits %#x, which is free or was visited", r)
		}
		delete(unseen, r)
		return true
	})
	if len(unseen) > 0 {
		t.Errorf("walk misses %d allocations", len(unseen))
	}
	for len(live) > 0 {
		free(0)
	}
	if h.Used() != 0 {
		t.Errorf("%d bytes are left in use", h.Used())
	}
}

func TestASmallHeapMapsLittle(t *testing.T) {
	var h Heap
	defer h.Release()
	small := h.Alloc(100)
	if region, _ := locate(small); region.mapped != 1<<20 {
		t.Errorf("%d bytes are mapped", region.mapped)
	}
	// What follows a small region belongs to others.
	h.Alloc(2 * maxExtent)
	h.Prefault()
	if h.prefaulter.reached > small+1<<20 {
		t.Errorf("prefaulting reaches %d bytes past the first allocation", h.prefaulter.reached-small)
	}
	h.EndPrefault()
}

func TestPrefaultingKeepsContent(t *testing.T) {
	var h Heap
	defer h.Release()
	random, sizes := rand.New(rand.NewPCG(1, 1)), map[Ref]int{}
	for step := 0; h.Used() < 3*regionSize; step++ {
		size := 8 + random.IntN(1<<random.IntN(20))
		sizes[h.Clone(bytes.Repeat([]byte{1}, size))] = size
		if h.Prefault(); step%50 == 0 {
			h.EndPrefault()
		}
	}
	h.EndPrefault()
	for r, size := range sizes {
		if bytes.IndexByte(r.Bytes(size), 0) >= 0 {
			t.Fatalf("an allocation of %d bytes was discarded", size)
		}
	}
}
