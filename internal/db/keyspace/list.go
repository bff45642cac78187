package keyspace

import (
	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/internal/encoding/listpack"
)

// List is an entry of type list. Indexes count from 0 at the head.
type List struct{ Entry }

// List returns the entry as the list that it must be.
func (e Entry) List() List { return List{e} }

func (l List) chunks() *chunkList { return slab.At[chunkList](l.body()) }

// At returns the item at an index that exists.
func (l List) At(index int) []byte {
	i, offset := l.chunks().locate(index)
	lp := listpackAt(l.chunks().all()[i].memory)
	item, _ := listpack.At(lp, listpack.Seek(lp, offset))
	return item.Text(l.db.ks.scratch())
}

// Push adds an item at the head or the tail.
func (l List) Push(head bool, item []byte) {
	if head {
		l.Insert(0, item)
	} else {
		l.Insert(l.chunks().items, item)
	}
}

// Insert puts an item before an index, which may be Len.
func (l List) Insert(index int, item []byte) {
	chunks, entry := l.chunks(), listpack.Of(item)
	i, offset := 0, 0
	if chunks.count > 0 {
		i, offset = chunks.locate(index)
		if offset > 0 && offset < chunks.all()[i].items && !l.hasRoom(i, 1, entry.Size()) {
			l.split(i, offset)
		}
	}
	// Between two chunks, either may have room.
	if offset == 0 && i > 0 && !l.hasRoom(i, 1, entry.Size()) {
		i, offset = i-1, chunks.all()[i-1].items
	}
	if chunks.count == 0 || !l.hasRoom(i, 1, entry.Size()) {
		if offset > 0 {
			i, offset = i+1, 0
		}
		if i == int(chunks.count) || !l.hasRoom(i, 1, entry.Size()) {
			chunks.insert(l.heap(), i, chunk{memory: newListpack(l.heap())})
		}
	}
	pos := listpack.Seek(listpackAt(chunks.all()[i].memory), offset)
	l.edit(i, pos, pos, 0, entry)
}

func (l List) hasRoom(i, items, size int) bool {
	c, limits := l.chunks().all()[i], &l.db.ks.Limits
	return c.items+items <= limits.ListEntries && len(listpackAt(c.memory))+size <= limits.ListBytes
}

// edit splices chunk i and keeps the counts in step.
func (l List) edit(i, from, to, removed int, entries ...listpack.Entry) {
	c := &l.chunks().all()[i]
	c.memory = splice(l.heap(), c.memory, from, to, removed, entries...)
	c.items += len(entries) - removed
	l.chunks().items += len(entries) - removed
}

// cut removes count items of chunk i from an offset on.
func (l List) cut(i, offset, count int) {
	lp := listpackAt(l.chunks().all()[i].memory)
	l.edit(i, listpack.Seek(lp, offset), listpack.Seek(lp, offset+count), count)
}

// split moves the items of chunk i from an offset on into a new chunk.
func (l List) split(i, offset int) {
	c := l.chunks().all()[i]
	l.insertChunk(i+1, listpackAt(c.memory))
	l.cut(i+1, 0, offset)
	l.cut(i, offset, c.items-offset)
}

func (l List) insertChunk(i int, lp []byte) {
	l.chunks().insert(l.heap(), i, chunk{l.heap().Clone(lp), listpack.Len(lp)})
}

// join moves chunk i+1 into chunk i if both exist and there is room.
func (l List) join(i int) bool {
	chunks := l.chunks()
	if i < 0 || i+1 >= int(chunks.count) {
		return false
	}
	next := chunks.all()[i+1]
	lp := listpackAt(next.memory)
	// Asking for more room than is needed keeps an insert from splitting them again.
	if !l.hasRoom(i, next.items, len(lp)+l.db.ks.Limits.ListBytes/4) {
		return false
	}
	for pos := listpack.First; pos < listpack.End(lp); {
		var item listpack.Entry
		item, pos = listpack.At(lp, pos)
		end := listpack.End(listpackAt(chunks.all()[i].memory))
		l.edit(i, end, end, 0, item)
	}
	chunks.remove(l.heap(), i+1, i+2)
	return true
}

// Replace sets the item at an index that exists.
func (l List) Replace(index int, item []byte) {
	l.RemoveRange(index, 1)
	l.Insert(index, item)
}

// RemoveRange deletes count items from an index on. All must exist.
func (l List) RemoveRange(index, count int) {
	if count == 0 {
		return
	}
	chunks := l.chunks()
	inside := index > 0 && index+count < chunks.items
	i, offset := chunks.locate(index)
	if offset > 0 {
		n := min(count, chunks.all()[i].items-offset)
		l.cut(i, offset, n)
		i, count = i+1, count-n
	}
	end := i
	for ; count > 0 && count >= chunks.all()[end].items; end++ {
		count -= chunks.all()[end].items
	}
	if end > i {
		chunks.remove(l.heap(), i, end)
	}
	if count > 0 {
		l.cut(i, 0, count)
	}
	if inside {
		l.join(i - 1)
	}
}

// RemoveEqual deletes up to limit items that equal item, starting from the head
// or the tail, and returns how many it found.
func (l List) RemoveEqual(item []byte, limit int, fromTail bool) (removed int) {
	chunks, want := l.chunks(), listpack.Of(item)
	i := 0
	if fromTail {
		i = int(chunks.count) - 1
	}
	for i >= 0 && i < int(chunks.count) && removed < limit {
		found := l.removeEqualIn(i, want, limit-removed, fromTail)
		removed += found
		gone := chunks.all()[i].items == 0
		switch {
		case gone:
			chunks.remove(l.heap(), i, i+1)
		case found > 0 && fromTail:
			l.join(i)
		case found > 0:
			gone = l.join(i - 1)
		}
		if fromTail {
			i--
		} else if !gone {
			i++
		}
	}
	return removed
}

func (l List) removeEqualIn(i int, want listpack.Entry, limit int, fromTail bool) (removed int) {
	c := &l.chunks().all()[i]
	pos := listpack.First
	if fromTail {
		pos = listpack.End(listpackAt(c.memory))
	}
	for left := c.items; left > 0 && removed < limit; left-- {
		lp := listpackAt(c.memory)
		if fromTail {
			pos = listpack.Prev(lp, pos)
		}
		if item, next := listpack.At(lp, pos); item.Equal(want) {
			l.edit(i, pos, next, 1)
			removed++
		} else if !fromTail {
			pos = next
		}
	}
	return removed
}

// All visits every item from the head on.
func (l List) All(visit func(item []byte) bool) { l.Walk(0, false, visit) }

// Walk visits items from an index on, towards the tail or backwards, until visit
// returns false. An index outside the list visits nothing.
func (l List) Walk(index int, backwards bool, visit func(item []byte) bool) {
	if index < 0 || index >= l.chunks().items {
		return
	}
	chunks, scratch := l.chunks().all(), &l.db.ks.beginVisit()[0]
	defer l.db.ks.endVisit()
	i, offset := l.chunks().locate(index)
	lp := listpackAt(chunks[i].memory)
	for pos := listpack.Seek(lp, offset); ; {
		item, next := listpack.At(lp, pos)
		switch {
		case !visit(item.Text(scratch)):
			return
		case !backwards && next < listpack.End(lp):
			pos = next
		case backwards && pos > listpack.First:
			pos = listpack.Prev(lp, pos)
		case !backwards && i+1 < len(chunks):
			i++
			lp, pos = listpackAt(chunks[i].memory), listpack.First
		case backwards && i > 0:
			i--
			lp = listpackAt(chunks[i].memory)
			pos = listpack.Prev(lp, listpack.End(lp))
		default:
			return
		}
	}
}
