// Package jsonout writes reports as JSON, without losing a byte of a key.
package jsonout

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"iter"

	"github.com/redisx/redisx/internal/format/jsonl"
)

// Bytes is a key or value. It is written as a string if it is valid UTF-8, and
// as {"base64": "..."} otherwise.
type Bytes []byte

// MarshalJSON implements json.Marshaler.
func (b Bytes) MarshalJSON() ([]byte, error) { return jsonl.AppendBytes(nil, b), nil }

// OptionalBytes returns a key that is written as null if b is nil, and as "" if b is empty.
func OptionalBytes(b []byte) *Bytes {
	if b == nil {
		return nil
	}
	return new(Bytes(b))
}

// Time is in Unix seconds. 0 means unknown, and is written as null.
type Time int64

// MarshalJSON implements json.Marshaler.
func (t Time) MarshalJSON() ([]byte, error) {
	if t == 0 {
		return []byte("null"), nil
	}
	return json.Marshal(int64(t))
}

// AppendOptional appends a number, or null if it is not present.
func AppendOptional(line []byte, n int64, present bool) []byte {
	if !present {
		return append(line, "null"...)
	}
	return jsonl.AppendInt(line, n)
}

// List is a slice that is written as [] and not as null when it is empty.
type List[T any] []T

// MarshalJSON implements json.Marshaler.
func (l List[T]) MarshalJSON() ([]byte, error) {
	if l == nil {
		return []byte("[]"), nil
	}
	return json.Marshal([]T(l))
}

// Marshal returns a report as JSON. Any string in it may hold users' bytes, so
// the characters that a terminal or a web page would act on are escaped.
func Marshal[T any](report T) ([]byte, error) {
	text, err := json.Marshal(report)
	return jsonl.EscapeHazards(text), err
}

func indented[T any](report T, prefix string) ([]byte, error) {
	text, err := Marshal(report)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = json.Indent(&out, text, prefix, "  ")
	return out.Bytes(), err
}

// Document writes one indented document.
func Document[T any](w io.Writer, report T) error {
	text, err := indented(report, "")
	if err != nil {
		return err
	}
	noteReport(w)
	_, err = w.Write(append(text, '\n'))
	return err
}

// DocumentWithList is Document for a report whose last field is an empty List. It
// writes the items in that place, and holds only one at a time.
func DocumentWithList[T, Item any](w io.Writer, report T, items iter.Seq[Item]) error {
	return DocumentWithLists(w, report, Items(items))
}

// Source writes the items of one list.
type Source func(out io.Writer) error

// Items returns a source that holds only one item at a time.
func Items[Item any](items iter.Seq[Item]) Source {
	return func(out io.Writer) error {
		const indent = "    "
		separator, closing := "\n", ""
		for item := range items {
			text, err := indented(item, indent)
			if err == nil {
				_, err = fmt.Fprintf(out, "%s%s%s", separator, indent, text)
			}
			if err != nil {
				return err
			}
			separator, closing = ",\n", "\n  "
		}
		_, err := io.WriteString(out, closing)
		return err
	}
}

// DocumentWithLists is DocumentWithList for a report that ends in an empty List for each source.
func DocumentWithLists[T any](w io.Writer, report T, lists ...Source) error {
	text, err := indented(report, "")
	if err != nil {
		return err
	}
	ends := make([]int, len(lists))
	for i, at := len(lists)-1, len(text); i >= 0; i-- {
		at = bytes.LastIndexByte(text[:at], ']')
		ends[i] = at
	}
	noteReport(w)
	out, written := bufio.NewWriter(w), 0
	for i, list := range lists {
		_, _ = out.Write(text[written:ends[i]]) // an error comes again
		if err := list(out); err != nil {
			return err
		}
		written = ends[i]
	}
	_, _ = out.Write(append(text[written:], '\n'))
	return out.Flush()
}

func noteReport(w io.Writer) {
	if out, ok := w.(*Output); ok {
		out.reported.Store(true)
	}
}
