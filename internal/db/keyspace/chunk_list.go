package keyspace

import "github.com/redisx/redisx/internal/base/slab"

// chunk is a listpack of list items, never empty.
type chunk struct {
	memory slab.Ref
	items  int
}

// chunkList is the body of a list: an array of chunks with room at both ends.
// A list that never had two chunks keeps its one in place.
type chunkList struct {
	items                  int
	array                  slab.Ref
	first, count, capacity int32
	only                   [1]chunk
}

func (l *chunkList) room() []chunk {
	if l.array == 0 {
		return l.only[:]
	}
	return slab.Slice[chunk](l.array, int(l.capacity))
}

func (l *chunkList) all() []chunk { return l.room()[l.first:][:l.count] }

// locate returns the chunk that holds an index, and the index within it. The
// index after the last item lies at the end of the last chunk.
func (l *chunkList) locate(index int) (i, offset int) {
	chunks := l.all()
	if index < l.items/2 {
		for ; index >= chunks[i].items; i++ {
			index -= chunks[i].items
		}
		return i, index
	}
	behind := l.items - index
	for i = len(chunks) - 1; behind > chunks[i].items; i-- {
		behind -= chunks[i].items
	}
	return i, chunks[i].items - behind
}

// insert adds a chunk at i, and moves the shorter side to make room.
func (l *chunkList) insert(h *slab.Heap, i int, c chunk) {
	front := i < int(l.count+1)/2
	if (front && l.first == 0) || (!front && int(l.first+l.count) == len(l.room())) {
		l.recentre(h)
	}
	l.count++
	if front {
		l.first--
		copy(l.all(), l.all()[1:i+1])
	} else {
		copy(l.all()[i+1:], l.all()[i:])
	}
	l.all()[i] = c
	l.items += c.items
}

func (l *chunkList) recentre(h *slab.Heap) {
	chunks, old := l.all(), l.array
	l.capacity = 2*l.count + 2
	l.array, l.first = h.Alloc(int(l.capacity)*slab.SizeOf[chunk]()), (l.capacity-l.count)/2
	copy(l.all(), chunks)
	h.Free(old)
}

// remove frees the chunks from i up to end.
func (l *chunkList) remove(h *slab.Heap, i, end int) {
	chunks := l.all()
	for _, c := range chunks[i:end] {
		l.items -= c.items
		h.Free(c.memory)
	}
	if i < len(chunks)-end {
		copy(chunks[end-i:], chunks[:i])
		l.first += int32(end - i)
	} else {
		copy(chunks[i:], chunks[end:])
	}
	l.count -= int32(end - i)
}

func (l *chunkList) free(h *slab.Heap) {
	l.remove(h, 0, int(l.count))
	h.Free(l.array)
}
