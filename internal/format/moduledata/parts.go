package moduledata

import (
	"fmt"
	"strconv"

	"github.com/redisx/redisx/internal/encoding/jsonwalk"
)

// What tells the parts and texts of a value apart.
type What uint8

// The kinds of part and text.
const (
	PartParameter What = iota
	PartPath
	PartLabel
	PartLabelName
	PartSeriesName
	PartSource
	PartRule
	PartPoint
	PartElement
	PartAttributes
	PartItem
	// PartChecksum stands for state that means nothing to a person.
	PartChecksum
)

var whatNames = [...]string{
	"parameter", "path", "label", "label name", "series name", "source", "rule", "point", "element", "attributes", "item", "checksum",
}

func (w What) String() string { return whatNames[w] }

// Part is one thing that is true of a value, in words. Two values hold the same
// data if they have the same parts, in whatever order.
type Part struct {
	What        What
	Name, Value []byte
	// Position orders the parts whose names are numbers.
	Position uint64
}

// Parts yields the parts of the value, each valid until the next. A document has
// one for each scalar, empty array and empty object, with its path and JSON text.
func (v *Value) Parts(yield func(*Part) bool) {
	var part Part
	var name, text []byte
	more := true
	give := func(what What, name, value []byte) bool {
		part.What, part.Name, part.Value = what, name, value
		more = more && yield(&part)
		return more
	}
	for _, p := range v.Parameters {
		give(PartParameter, []byte(p.Name), []byte(p.Text))
	}
	if v.Kind == JSON {
		jsonwalk.Walk(v.Document, func(t *jsonwalk.Token) bool {
			if t.Kind == jsonwalk.Name {
				return true
			}
			text = t.AppendCanonical(text[:0])
			return give(PartPath, t.Path, text)
		})
	}
	if v.Source != nil {
		give(PartSource, nil, v.Source)
	}
	for _, label := range v.Labels {
		give(PartLabel, label.Name, label.Value)
	}
	for _, rule := range v.Rules {
		give(PartRule, rule.Destination, fmt.Appendf(nil, "%s over %d ms, aligned to %d", rule.Aggregator, rule.Bucket, rule.Alignment))
	}
	for point := range v.Points {
		name, text, part.Position = strconv.AppendUint(name[:0], point.Time, 10), AppendFloat(text[:0], point.Value, 64), point.Time
		if !give(PartPoint, name, text) {
			return
		}
	}
	part.Position = 0
	for i := 0; i < len(v.Elements) && more; i++ {
		e := &v.Elements[i]
		text = append(text[:0], '[')
		for component := range v.Vector(e) {
			text = append(AppendFloat(text, float64(component), 32), ',')
		}
		text[len(text)-1] = ']'
		if give(PartElement, e.Name, text) && len(e.Attributes) > 0 {
			give(PartAttributes, e.Name, e.Attributes)
		}
	}
	for _, item := range v.Top {
		give(PartItem, item.Name, strconv.AppendUint(nil, item.Count, 10))
	}
	for _, c := range v.checksums {
		give(PartChecksum, []byte(c.name), fmt.Appendf(nil, "%016x", c.sum))
	}
}
