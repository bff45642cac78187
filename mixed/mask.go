package mixed

import (
	"github.com/redisx/redisx/internal/base/bytematch"
	"github.com/redisx/redisx/internal/pipeline/mask"
	"github.com/redisx/redisx/internal/pipeline/search"
	"github.com/redisx/redisx/internal/pipeline/transform"
)

// Pattern is a regular expression for bytes that need not be UTF-8.
type Pattern = bytematch.Pattern

// CompilePattern reads Go's syntax, in which \x80 to \xff here stand for bytes.
func CompilePattern(expression string) (*Pattern, error) {
	return bytematch.Compile(expression, bytematch.Options{})
}

// Mask replaces matches by pseudonyms of the same length and kinds of character.
type Mask = mask.Mask

// NewMask returns a mask of expressions as [CompilePattern] reads them. One key always
// gives the same pseudonyms; an empty one stands for a random key.
func NewMask(expressions []string, key string) (*Mask, error) { return mask.New(expressions, key) }

// MaskReport says what a mask has done, and what it could not do.
//
//	Matches, Keys int64         matches replaced, and the keys that had any
//	BinaryValues  int64         changed values of an unknown binary format
//	Unmasked      []Unsearched  values that may still hold what the mask is for
//	Dropped       int64         keys and records left out for those
type MaskReport = transform.MaskReport

// Unsearched counts the values that could not be searched for one reason.
//
//	Reason string  compressed, encrypted, encoded, hashed, opaque, code or binary
//	Count  int64
//	DB     int     of the first that is in a key
//	Key    []byte
type Unsearched = search.Unsearched
