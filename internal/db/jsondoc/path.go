package jsondoc

import (
	"regexp"
	"slices"
	"strings"

	"github.com/theory/jsonpath"
	"github.com/theory/jsonpath/spec"
)

// Path is a path in either syntax, of the forms that the modules read as RFC 9535 does.
type Path struct {
	steps []step
	// static says that it has only single names and indexes.
	static bool
}

type step struct {
	selectors []spec.Selector
	// descends says that it looks at all that lies below too.
	descends bool
	// tests has those of a filter.
	tests []test
}

const (
	plainName = `[\w\-:#%^/+[:^ascii:]][\w\-:#%^/+$[:^ascii:]]*`
	quoted    = `(?:'[^'"\\\x00-\x1f]*'|"[^'"\\\x00-\x1f]*")`
	integer   = `(?:0|-?[1-9]\d{0,8})`
)

// stepForm fits a step, and gives its dots, and then its name or its brackets.
var stepForm = regexp.MustCompile(`^(?:(\.\.?)(` + plainName + `|\*)|(\.{0,2})(\[(?:\*|` +
	quoted + `(?:, ?` + quoted + `)*|` +
	integer + `(?:, ?` + integer + `)*|` +
	integer + `?:` + integer + `?(?::[1-9]\d{0,8})?|` +
	`\?\((?:[^\[\]'"]|` + quoted + `)*\))\]))`)

const errPathForm Uncertain = "the modules may read its path in different ways"

// ParsePath reads a path.
func ParsePath(text string) (*Path, error) {
	rest, isRooted := strings.CutPrefix(text, "$")
	switch {
	case text == "":
		return nil, errPathForm
	case text == ".":
		rest = ""
	case !isRooted && text[0] != '.':
		rest = "." + text
	}
	p := &Path{static: true}
	for rest != "" {
		found := stepForm.FindStringSubmatch(rest)
		if found == nil || len(p.steps) == deepest {
			return nil, errPathForm
		}
		rest = rest[len(found[0]):]
		s, err := parseStep(found[2], found[4])
		s.descends = found[1]+found[3] == ".."
		if err != nil || !p.admits(s) {
			return nil, errPathForm
		}
		p.steps, p.static = append(p.steps, s), p.static && s.isStatic()
	}
	return p, nil
}

// parseStep takes a name after a dot, which may have more kinds of character than
// the standard allows, or else brackets.
func parseStep(name, brackets string) (s step, err error) {
	switch name {
	case "":
	case "*":
		return step{selectors: []spec.Selector{spec.Wildcard()}}, nil
	default:
		return step{selectors: []spec.Selector{spec.Name(name)}}, nil
	}
	parsed, err := jsonpath.Parse("$" + brackets)
	if err != nil {
		return s, err
	}
	s.selectors = parsed.Query().Segments()[0].Selectors()
	if expression, isFilter := strings.CutPrefix(brackets[:len(brackets)-1], "[?"); isFilter {
		s.tests, err = parseTests(expression)
	}
	return s, err
}

// admits is false where valkey-json departs from the standard: it gives up on a list
// at the first misfit, and takes a filter after a wildcard for one in its place.
func (p *Path) admits(s step) bool {
	if len(s.selectors) > 1 {
		return p.static && !s.descends
	}
	afterWildcard := len(p.steps) > 0 && p.steps[len(p.steps)-1].selectors[0] == spec.Selector(spec.Wildcard())
	return s.tests == nil || !s.descends && !afterWildcard
}

func (s *step) isStatic() bool {
	switch s.selectors[0].(type) {
	case spec.Name, spec.Index:
		return len(s.selectors) == 1 && !s.descends
	}
	return false
}

// IsRoot reports whether the path is that of the whole document.
func (p *Path) IsRoot() bool { return len(p.steps) == 0 }

// Depth is the least number of levels that the path goes down.
func (p *Path) Depth() int { return len(p.steps) }

// IsApartFrom reports whether a value set at one path cannot change what the other finds.
func (p *Path) IsApartFrom(other *Path) bool {
	for i := 0; p.static && other.static && i < min(len(p.steps), len(other.steps)); i++ {
		if a, b := p.steps[i].selectors[0], other.steps[i].selectors[0]; a != b {
			return !countsFromEnd(a) && !countsFromEnd(b)
		}
	}
	return false
}

func countsFromEnd(selector spec.Selector) bool {
	index, isIndex := selector.(spec.Index)
	return isIndex && index < 0
}

// match is a value that a path has led to.
type match struct {
	*node
	// parent is nil for the root. index is the place in a parent that is an array.
	parent *match
	index  int
}

// search follows paths in a document.
type search struct {
	doc      *Document
	dialects Dialects
	// doubt, unless it is nil, says why the modules may find other values.
	doubt error
}

func (s *search) doubtIf(differs bool, why Uncertain) {
	if differs && s.doubt == nil {
		s.doubt = why
	}
}

func (s *search) open(n *node) { s.doc.nodes += n.open() }

func (s *search) find(steps []step) []*match {
	found := []*match{{node: s.doc.root}}
	for i := range steps {
		var next []*match
		for _, m := range found {
			next = s.take(next, m, &steps[i])
		}
		found = next
	}
	if len(found) < 2 {
		return found
	}
	seen := make(map[*node]bool, len(found))
	return slices.DeleteFunc(found, func(m *match) bool {
		isRepeat := seen[m.node]
		s.doubtIf(isRepeat && s.dialects != Valkey, "its path finds a value twice, which the modules treat in different ways")
		seen[m.node] = true
		return isRepeat
	})
}

// take appends what a step finds in a value.
func (s *search) take(found []*match, in *match, st *step) []*match {
	s.open(in.node)
	for _, selector := range st.selectors {
		if filter, isFilter := selector.(*spec.FilterSelector); isFilter {
			found = s.filter(found, in, filter, st.tests)
		} else if in.children != nil {
			found = s.choose(found, in, selector)
		}
	}
	if st.descends && in.children != nil {
		for i, child := range in.items() {
			if child != nil && child.isContainer() {
				found = s.take(found, &match{child, in, i}, st)
			}
		}
	}
	return found
}

func (s *search) choose(found []*match, in *match, selector spec.Selector) []*match {
	items := in.items()
	from, to, stride := 0, len(items), 1
	switch selector := selector.(type) {
	case spec.Name:
		if !in.isObject() {
			return found
		}
		from = in.place(string(selector))
		to = from + 1
	case spec.Index:
		if !in.isArray() {
			return found
		}
		if from = int(selector); from < 0 {
			from += len(items)
		}
		s.doubtIf(from < 0 && len(items) > 0 && s.dialects != Valkey, "its path has an index before the start of an array")
		to = min(from+1, len(items))
	case spec.SliceSelector:
		if !in.isArray() {
			return found
		}
		from, to = selector.Bounds(len(items))
		stride = selector.Step()
	}
	for i := from; i >= 0 && i < to; i += stride {
		if items[i] != nil {
			found = append(found, &match{items[i], in, i})
		}
	}
	return found
}

// outermost returns the matches that lie in no other.
func outermost(found []*match) []*match {
	if len(found) < 2 {
		return found
	}
	isFound := make(map[*node]bool, len(found))
	for _, m := range found {
		isFound[m.node] = true
	}
	return slices.DeleteFunc(slices.Clone(found), func(m *match) bool {
		for m = m.parent; m != nil && !isFound[m.node]; {
			m = m.parent
		}
		return m != nil
	})
}
