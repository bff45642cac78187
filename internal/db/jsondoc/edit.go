package jsondoc

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/theory/jsonpath/spec"
)

// Plan is an edit of one document. Its methods work out a command and change nothing,
// so that a command which turns out to be uncertain can be left to the module.
type Plan struct {
	search
	path    *Path
	changes []func()
	// DeletesKey says that the document is to go altogether.
	DeletesKey bool
}

// Plan starts an edit at a path.
func (d *Document) Plan(path *Path, dialects Dialects) *Plan {
	return &Plan{search: search{doc: d, dialects: dialects}, path: path}
}

// Doubt returns an Uncertain, or nil if the plan can be applied.
func (p *Plan) Doubt() error { return p.doubt }

// Apply makes the changes.
func (p *Plan) Apply() {
	for _, change := range p.changes {
		change()
	}
}

func (p *Plan) later(size int, change func()) {
	p.changes = append(p.changes, func() {
		const garbage = 16
		p.doc.grown += garbage + size
		change()
	})
}

const errNested Uncertain = "its path finds one value inside another, which the modules treat in different ways"

// targets returns the values at the path that a command acts on.
func (p *Plan) targets(fits func(*node) bool) []*match {
	found := slices.DeleteFunc(p.find(p.path.steps), func(m *match) bool { return !fits(m.node) })
	p.doubtIf(len(outermost(found)) < len(found), errNested)
	return found
}

func (p *Plan) replace(m *match, text []byte) {
	p.later(len(text), func() {
		if m.parent != nil && m.parent.isArray() {
			m.parent.tally(m.node, -1)
			defer m.parent.tally(m.node, 1)
		}
		m.text, m.children = slices.Clip(text), nil
	})
}

// Condition is the NX or XX of JSON.SET.
type Condition uint8

// The conditions.
const (
	Always Condition = iota
	IfAbsent
	IfPresent
)

// Set is JSON.SET, for a path that is not the root.
func (p *Plan) Set(value Value, condition Condition) {
	found := p.find(p.path.steps)
	if condition == IfAbsent && len(found) > 0 {
		return
	}
	outer := outermost(found)
	p.doubtIf(len(outer) < len(found) && value.isContainer(), errNested)
	if added := p.addMember(value); added && condition == IfPresent {
		p.changes = nil
		return
	}
	for _, m := range outer {
		p.replace(m, value.text)
	}
}

// addMember adds the member that the path ends in to the objects that lack it. Only
// valkey-json does so for a path with a wildcard, a slice or a filter.
func (p *Plan) addMember(value Value) (added bool) {
	steps := p.path.steps
	last := steps[len(steps)-1]
	name, isName := last.selectors[0].(spec.Name)
	if !isName || !last.isStatic() || slices.ContainsFunc(steps, func(s step) bool { return s.descends }) ||
		!p.path.static && !p.dialects.mayBe(Valkey) {
		return false
	}
	for _, parent := range p.find(steps[:len(steps)-1]) {
		if p.open(parent.node); !parent.isObject() || parent.member(string(name)) != nil {
			continue
		}
		p.doubtIf(!p.path.static && p.dialects != Valkey, "only valkey-json adds a member where a path has several matches")
		p.doubtIf(p.dialects.mayBe(Valkey) && strings.ContainsAny(string(name), "/~"), "valkey-json misreads a new name with / or ~")
		p.later(len(name)+len(value.text), func() {
			p.doc.nodes++
			parent.put(string(name), newNode(value.text))
		})
		added = true
	}
	return added
}

// SetOrDoubt is a part of JSON.MSET.
func (p *Plan) SetOrDoubt(value Value) {
	p.Set(value, Always)
	p.doubtIf(len(p.changes) == 0, "one of its paths finds nothing, at which only some modules go on")
}

// Merge is JSON.MERGE, which follows RFC 7396 below the path.
func (p *Plan) Merge(patch Value) {
	found := p.targets(func(*node) bool { return true })
	if len(found) == 0 && p.path.static {
		p.addMember(patch)
	}
	for _, m := range found {
		p.doubtIf(p.dialects.mayBe(Redis84) && m.isNumber() && m.parent != nil && m.parent.isArray(), errPacked)
		if patch.text[0] != '{' {
			p.replace(m, patch.text)
			continue
		}
		if !m.isObject() {
			p.replace(m, []byte("{}"))
		}
		p.later(len(patch.text), func() { p.merge(m.node, newNode(patch.text)) })
	}
}

// merge takes two objects.
func (p *Plan) merge(into, patch *node) {
	p.open(into)
	p.open(patch)
	for _, change := range patch.items() {
		switch old := into.member(change.name); {
		case change.isNull():
			into.removeMember(change.name, p.dialects)
		case !change.isObject():
			into.put(change.name, change)
		case old != nil && old.isObject():
			p.merge(old, change)
		default:
			into.put(change.name, newNode([]byte("{}")))
			p.merge(into.member(change.name), change)
		}
	}
}

// Delete is JSON.DEL, for a path that is not the root.
func (p *Plan) Delete() {
	found := p.find(p.path.steps)
	p.doubtIf(p.dialects.mayBe(Redis6|Redis7|Redis8) && extendsAnother(found), "some releases of RedisJSON pass over a match whose path starts like another's")
	found = outermost(found)
	// An array loses its items from the last, so that the indexes stay true.
	slices.SortStableFunc(found, func(a, b *match) int { return b.index - a.index })
	fromRoot := 0
	for _, m := range found {
		if m.parent == nil {
			p.doubtIf(true, errPathForm)
			return
		}
		if m.parent.parent == nil {
			fromRoot++
		}
		p.later(0, func() {
			if m.parent.isArray() {
				m.parent.removeItems(m.index, m.index+1)
			} else {
				m.parent.removeMember(m.name, p.dialects)
			}
		})
	}
	if fromRoot > 0 && fromRoot == p.doc.root.count {
		p.DeletesKey = p.dialects.allOf(Redis8 | Redis84)
		p.doubtIf(!p.DeletesKey && !p.dialects.allOf(Redis7|Valkey), "it empties the document, at which some modules delete the key")
	}
}

// extendsAnother reports whether the last name or index on the way to one match is
// the start of one on the way to another, as 1 is of 10.
func extendsAnother(found []*match) bool {
	if len(found) < 2 {
		return false
	}
	paths := make([]string, len(found))
	for i, m := range found {
		for ; m.parent != nil; m = m.parent {
			name := m.name
			if m.parent.isArray() {
				name = strconv.Itoa(m.index)
			}
			paths[i] = "\x00" + name + paths[i]
		}
	}
	slices.Sort(paths)
	outer := paths[0]
	for _, path := range paths[1:] {
		if rest, extends := strings.CutPrefix(path, outer); !extends {
			outer = path
		} else if rest != "" && rest[0] != 0 {
			return true
		}
	}
	return false
}

// Clear is JSON.CLEAR.
func (p *Plan) Clear() {
	for _, m := range p.targets(func(n *node) bool { return !n.isNull() }) {
		switch {
		case m.isObject():
			p.replace(m, []byte("{}"))
		case m.isArray():
			p.replace(m, []byte("[]"))
		case m.isNumber():
			p.clearNumber(m)
		case string(m.text) == `""` || string(m.text) == "false" || p.dialects.allOf(Redis7|Redis8|Redis84):
		case p.dialects != Valkey:
			p.doubtIf(true, "only some modules clear strings and booleans")
		case m.isString():
			p.replace(m, []byte(`""`))
		default:
			p.replace(m, []byte("false"))
		}
	}
}

// Toggle is JSON.TOGGLE.
func (p *Plan) Toggle() {
	for _, m := range p.targets((*node).isBool) {
		p.replace(m, strconv.AppendBool(nil, m.text[0] == 'f'))
	}
}

// AppendString is JSON.STRAPPEND.
func (p *Plan) AppendString(more Value) {
	p.doubtIf(more.text[0] != '"', "what it appends is no string")
	for _, m := range p.targets((*node).isString) {
		// A string that has room to grow was appended to before, and has been looked at.
		isNew := cap(m.text) == len(m.text)
		p.doubtIf(p.dialects.mayBe(Valkey) && (hasZero(more.text) || isNew && hasZero(m.text)), "valkey-json cuts a string at a zero byte")
		if len(more.text) > len(`""`) {
			p.later(len(more.text), func() { m.text = append(m.text[:len(m.text)-1], more.text[1:]...) })
		}
	}
}

func hasZero(text []byte) bool { return bytes.Contains(text, []byte(`\u0000`)) }
