package backup

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// directive is a letter that follows % in a name, as in strftime.
type directive struct {
	// layout is that of package time.
	layout string
	// shape matches all that the directive can give.
	shape string
}

const (
	yearShape, monthShape, dayShape = `[12]\d{3}`, `(?:0[1-9]|1[0-2])`, `(?:0[1-9]|[12]\d|3[01])`
	hourShape, sixtyShape           = `(?:[01]\d|2[0-3])`, `[0-5]\d`
	unixLayout                      = "unix"
)

var directives = map[byte]directive{
	'Y': {"2006", yearShape}, 'y': {"06", `\d\d`}, 'm': {"01", monthShape}, 'd': {"02", dayShape}, 'j': {"002", `[0-3]\d\d`},
	'b': {"Jan", `Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec`}, 'a': {"Mon", `Mon|Tue|Wed|Thu|Fri|Sat|Sun`},
	'H': {"15", hourShape}, 'M': {"04", sixtyShape}, 'S': {"05", sixtyShape}, 's': {unixLayout, `[1-9]\d{9}`},
	'F': {time.DateOnly, yearShape + "-" + monthShape + "-" + dayShape}, 'T': {time.TimeOnly, hourShape + ":" + sixtyShape + ":" + sixtyShape},
}

const directiveList = "%Y %y %m %b %d %j %a %H %M %S %F %T %s"

// pattern is a relative path with slashes, in which directives stand for a time.
// That is in UTC, so that no name comes twice when the clocks go back.
type pattern struct {
	// texts has what comes before each directive, and after the last.
	texts      []string
	directives []directive
	// elements match those of the path, and have a group for each directive.
	elements []*regexp.Regexp
}

func literalPattern(path string) pattern { return newPattern([]string{path}, nil) }

func parsePattern(path string) (pattern, error) {
	var found []directive
	texts := []string{""}
	for i := 0; i < len(path); i++ {
		rest := path[i+1:]
		switch {
		case path[i] != '%':
			texts[len(texts)-1] += path[i : i+1]
			continue
		case strings.HasPrefix(rest, "%"):
			texts[len(texts)-1] += "%"
		case rest == "" || directives[rest[0]] == directive{}:
			return pattern{}, fmt.Errorf("%%%.1s is none of %s and %%%%", rest, directiveList)
		default:
			texts, found = append(texts, ""), append(found, directives[rest[0]])
		}
		i++
	}
	return newPattern(texts, found), nil
}

func newPattern(texts []string, directives []directive) pattern {
	p := pattern{texts: texts, directives: directives}
	var shape strings.Builder
	for i, text := range texts {
		shape.WriteString(regexp.QuoteMeta(asRunes(text)))
		if i < len(directives) {
			shape.WriteString("(" + directives[i].shape + ")")
		}
	}
	for element := range strings.SplitSeq(shape.String(), "/") {
		p.elements = append(p.elements, regexp.MustCompile("^"+element+"$"))
	}
	return p
}

// asRunes makes a character of each byte, as a name need not be UTF-8 and an expression must.
func asRunes(name string) string {
	runes := make([]rune, len(name))
	for i := range runes {
		runes[i] = rune(name[i])
	}
	return string(runes)
}

func (p pattern) hasTime() bool { return len(p.directives) > 0 }

// looksAccidental reports a name such as 50%done, whose one directive runs on into a word.
func (p pattern) looksAccidental() bool {
	return len(p.directives) == 1 && p.texts[1] != "" && strings.ContainsAny(strings.ToLower(p.texts[1][:1]), "abcdefghijklmnopqrstuvwxyz0123456789")
}

func (p pattern) format(now time.Time) string {
	name := p.texts[0]
	for i, d := range p.directives {
		if d.layout == unixLayout {
			name += strconv.FormatInt(now.Unix(), 10)
		} else {
			name += now.UTC().Format(d.layout)
		}
		name += p.texts[i+1]
	}
	return name
}

// match reports whether the pattern can give a path. It returns the time that the
// path spells, which is zero if it has no year.
func (p pattern) match(path string) (spelled time.Time, ok bool) {
	elements := strings.Split(path, "/")
	if len(elements) != len(p.elements) {
		return time.Time{}, false
	}
	var values, layouts []string
	for i, element := range elements {
		groups := p.elements[i].FindStringSubmatch(asRunes(element))
		if groups == nil {
			return time.Time{}, false
		}
		values = append(values, groups[1:]...)
	}
	for i, d := range p.directives {
		if d.layout == unixLayout {
			seconds, _ := strconv.ParseInt(values[i], 10, 64) // the shape has checked it
			spelled = time.Unix(seconds, 0)
			return spelled, p.format(spelled) == path
		}
		layouts = append(layouts, d.layout)
	}
	spelled, err := time.Parse(strings.Join(layouts, " "), strings.Join(values, " "))
	if spelled.Year() == 0 {
		spelled = time.Time{}
	}
	return spelled, err == nil
}
