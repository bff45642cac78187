package memmodel

import (
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

// An array is cut into slices of indexes. A directory points to the slices that have
// items, and a far index takes a directory of directories.
const (
	arraySize, sliceHead         = 80, 32
	sliceIndexes, directorySlots = 4096, 2048
	maxSparseItems, sparseItem   = 10, 10
	directoryLink                = 24
	longestInlineItem            = 7
)

// array describes the slice that is being filled. Items come in the order of their indexes.
type array struct {
	first, last        uint64
	items, directories int64
}

func (m *Meter) arrayItem(e *rdb.Element) {
	if e.Kind != rdb.ElementItem {
		return
	}
	a := &m.array
	if a.directories == 0 || e.Index/(sliceIndexes*directorySlots) != a.last/(sliceIndexes*directorySlots) {
		a.directories++
	}
	if a.items == 0 || e.Index/sliceIndexes != a.last/sliceIndexes {
		m.closeSlice()
		a.first = e.Index
	}
	a.last, a.items = e.Index, a.items+1
	m.usage.Length++
	m.saw(len(e.Value))
	if _, isInt := numtext.ParseInt(e.Value); !isInt && len(e.Value) > longestInlineItem {
		m.add(2 + int64(len(e.Value)))
	}
}

func (m *Meter) closeSlice() {
	switch a := &m.array; {
	case a.items > maxSparseItems:
		m.add(sliceHead + pointerSize*powerOfTwo(int64(a.last%sliceIndexes)-int64(a.first%sliceIndexes)+1))
	case a.items > 0:
		m.add(sliceHead + sparseItem*powerOfTwo(max(a.items, 4)))
	}
	m.array.items = 0
}

func (m *Meter) endArray() {
	m.usage.Encoding = "sliced-array"
	m.closeSlice()
	m.add(arraySize)
	a := &m.array
	if slices := a.last/sliceIndexes + 1; slices <= directorySlots {
		m.add(pointerSize * powerOfTwo(int64(slices)))
		return
	}
	m.add(directoryLink * powerOfTwo(a.directories))
	m.usage.Bytes += a.directories * m.Model.alloc(pointerSize*directorySlots)
}
