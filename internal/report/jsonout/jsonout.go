// Package jsonout writes reports as JSON, without losing a byte of a key.
package jsonout

import (
	"encoding/json"
	"io"
	"unicode/utf8"
)

// Bytes is a key or value. It is written as a string if it is valid UTF-8, and
// as {"base64": "..."} otherwise.
type Bytes []byte

// MarshalJSON implements json.Marshaler.
func (b Bytes) MarshalJSON() ([]byte, error) {
	if utf8.Valid(b) {
		return json.Marshal(string(b))
	}
	return json.Marshal(struct {
		Base64 []byte `json:"base64"`
	}{b})
}

// OptionalBytes tells nil, which is written as null, from the empty key.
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

// List is a slice that is written as [] and not as null when it is empty.
type List[T any] []T

// MarshalJSON implements json.Marshaler.
func (l List[T]) MarshalJSON() ([]byte, error) {
	if l == nil {
		return []byte("[]"), nil
	}
	return json.Marshal([]T(l))
}

// Document writes one indented document.
func Document[T any](w io.Writer, report T) error {
	e := json.NewEncoder(w)
	e.SetIndent("", "  ")
	return e.Encode(report)
}
