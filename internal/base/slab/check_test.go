//go:build slabcheck

package slab

import (
	"fmt"
	"strings"
	"testing"
)

func TestMistakesOfOwnershipPanic(t *testing.T) {
	for name, mistake := range map[string]func(h *Heap, freed Ref){
		"second Free": func(h *Heap, freed Ref) { h.Free(freed) },
		"Resize":      func(h *Heap, freed Ref) { h.Resize(freed, 8, 32) },
		"write": func(h *Heap, freed Ref) {
			freed.Bytes(32)[20]++
			for range quarantineSlots {
				h.Free(h.Alloc(32))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			var h Heap
			defer h.Release()
			defer func() {
				if cause := fmt.Sprint(recover()); !strings.Contains(cause, "after Free") {
					t.Errorf("the panic is %s", cause)
				}
			}()
			r := h.Alloc(32)
			h.Free(r)
			mistake(&h, r)
		})
	}
}

func TestResizeMovesAndPoisons(t *testing.T) {
	var h Heap
	defer h.Release()
	const text = "twenty-four bytes of it."
	old := h.Clone([]byte(text))
	moved := h.Resize(old, len(text), len(text))
	if string(moved.Bytes(len(text))) != text || string(old.Bytes(len(text))[16:]) == text[16:] || h.Alloc(len(text)) == old {
		t.Errorf("%q moved to %q", old.Bytes(len(text)), moved.Bytes(len(text)))
	}
}
