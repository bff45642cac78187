package prefixtree

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/report/jsonout"
)

// Sides adds up the keys of something now, and in a baseline.
type Sides struct {
	Keys          int64 `json:"keys"`
	Bytes         int64 `json:"bytes"`
	BaselineKeys  int64 `json:"baseline_keys"`
	BaselineBytes int64 `json:"baseline_bytes"`
}

// Add adds other to s.
func (s *Sides) Add(other *Sides) {
	*s = Sides{s.Keys + other.Keys, s.Bytes + other.Bytes, s.BaselineKeys + other.BaselineKeys, s.BaselineBytes + other.BaselineBytes}
}

// Change is Sides with their differences, which are negative for what shrank.
type Change struct {
	Sides
	KeysChange  int64 `json:"keys_change"`
	BytesChange int64 `json:"bytes_change"`
}

// Change works out the differences.
func (s *Sides) Change() Change {
	return Change{*s, s.Keys - s.BaselineKeys, s.Bytes - s.BaselineBytes}
}

// Compare puts what grew most first, and what shrank most last.
func (c *Change) Compare(other *Change) int {
	return cmp.Or(cmp.Compare(other.BytesChange, c.BytesChange), cmp.Compare(other.KeysChange, c.KeysChange))
}

func (s *store) addSides(node int32, sides *Sides) {
	for len(s.sides) <= int(node) {
		s.sides = append(s.sides, Sides{})
	}
	s.sides[node].Add(sides)
}

// Comparison is one tree for two sets of keys. Two trees would fold different names,
// and the difference between them would show growth where there is none.
type Comparison struct {
	tree *Tree
	all  Sides
}

// NewComparison empties a tree, and takes it over.
func NewComparison(t *Tree) *Comparison {
	t.reset()
	t.sides, t.spare.sides = make([]Sides, 0, maxNodes), make([]Sides, 0, maxNodes)
	return &Comparison{tree: t}
}

// Add counts both sides of one key.
func (c *Comparison) Add(key []byte, sides *Sides) {
	// The weight decides which names are folded, so a change counts for more than a size.
	const changeWeight = 64
	weight := changeWeight*abs(sides.Bytes-sides.BaselineBytes) + max(sides.Bytes, sides.BaselineBytes)
	c.tree.add(key, &Totals{Keys: 1, Bytes: weight}, sides)
	c.all.Add(sides)
}

func abs(n int64) int64 { return max(n, -n) }

// PrefixChange is a node of the finished Comparison.
type PrefixChange struct {
	Prefix jsonout.Bytes `json:"prefix"`
	Change
	// Children are in the order of Change.Compare.
	Children jsonout.List[*PrefixChange] `json:"children"`
}

// mostChanged returns those of some nodes that are among the first limit by their change
// in bytes or in keys, whether up or down.
func (c *Comparison) mostChanged(nodes []int32, limit int) (chosen []int32) {
	sides := c.tree.sides
	for _, change := range []func(int32) int64{
		func(i int32) int64 { return abs(sides[i].Bytes - sides[i].BaselineBytes) },
		func(i int32) int64 { return abs(sides[i].Keys - sides[i].BaselineKeys) },
	} {
		changed := slices.DeleteFunc(slices.Clone(nodes), func(i int32) bool { return change(i) == 0 })
		slices.SortStableFunc(changed, func(a, b int32) int { return cmp.Compare(change(b), change(a)) })
		chosen = append(chosen, changed[:min(limit, len(changed))]...)
	}
	slices.Sort(chosen)
	return slices.Compact(chosen)
}

// Prefixes returns the tree of the prefixes that changed most, with all that lie above
// them. As in Largest, a prefix and its only child are shown as one.
func (c *Comparison) Prefixes(limit int) *PrefixChange {
	t := c.tree
	t.settle()
	all := make([]int32, len(t.nodes)-1)
	for i := range all {
		all[i] = int32(i + 1)
	}
	wanted := make([]bool, len(t.nodes))
	for _, i := range c.mostChanged(all, limit) {
		for ; i != 0; i = t.nodes[i].parent {
			wanted[i] = true
		}
	}
	root := &PrefixChange{Change: c.all.Change()}
	made := map[int32]*PrefixChange{0: root}
	for _, i := range all {
		n := &t.nodes[i]
		switch parent := made[n.parent]; {
		case parent == nil:
		case parent != root && t.nodes[n.parent].Keys == n.Keys:
			parent.Prefix, made[i] = t.path(i), parent
		case wanted[i]:
			made[i] = &PrefixChange{Prefix: t.path(i), Change: t.sides[i].Change()}
			parent.Children = append(parent.Children, made[i])
		}
	}
	for _, p := range made {
		slices.SortFunc(p.Children, func(a, b *PrefixChange) int { return cmp.Or(a.Compare(&b.Change), bytes.Compare(a.Prefix, b.Prefix)) })
	}
	return root
}

// PatternChange is a Pattern of a Comparison.
type PatternChange struct {
	Pattern jsonout.Bytes `json:"pattern"`
	Change
}

// Patterns is Tree.Patterns for those that changed most, in the order of Change.Compare.
func (c *Comparison) Patterns(limit int) (patterns []PatternChange) {
	for _, i := range c.mostChanged(c.tree.patternEnds(), limit) {
		patterns = append(patterns, PatternChange{c.tree.path(i), c.tree.sides[i].Change()})
	}
	slices.SortStableFunc(patterns, func(a, b PatternChange) int { return a.Compare(&b.Change) })
	return patterns
}
