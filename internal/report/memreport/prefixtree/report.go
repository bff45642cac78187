package prefixtree

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/report/jsonout"
)

// Prefix is a node of the finished tree. Its totals may exceed the sum of its
// children, as some keys end here, and some prefixes are too small to be listed.
type Prefix struct {
	// Prefix is the whole prefix, from the start of the key.
	Prefix jsonout.Bytes `json:"prefix"`
	Totals
	// Children come largest first.
	Children jsonout.List[*Prefix] `json:"children"`
}

// Largest returns the tree of at most limit prefixes, the largest ones, under a
// root with the empty prefix. If all the keys of a prefix continue with the same
// segment, the two are shown as one.
func (t *Tree) Largest(limit int) *Prefix {
	t.settle()
	order := make([]int32, len(t.nodes)-1)
	for i := range order {
		order[i] = int32(i + 1)
	}
	// A parent is no smaller than its child and has a lower index, so it comes first.
	slices.SortFunc(order, func(a, b int32) int {
		return cmp.Or(cmp.Compare(t.nodes[b].Bytes, t.nodes[a].Bytes), cmp.Compare(a, b))
	})
	root := &Prefix{Totals: t.nodes[0].Totals}
	made := map[int32]*Prefix{0: root}
	for _, i := range order {
		n := &t.nodes[i]
		parent, name := made[n.parent], t.spelling(n)
		switch {
		case parent == nil:
		case parent != root && parent.Keys == n.Keys:
			parent.Prefix, made[i] = append(parent.Prefix, name...), parent
		case limit > 0:
			limit--
			made[i] = &Prefix{Prefix: slices.Concat([]byte(parent.Prefix), name), Totals: n.Totals}
			parent.Children = append(parent.Children, made[i])
		}
	}
	for _, p := range made {
		slices.SortFunc(p.Children, func(a, b *Prefix) int {
			return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), bytes.Compare(a.Prefix, b.Prefix))
		})
	}
	return root
}

// spelling is a node's name, or the text that all its keys have there.
func (s *store) spelling(n *node) []byte {
	if n.literal != 0 {
		return s.literalOf(n)
	}
	return s.nameOf(n)
}

// path returns a node's whole prefix.
func (s *store) path(i int32) []byte {
	if i == 0 {
		return nil
	}
	return append(s.path(s.nodes[i].parent), s.spelling(&s.nodes[i])...)
}
