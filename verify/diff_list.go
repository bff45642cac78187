package verify

import (
	"bytes"
	"slices"
)

// A list is compared by the fewest insertions, removals and replacements. That is
// exact up to maxEdits of them. Beyond, the result is still a true way from one list
// to the other, found in a window that slides over both, in time linear in their length.
const (
	maxEdits = 256
	// anchorItems equal ones in a row show where two lists meet again.
	anchorItems = 4
	// bytesPerItem is the most that an item takes in the windows of both sides.
	bytesPerItem = 800
)

// listWindow has the next items of a list.
type listWindow struct {
	cursor *factCursor
	items  []*storedFact
	unread int
}

// openList starts at the length of a list.
func openList(cursor *factCursor) *listWindow {
	length := fields(cursor.value)
	w := &listWindow{cursor: cursor, unread: int(length.number())}
	cursor.next()
	return w
}

func (w *listWindow) left() int { return len(w.items) + w.unread }

func (w *listWindow) fill(size int) {
	for ; len(w.items) < size && w.unread > 0; w.unread-- {
		w.items = append(w.items, parseFact(bytes.Clone(w.cursor.value)))
		w.cursor.next()
	}
}

func (w *listWindow) take() *storedFact {
	item := w.items[0]
	w.items[0], w.items = nil, w.items[1:]
	return item
}

// stride is a step through both lists. Items that it passes on both sides are paired.
type stride struct{ a, b int }

type aligner struct {
	a, b   *listWindow
	change func(old, now *storedFact)
	// changes numbers them, to keep their order.
	changes uint64
}

// alignLists reads a list from each side, and reports the changes in their order.
func alignLists(a, b *factCursor, window int, change func(old, now *storedFact)) {
	s := aligner{a: openList(a), b: openList(b), change: change}
	for s.a.left()+s.b.left() > 0 {
		s.a.fill(window)
		s.b.fill(window)
		for _, step := range s.plan() {
			s.advance(step)
		}
	}
}

// plan returns the next steps. What it costs is in proportion to how far they go.
func (s *aligner) plan() []stride {
	a, b := s.a.items, s.b.items
	if len(a) == 0 || len(b) == 0 {
		return []stride{{len(a), len(b)}}
	}
	if same := s.run(0, 0); same > 0 {
		return []stride{{same, same}}
	}
	steps, matches, done := s.fewestEdits()
	if done || matches >= maxEdits {
		return steps
	}
	meeting, found := s.meeting()
	surplus := s.a.left() - s.b.left()
	switch {
	case found && max(meeting.a, meeting.b) >= maxEdits:
		return []stride{meeting}
	case found:
		return steps
	case s.a.unread+s.b.unread == 0 || surplus == 0:
		return []stride{{min(len(a), len(b)), min(len(a), len(b))}}
	}
	// They may meet beyond the window, as when the head of a long list was trimmed.
	return []stride{{min(max(surplus, 0), len(a)/2+1), min(max(-surplus, 0), len(b)/2+1)}}
}

// run counts the equal items from an index of each window on.
func (s *aligner) run(i, j int) (n int) {
	a, b := s.a.items[i:], s.b.items[j:]
	for n < len(a) && n < len(b) && a[n].content == b[n].content {
		n++
	}
	return n
}

// reach is the furthest that some edits get on one diagonal, and how they got there.
type reach struct {
	i, j int
	// edit is the last of them, and from is where it was made. Equal items follow it.
	edit stride
	from *reach
}

// fewestEdits follows Ukkonen's method. It is done if it has come to the end of both
// lists. Otherwise the steps go as far as maxEdits and the windows allow.
func (s *aligner) fewestEdits() (steps []stride, matches int, done bool) {
	n, m := len(s.a.items), len(s.b.items)
	best := new(reach)
	front := []*reach{best}
	for edits, atEdge := 1, false; edits <= maxEdits && !done && !atEdge; edits++ {
		next, made := make([]*reach, len(front)+2), make([]reach, len(front)+2)
		// Among equals the first wins, so an item is rather replaced than moved.
		for _, edit := range [...]stride{{1, 1}, {1, 0}, {0, 1}} {
			for diagonal, from := range front {
				if from == nil || from.i+edit.a > n || from.j+edit.b > m {
					continue
				}
				if to := diagonal + 1 + edit.b - edit.a; next[to] == nil || from.i+edit.a > next[to].i {
					made[to] = reach{from.i + edit.a, from.j + edit.b, edit, from}
					next[to] = &made[to]
				}
			}
		}
		for _, r := range next {
			if r == nil {
				continue
			}
			same := s.run(r.i, r.j)
			if r.i, r.j = r.i+same, r.j+same; r.i+r.j > best.i+best.j {
				best = r
			}
			atEdge = atEdge || r.i == n && s.a.unread > 0 || r.j == m && s.b.unread > 0
		}
		front, done = next, best.i == s.a.left() && best.j == s.b.left()
	}
	for r := best; r.from != nil; r = r.from {
		same := r.i - r.from.i - r.edit.a
		steps, matches = append(steps, stride{same, same}, r.edit), matches+same
	}
	slices.Reverse(steps)
	return steps, matches, done
}

// meeting finds the nearest place from which both windows go on alike.
func (s *aligner) meeting() (at stride, found bool) {
	firstInA, firstInB := map[uint64]int{}, map[uint64]int{}
	for d := range max(len(s.a.items), len(s.b.items)) {
		inA, hasA := s.a.anchor(d, firstInA)
		inB, hasB := s.b.anchor(d, firstInB)
		if j, ok := firstInB[inA]; ok && hasA {
			return stride{d, j}, true
		}
		if i, ok := firstInA[inB]; ok && hasB {
			return stride{i, d}, true
		}
	}
	return stride{}, false
}

// anchor hashes the items from an index on, and notes where that hash first occurs.
func (w *listWindow) anchor(at int, first map[uint64]int) (hash uint64, ok bool) {
	if at+anchorItems > len(w.items) {
		return 0, false
	}
	for _, item := range w.items[at : at+anchorItems] {
		hash = hash*31 + item.content
	}
	if _, seen := first[hash]; !seen {
		first[hash] = at
	}
	return hash, true
}

func (s *aligner) advance(step stride) {
	for i := range max(step.a, step.b) {
		var old, now *storedFact
		if i < step.a {
			old = s.a.take()
			old.position = s.changes
		}
		if i < step.b {
			now = s.b.take()
			now.position = s.changes
		}
		if old == nil || now == nil || old.content != now.content {
			s.change(old, now)
			s.changes++
		}
	}
}
