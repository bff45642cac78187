// Package jsonwalk finds the names and scalars in JSON text, with their paths and
// their places, so that they can be compared, searched and changed where they stand.
package jsonwalk

import (
	"bytes"
	"encoding/json"
	"strconv"
	"unicode/utf8"
)

// Kind tells tokens apart.
type Kind uint8

// The kinds of token.
const (
	Name Kind = iota
	String
	Number
	// Literal is true, false or null.
	Literal
	// Empty is an array or object with nothing in it.
	Empty
)

// Token is a name, or a value that holds no other.
type Token struct {
	Kind Kind
	// Path is as in $.user.emails[0], or $["odd name"]. That of a name ends with it.
	Path []byte
	// Text stands at the offset At. That of a name or string is what is between
	// the quotes, with its escapes.
	Text []byte
	At   int
	// Depth counts the arrays and objects around it.
	Depth int
	// ObjectAt is the offset of the object that a Name is in.
	ObjectAt int
}

// AppendCanonical appends the token as JSON, spelling equal strings alike.
func (t *Token) AppendCanonical(dst []byte) []byte {
	switch {
	case t.Kind == Empty:
		return append(dst, t.Text[0], t.Text[len(t.Text)-1])
	case t.Kind > String:
		return append(dst, t.Text...)
	}
	return AppendQuoted(dst, Unescape(t.Text))
}

// Valid reports whether text is one JSON value in UTF-8.
func Valid(text []byte) bool { return json.Valid(text) && utf8.Valid(text) }

// Walk gives the tokens of Valid text to yield, until that returns false. Each is
// valid only during the call.
func Walk(text []byte, yield func(*Token) bool) {
	w := walker{text: text, yield: yield, token: Token{Path: []byte("$")}}
	w.value()
}

// Len counts the members or items at the top of Valid text. A scalar counts as one.
func Len(text []byte) int {
	count, depth := 1, 0
	for pos := 0; pos < len(text); pos++ {
		switch text[pos] {
		case '"':
			pos = stringEnd(text, pos+1)
		case '[', '{':
			if depth++; depth == 1 && len(bytes.TrimSpace(bytes.TrimSpace(text)[1:])) == 1 {
				return 0
			}
		case ']', '}':
			depth--
		case ',':
			if depth == 1 {
				count++
			}
		}
	}
	return count
}

// stringEnd returns the place of the quote that ends a string.
func stringEnd(text []byte, pos int) int {
	for ; text[pos] != '"'; pos++ {
		if text[pos] == '\\' {
			pos++
		}
	}
	return pos
}

type walker struct {
	text  []byte
	pos   int
	token Token
	yield func(*Token) bool
}

// next passes the white space, commas and colons, which valid text has where it must.
func (w *walker) next() byte {
	for w.text[w.pos] <= ' ' || w.text[w.pos] == ',' || w.text[w.pos] == ':' {
		w.pos++
	}
	return w.text[w.pos]
}

func (w *walker) give(kind Kind, from, to int) bool {
	w.token.Kind, w.token.At, w.token.Text = kind, from, w.text[from:to]
	return w.yield(&w.token)
}

func (w *walker) string() (from, to int) {
	from, to = w.pos+1, stringEnd(w.text, w.pos+1)
	w.pos = to + 1
	return from, to
}

func (w *walker) value() bool {
	first := w.next()
	switch first {
	case '"':
		from, to := w.string()
		return w.give(String, from, to)
	case '[', '{':
		return w.container(first)
	}
	from, kind := w.pos, Number
	if first > '9' {
		kind = Literal
	}
	w.pos = len(w.text)
	if length := bytes.IndexAny(w.text[from:], ",]} \t\r\n"); length >= 0 {
		w.pos = from + length
	}
	return w.give(kind, from, w.pos)
}

func (w *walker) container(opener byte) bool {
	t := &w.token
	from, parent, count := w.pos, len(t.Path), 0
	t.Depth++
	for w.pos++; w.next() != opener+(']'-'['); count++ {
		if opener == '[' {
			t.Path = append(strconv.AppendInt(append(t.Path[:parent], '['), int64(count), 10), ']')
		} else {
			start, end := w.string()
			t.Path = appendStep(t.Path[:parent], Unescape(w.text[start:end]))
			t.ObjectAt = from
			if !w.give(Name, start, end) {
				return false
			}
		}
		if !w.value() {
			return false
		}
	}
	w.pos++
	t.Path, t.Depth = t.Path[:parent], t.Depth-1
	return count > 0 || w.give(Empty, from, w.pos)
}

func appendStep(path, name []byte) []byte {
	isOdd := func(r rune) bool { return r != '_' && (r < '0' || r > '9') && (r|0x20 < 'a' || r|0x20 > 'z') }
	if len(name) == 0 || bytes.ContainsFunc(name, isOdd) {
		return append(AppendQuoted(append(path, '['), name), ']')
	}
	return append(append(path, '.'), name...)
}
