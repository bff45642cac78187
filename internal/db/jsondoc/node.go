package jsondoc

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/redisx/redisx/internal/encoding/jsonwalk"
)

// node is a value. An array or object has only its text until it is opened.
type node struct {
	// text has no spare capacity, unless the node owns it.
	text []byte
	// name is the one that it has in its object.
	name string
	*children
}

// nodeMemory has a node, its places in its parent, and the collector's margin.
const nodeMemory = 160

// children is what an open array or object holds.
type children struct {
	// slots has room before first, so that an array grows at both ends. In an object,
	// nil stands for a member that was removed.
	slots []*node
	first int
	count int
	// places finds a member among many.
	places map[string]int
	// fractions counts the items of an array that are numbers and no integers.
	fractions int
}

func newNode(text []byte) *node { return &node{text: slices.Clip(text)} }

func (n *node) isObject() bool { return n.text[0] == '{' }
func (n *node) isArray() bool  { return n.text[0] == '[' }
func (n *node) isString() bool { return n.text[0] == '"' }
func (n *node) isBool() bool   { return n.text[0] == 't' || n.text[0] == 'f' }
func (n *node) isNull() bool   { return n.text[0] == 'n' }
func (n *node) isNumber() bool { return n.text[0] == '-' || n.text[0]-'0' < 10 }

func (n *node) isContainer() bool { return n.isObject() || n.isArray() }
func (n *node) isFraction() bool  { return n.isNumber() && bytes.ContainsAny(n.text, ".eE") }

// open takes a container apart by one level, and returns how many nodes that made.
func (n *node) open() (made int) {
	if n.children != nil || !n.isContainer() {
		return 0
	}
	n.children = new(children)
	for name, text := range jsonwalk.Children(n.text) {
		if child := newNode(text); n.isObject() {
			n.put(string(jsonwalk.Unescape(name)), child)
		} else {
			n.insert(n.count, child)
		}
	}
	return n.count
}

func (c *children) items() []*node { return c.slots[c.first:] }

// place returns the slot of a member, or -1.
func (c *children) place(name string) int {
	if c.places == nil {
		return slices.IndexFunc(c.slots, func(n *node) bool { return n != nil && n.name == name })
	}
	if at, found := c.places[name]; found {
		return at
	}
	return -1
}

func (c *children) member(name string) *node {
	if at := c.place(name); at >= 0 {
		return c.slots[at]
	}
	return nil
}

// put replaces a member where it stands, or adds it at the end.
func (c *children) put(name string, value *node) {
	value.name = name
	if at := c.place(name); at >= 0 {
		c.slots[at] = value
		return
	}
	c.slots, c.count = append(c.slots, value), c.count+1
	const few = 16
	if c.places != nil {
		c.places[name] = len(c.slots) - 1
	} else if len(c.slots) > few {
		c.places = map[string]int{}
		for at, member := range c.slots {
			if member != nil {
				c.places[member.name] = at
			}
		}
	}
}

// removeMember keeps the order of the others, but for RedisJSON, whose last member
// takes the free place.
func (c *children) removeMember(name string, dialects Dialects) {
	at := c.place(name)
	if at < 0 {
		return
	}
	c.slots[at], c.count = nil, c.count-1
	delete(c.places, name)
	for len(c.slots) > 0 && c.slots[len(c.slots)-1] == nil {
		c.slots = c.slots[:len(c.slots)-1]
	}
	if last := len(c.slots) - 1; at < last && dialects.allOf(redisJSON) {
		c.slots[at], c.slots = c.slots[last], c.slots[:last]
		if c.places != nil {
			c.places[c.slots[at].name] = at
		}
	}
}

// insert moves the items of the nearer end.
func (c *children) insert(at int, item *node) {
	c.count++
	c.tally(item, 1)
	if at >= c.count/2 {
		c.slots = slices.Insert(c.slots, c.first+at, item)
		return
	}
	if c.first == 0 {
		c.slots, c.first = append(make([]*node, c.count, 2*c.count), c.slots...), c.count
	}
	c.first--
	copy(c.slots[c.first:], c.slots[c.first+1:][:at])
	c.slots[c.first+at] = item
}

// removeItems takes out the items from one index up to another.
func (c *children) removeItems(from, to int) {
	items := c.items()
	for _, item := range items[from:to] {
		c.tally(item, -1)
	}
	if from < c.count-to {
		copy(items[to-from:], items[:from])
		clear(items[:to-from])
		c.first += to - from
	} else {
		c.slots = slices.Delete(c.slots, c.first+from, c.first+to)
	}
	c.count -= to - from
}

func (c *children) tally(item *node, by int) {
	if item.isFraction() {
		c.fractions += by
	}
}

func (n *node) appendText(dst []byte) []byte {
	if n.children == nil {
		return append(dst, n.text...)
	}
	dst = append(dst, n.text[0])
	start := len(dst)
	for _, child := range n.items() {
		if child == nil {
			continue
		}
		if len(dst) > start {
			dst = append(dst, ',')
		}
		if n.isObject() {
			dst = append(jsonwalk.AppendQuoted(dst, []byte(child.name)), ':')
		}
		dst = child.appendText(dst)
	}
	return append(dst, n.text[len(n.text)-1])
}

// wholeCharacters fits text in which each escaped surrogate is one of a pair.
var wholeCharacters = regexp.MustCompile(`(?i)^(?:[^\\]|\\[^u]|\\u(?:[^d]|d[0-7]|d[89ab]..\\ud[c-f]))*$`)

// normalize opens all of a new value, and spells it as the module would.
func (n *node) normalize(depth int, dialects Dialects) error {
	hasEscapes := bytes.IndexByte(n.text, '\\') >= 0
	switch {
	case depth > deepest:
		return Uncertain("it nests almost as deep as the modules allow")
	case hasEscapes && (bytes.Contains(n.text, []byte(`\ud`)) || bytes.Contains(n.text, []byte(`\uD`))) && !wholeCharacters.Match(n.text):
		return Uncertain("a string has half a surrogate pair")
	case hasEscapes && n.isString():
		n.text = jsonwalk.AppendQuoted(nil, n.characters())
	case string(n.text) == "-0" && dialects == Valkey:
		n.text = n.text[1:]
	}
	if n.open(); n.children == nil {
		return nil
	}
	for _, child := range n.items() {
		if err := child.normalize(depth+1, dialects); err != nil {
			return err
		}
	}
	return nil
}

// characters returns the content of a string.
func (n *node) characters() []byte { return jsonwalk.Unescape(n.text[1 : len(n.text)-1]) }
