package jsondoc

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/theory/jsonpath/spec"
)

// test is one comparison in a filter, or a test for a member.
type test struct {
	// names lead from the item to what is tested.
	names []string
	// operator and literal are empty in a test for a member.
	operator string
	literal  *node
}

var testForm = regexp.MustCompile(`^[( ]*@((?:\.[A-Za-z_]\w*)*) *(?:(==|!=|<=|>=|<|>) *(` +
	quoted + `|-?(?:0|[1-9]\d{0,14})(?:\.\d+)?|true|false|null))?[) ]*(&&|\|\||$)`)

// parseTests admits tests that are joined by one of && and ||, as the modules do not
// agree on which binds more tightly.
func parseTests(expression string) (tests []test, err error) {
	for joint := ""; expression != ""; {
		found := testForm.FindStringSubmatch(expression)
		if found == nil || found[1]+found[2] == "" || found[4] != "" && found[4] != cmp.Or(joint, found[4]) {
			return nil, errPathForm
		}
		t := test{names: strings.Split(found[1], ".")[1:], operator: found[2]}
		if t.operator != "" {
			t.literal = newNode([]byte(strings.ReplaceAll(found[3], "'", `"`)))
		}
		tests, joint, expression = append(tests, t), found[4], expression[len(found[0]):]
	}
	return tests, nil
}

// filter appends the items that pass. Given an object, valkey-json tests the object
// itself, and later releases of RedisJSON test its members.
func (s *search) filter(found []*match, in *match, filter *spec.FilterSelector, tests []test) []*match {
	if in.isObject() && s.dialects == Valkey && len(tests) == 1 && len(tests[0].names) == 1 {
		if s.passes(in.node, filter, tests) {
			found = append(found, in)
		}
		return found
	}
	testsMembers := in.isObject() && s.dialects.allOf(Redis8|Redis84)
	if !in.isArray() && !testsMembers {
		s.doubtIf(true, "its filter is applied to what is no array, which the modules treat in different ways")
		return found
	}
	for i, item := range in.items() {
		if item != nil && s.passes(item, filter, tests) {
			found = append(found, &match{item, in, i})
		}
	}
	return found
}

// passes shows the library just as much of an item as the tests look at.
func (s *search) passes(item *node, filter *spec.FilterSelector, tests []test) bool {
	var view any
	for _, t := range tests {
		var tested *node
		view, tested = s.reveal(view, item, t.names)
		s.doubtIf(!t.isCertainOf(tested), "its filter compares values that the modules compare in different ways")
		s.doubtIf(s.dialects.mayBe(Redis84) && len(t.names) == 0 && item.isFraction(), errPacked)
	}
	return filter.Eval(view, nil)
}

// reveal adds to the view of a node what some names lead to, and returns that too.
func (s *search) reveal(view any, n *node, names []string) (_ any, tested *node) {
	if !n.isObject() {
		if len(names) == 0 {
			tested = n
		}
		return n.scalar(), tested
	}
	members, isBegun := view.(map[string]any)
	if !isBegun {
		members = map[string]any{}
	}
	if len(names) == 0 {
		return members, n
	}
	s.open(n)
	if member := n.member(names[0]); member != nil {
		members[names[0]], tested = s.reveal(members[names[0]], member, names[1:])
	}
	return members, tested
}

// scalar returns a value as the library takes it. No test looks into an array.
func (n *node) scalar() any {
	switch {
	case n.isString():
		return string(n.characters())
	case n.isNumber():
		return n.float()
	case n.isBool():
		return n.text[0] == 't'
	case n.isNull():
		return nil
	}
	return []any{}
}

// float gives an infinity for a number that is out of range.
func (n *node) float() float64 {
	f, _ := strconv.ParseFloat(string(n.text), 64)
	return f
}

// isCertainOf reports whether all modules agree with the standard on a value, which
// is nil if it is missing.
func (t *test) isCertainOf(value *node) bool {
	const exactFloats = 1 << 53
	switch {
	case t.literal == nil:
		return true
	case t.literal.isNull():
		return t.operator == "==" || t.operator == "!=" && value != nil && value.isNull()
	case t.literal.isBool():
		return t.operator == "==" || t.operator == "!=" && value != nil && value.isBool()
	case value != nil && t.literal.isNumber() && value.isNumber():
		return math.Abs(value.float()) < exactFloats
	}
	return t.operator != "!=" || value != nil && t.literal.isString() && value.isString()
}
