package keyspace

import "github.com/redisx/redisx/internal/base/slab"

// wreck frees structures a piece at a time. It takes them by value, so what held
// them may be freed first.
type wreck struct {
	heap *slab.Heap
	// values is the number of keys that it stands for.
	values int
	// tasks is a stack. Each does one piece of its work, may add other tasks, and reports whether it is done.
	tasks []func() bool
}

func (w *wreck) later(task func() bool) { w.tasks = append(w.tasks, task) }

// step reports whether there is more to do.
func (w *wreck) step() bool {
	if top := len(w.tasks) - 1; top >= 0 && w.tasks[top]() {
		w.tasks = append(w.tasks[:top], w.tasks[top+1:]...)
	}
	return len(w.tasks) > 0
}

// demolish frees at once what dismantle hands over.
func demolish(h *slab.Heap, dismantle func(*wreck)) {
	w := wreck{heap: h}
	dismantle(&w)
	for more := true; more; {
		more = w.step()
	}
}

func (w *wreck) free(r record) { w.heap.Free(r.ref()) }

// addTable passes each record to end.
func (w *wreck) addTable(t table, end func(record)) {
	next := 0
	w.later(func() bool {
		segments := t.segments()
		if next == len(segments) {
			w.heap.Free(t.directory)
			return true
		}
		s := &segments[next]
		s.prefetchRecords()
		for _, entry := range s.slots() {
			if entry != 0 {
				end(entry.record())
			}
		}
		w.heap.Free(s.memory)
		next += t.span(s)
		return false
	})
}

// addTree frees the nodes, level by level. It passes each record to end, which is nil if the tree owns none.
func (w *wreck) addTree(t tree, end func(record)) {
	at, below := t.root, slab.Ref(0)
	if at == 0 {
		return
	}
	w.later(func() bool {
		n := nodeAt(at)
		if t.height > 0 && below == 0 {
			below = branchAt(at).children[0].node
		}
		for i := 0; t.height == 0 && end != nil && i < n.count; i++ {
			end(n.items[i].record)
		}
		next := n.next
		w.heap.Free(at)
		if at = next; at == 0 {
			at, below, t.height = below, 0, t.height-1
		}
		return at == 0
	})
}

func (w *wreck) addDict(d dict) {
	w.addTable(d.names, w.free)
	w.addTree(d.order, nil)
}

func (w *wreck) addList(l chunkList) {
	const chunksAtOnce = 256
	w.later(func() bool {
		if l.count > chunksAtOnce {
			l.remove(w.heap, int(l.count)-chunksAtOnce, int(l.count))
			return false
		}
		l.free(w.heap)
		return true
	})
}
