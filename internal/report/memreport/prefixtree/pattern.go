package prefixtree

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/report/jsonout"
)

// Pattern adds up the keys that have one form, such as t:*:user:*.
type Pattern struct {
	Pattern jsonout.Bytes `json:"pattern"`
	Totals
}

// Patterns returns the largest forms of whole keys that have a variable part before
// their last one. It is the last use of the tree.
func (t *Tree) Patterns(limit int) (patterns []Pattern) {
	ends := t.patternEnds()
	slices.SortStableFunc(ends, func(a, b int32) int { return cmp.Compare(t.nodes[b].Bytes, t.nodes[a].Bytes) })
	for _, i := range ends[:min(limit, len(ends))] {
		patterns = append(patterns, Pattern{t.path(i), t.nodes[i].Totals})
	}
	return patterns
}

// patternEnds folds the variable parts, and returns the leaves that have a wildcard above them.
func (t *Tree) patternEnds() (ends []int32) {
	for t.settle(); t.foldVariables(); {
		t.settle()
	}
	varies := make([]bool, len(t.nodes))
	for i := 1; i < len(t.nodes); i++ {
		n := &t.nodes[i]
		varies[i] = varies[n.parent] || bytes.IndexByte(t.spelling(n), Wildcard) >= 0
		if n.children == 0 && varies[n.parent] {
			ends = append(ends, int32(i))
		}
	}
	return ends
}

// A part such as the tenant in t:acme:user:17 does not look like an id. It shows as
// variable by what follows: its siblings go on with the same word.
const (
	// minAlike is how many must do so. More are needed where an id lies between, since
	// user:*:name, shop:*:name and city:*:name are three kinds of key.
	minAlike, minAlikeAfterID = 3, 8
)

// sequel is a word that follows some children of one node.
type sequel struct {
	parent  int32
	afterID bool
	word    string
}

// foldVariables folds each part in which most keys go on as those of its siblings do.
// It reports whether there was one.
func (t *Tree) foldVariables() bool {
	siblings := map[sequel]int{}
	t.eachSequel(func(part int32, s sequel, _ int64) {
		if siblings[s]++; t.isWildcard(part) {
			siblings[s]++ // it stands for several
		}
	})
	alike := make([]int64, len(t.nodes))
	t.eachSequel(func(part int32, s sequel, keys int64) {
		if n := siblings[s]; n >= minAlikeAfterID || n >= minAlike && !s.afterID {
			alike[part] += keys
		}
	})
	isVariable := func(i int) bool { return 2*alike[i] > t.nodes[i].Keys && !t.isWildcard(int32(i)) }
	for i := 1; i < len(t.nodes); i++ {
		if isVariable(i) {
			t.merge(maxDepth, isVariable)
			return true
		}
	}
	return false
}

// eachSequel visits each word with the part that it follows, and the number of its keys.
func (t *Tree) eachSequel(visit func(part int32, s sequel, keys int64)) {
	for i := 1; i < len(t.nodes); i++ {
		n := &t.nodes[i]
		if n.parent == 0 || t.isWildcard(int32(i)) {
			continue
		}
		word, before := string(t.nameOf(n)), t.nodes[n.parent].parent
		visit(n.parent, sequel{before, false, word}, n.Keys)
		if before != 0 && t.isWildcard(n.parent) {
			visit(before, sequel{t.nodes[before].parent, true, word}, n.Keys)
		}
	}
}

// isWildcard reports a node whose name is a wildcard and at most a separator.
func (t *Tree) isWildcard(i int32) bool {
	name := t.nameOf(&t.nodes[i])
	return name[0] == Wildcard && (len(name) == 1 || len(name) == 2 && t.classes[name[1]] == separator)
}
