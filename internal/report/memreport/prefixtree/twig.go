package prefixtree

// maxTwigNodes is a power of two.
const maxTwigNodes = 1 << 10

// Twig adds up a few prefixes apart from their Tree, so that another core can cut the keys.
type Twig struct {
	tree Tree
	full bool
}

// NewTwig returns an empty twig for Graft.
func (t *Tree) NewTwig() *Twig {
	twig := &Twig{tree: Tree{classes: t.classes, store: store{index: make([]int32, 2*maxTwigNodes)}}}
	twig.tree.reset()
	return twig
}

// Add counts a key as Tree.Add does, until the twig is full.
func (w *Twig) Add(key []byte, size, persistent int64) {
	if w.full = w.full || len(w.tree.nodes)+maxDepth > maxTwigNodes; !w.full {
		w.tree.Add(key, size, persistent)
	}
}

// Graft empties a twig, and leaves the tree as if it had been given the twig's keys.
// Where that would take a fold, which depends on the key that causes it, it returns
// false, and the keys must be added one by one.
func (t *Tree) Graft(w *Twig) bool {
	from := &w.tree.store
	fits := !w.full && len(t.nodes)+len(from.nodes)+maxDepth <= maxNodes
	if fits {
		t.nodes[0].add(&from.nodes[0].Totals)
		t.moved = append(t.moved[:0], 0)
		for i := 1; i < len(from.nodes); i++ {
			n := &from.nodes[i]
			t.moved = append(t.moved, t.count(t.moved[n.parent], from.nameOf(n), from.literalOf(n), &n.Totals))
		}
	}
	w.full = false
	from.reset()
	return fits
}
