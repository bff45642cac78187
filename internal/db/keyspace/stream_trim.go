package keyspace

import "github.com/redisx/redisx/rdb"

// References says what deleting an entry does about the groups that need it.
type References uint8

// The ways to treat references.
const (
	KeepReferences    References = iota // the entry stays pending
	DropReferences                      // it is pending no more
	RespectReferences                   // it is not deleted while a group needs it
)

// Resolve applies KEEPREF, DELREF or ACKED to an entry that is to be deleted, and reports
// whether the deletion may go ahead.
func (s *Stream) Resolve(id rdb.StreamID, references References) bool {
	if references == KeepReferences {
		return true
	}
	for g := range s.AllGroups {
		if references == DropReferences {
			g.Acknowledge(id)
		} else if g.LastID.Compare(id) < 0 || g.FindPending(id).Exists() {
			return false
		}
	}
	return true
}

// Trim says which of a stream's oldest entries to remove.
type Trim struct {
	// ByID removes the entries below MinID; otherwise MaxLen entries stay.
	ByID   bool
	MinID  rdb.StreamID
	MaxLen uint64
	// WholeNodes stops before a node that cannot go as a whole. It applies to
	// KeepReferences only.
	WholeNodes bool
	// Limit, if not 0, stops before a node that would take the total above it.
	Limit      int64
	References References
}

// Trim removes entries from the start. It returns how many, and the last of
// those that it removed one by one.
func (s *Stream) Trim(t Trim) (removed int, last rdb.StreamID) {
	for rank := 0; rank < s.nodes.count && (t.ByID || s.Length > t.MaxLen); {
		n := s.node(rank)
		live, deleted := n.counts()
		if t.Limit > 0 && int64(removed+live) > t.Limit {
			break
		}
		covered, gone := s.covers(&t, n, live), live
		switch {
		case t.References != KeepReferences || !covered && !t.WholeNodes:
			gone = s.trimNode(&t, n, &last)
		case covered:
			s.shorten(live)
		default:
			gone = 0
		}
		removed += gone
		if covered && gone == live {
			s.dropNode(n)
			continue
		}
		n.setCounts(s.heap(), live-gone, deleted+gone)
		if !covered {
			break
		}
		rank++
	}
	s.shorten(0)
	if removed > 0 || s.Length == 0 {
		s.findFirstID()
	}
	return removed, last
}

// covers reports whether the trim removes every entry of a node.
func (s *Stream) covers(t *Trim, n streamNode, live int) bool {
	if !t.ByID {
		return s.Length >= t.MaxLen+uint64(live)
	}
	c := n.cursor(true)
	return !c.step(true) || c.ID.Compare(t.MinID) < 0
}

func (s *Stream) trimNode(t *Trim, n streamNode, last *rdb.StreamID) (removed int) {
	for c := n.cursor(false); c.step(false); {
		if c.deleted() {
			continue
		}
		if t.ByID && c.ID.Compare(t.MinID) >= 0 || !t.ByID && s.Length <= t.MaxLen {
			break
		}
		if s.Resolve(c.ID, t.References) {
			n.markDeleted(s.heap(), &c)
			s.shorten(1)
			removed, *last = removed+1, c.ID
		}
	}
	return removed
}
