// Package bytematch finds regular expressions and fixed strings in bytes. Neither the
// pattern nor the data has to be UTF-8.
package bytematch

import (
	"bytes"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode/utf8"
)

// Options say how the text of a pattern is read.
type Options struct{ Fixed, IgnoreCase bool }

// Pattern is a compiled pattern. Goroutines may share it, each with its own Matcher.
type Pattern struct {
	re *regexp.Regexp
	// bytewise says that the pattern names bytes outside ASCII. Package regexp knows
	// only characters, so it gets each such byte as one of the private use area.
	bytewise bool
	needle   needle
	// isNeedle says that there is no more to the pattern than its needle.
	isNeedle bool
}

// needle is text that every match holds, which is far quicker to look for.
type needle struct {
	text []byte
	// folded says that text has caseBit set in every byte, as the data must then have.
	folded bool
}

const (
	privateUse = 0xe000
	caseBit    = 0x20
)

// escapes matches any escape, with the digits of one for a byte outside ASCII.
var escapes = regexp.MustCompile(`(?s)\\(?:x([89a-fA-F][0-9a-fA-F])|.)`)

// Compile reads a fixed string, or a regular expression in Go's syntax. In that, \x80
// to \xff stand for bytes, and then the whole pattern goes by bytes.
func Compile(text string, opts Options) (*Pattern, error) {
	p := &Pattern{bytewise: !utf8.ValidString(text)}
	if opts.Fixed {
		text = regexp.QuoteMeta(text)
	}
	text = escapes.ReplaceAllStringFunc(text, func(escape string) string {
		digits := escapes.FindStringSubmatch(escape)[1]
		if digits == "" {
			return escape
		}
		p.bytewise = true
		return `\x{e0` + digits + `}`
	})
	if p.bytewise {
		text = string(widen(nil, []byte(text)))
	}
	flags := syntax.Perl
	if opts.IgnoreCase {
		flags |= syntax.FoldCase
	}
	tree, err := syntax.Parse(text, flags)
	if err != nil {
		return nil, err
	}
	p.needle = p.needleOf(tree)
	p.isNeedle = tree.Op == syntax.OpLiteral && !p.needle.folded && len(p.needle.text) > 0
	p.re, err = regexp.Compile(tree.String())
	return p, err
}

func widen(dst, data []byte) []byte {
	for _, b := range data {
		if b < utf8.RuneSelf {
			dst = append(dst, b)
		} else {
			dst = utf8.AppendRune(dst, privateUse+rune(b))
		}
	}
	return dst
}

func (p *Pattern) needleOf(tree *syntax.Regexp) (longest needle) {
	switch {
	case tree.Op == syntax.OpLiteral && tree.Flags&syntax.FoldCase != 0:
		return foldedNeedle(string(tree.Rune))
	case tree.Op == syntax.OpLiteral && !slices.Contains(tree.Rune, utf8.RuneError):
		for _, r := range tree.Rune {
			if p.bytewise && r>>8 == privateUse>>8 {
				longest.text = append(longest.text, byte(r))
			} else {
				longest.text = utf8.AppendRune(longest.text, r)
			}
		}
	case tree.Op == syntax.OpConcat, tree.Op == syntax.OpCapture, tree.Op == syntax.OpPlus, tree.Op == syntax.OpRepeat && tree.Min > 0:
		for _, sub := range tree.Sub {
			if n := p.needleOf(sub); len(n.text) > len(longest.text) {
				longest = n
			}
		}
	}
	return longest
}

// foldedNeedle keeps to ASCII, less k and s, which have a third form outside it.
func foldedNeedle(literal string) needle {
	n := needle{folded: true}
	for run := range strings.FieldsFuncSeq(literal, func(r rune) bool { return r >= utf8.RuneSelf || r|caseBit == 'k' || r|caseBit == 's' }) {
		if len(run) > len(n.text) {
			n.text = fold(nil, []byte(run))
		}
	}
	return n
}

// MayMatchIntegers is false if the text of no integer has a match.
func (m *Matcher) MayMatchIntegers() bool {
	return !bytes.ContainsFunc(m.needle.text, func(r rune) bool { return r != '-' && (r < '0' || r > '9') })
}
