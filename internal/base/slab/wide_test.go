package slab

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestLargeValuesWasteNextToNothing(t *testing.T) {
	var h Heap
	defer h.Release()
	const count, size = 100, 1<<20 + 20
	for range count {
		h.Alloc(size)
	}
	if h.Active() > count*size*201/200 {
		t.Errorf("%d bytes take pages of %d", count*size, h.Active())
	}
}

func TestGivingBackSparesNeighbours(t *testing.T) {
	var h Heap
	defer h.Release()
	random, sizes := rand.New(rand.NewPCG(1, 1)), map[Ref]int{}
	check := func(r Ref) {
		if bytes.IndexByte(r.Bytes(sizes[r]), 0) >= 0 {
			t.Fatalf("an extent of %d bytes has lost a page", sizes[r])
		}
	}
	var live []Ref
	ones := bytes.Repeat([]byte{1}, 5*maxSlot)
	for step := range 3000 {
		if size := maxSlot + 1 + random.IntN(4*maxSlot); step < 2000 && (len(live) < 50 || random.IntN(5) < 3) {
			r := h.Clone(ones[:size])
			live, sizes[r] = append(live, r), size
		} else if len(live) > 0 {
			i := random.IntN(len(live))
			check(live[i])
			h.Free(live[i])
			live[i], live = live[len(live)-1], live[:len(live)-1]
		}
		if step%3 == 0 {
			h.GiveBack()
		}
	}
	for more := true; more; {
		more = h.GiveBack()
	}
	if !checking && (h.Active() != 0 || len(h.regions) != 0) {
		t.Errorf("%d bytes are active in %d regions", h.Active(), len(h.regions))
	}
}

func TestGrowthIsAmortised(t *testing.T) {
	var h Heap
	defer h.Release()
	r, moves := h.Alloc(maxSlot), 0
	for size := maxSlot; size < maxExtent; size += 100 {
		if grown := h.Resize(r, size, size+100); grown != r {
			r, moves = grown, moves+1
		}
	}
	if moves > 40 {
		t.Errorf("it moved %d times", moves)
	}
}
