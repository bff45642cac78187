package rdb

import (
	"errors"
	"fmt"
)

// The classes of [FormatError]. Test for them with [errors.Is]. An I/O error is
// returned as it is, and belongs to none.
var (
	// ErrTruncated says that the input ends early. A damaged length can look
	// the same.
	ErrTruncated = errors.New("dump is cut short")
	// ErrCorrupt says that the bytes are not what their format allows.
	ErrCorrupt = errors.New("dump is damaged")
	// ErrChecksum says that every record could be read, yet some byte is wrong.
	ErrChecksum = errors.New("wrong checksum")
	// ErrUnsupported says that the input may be sound, but is newer than this
	// package or beyond its limits.
	ErrUnsupported = errors.New("unsupported format")
)

// FormatError locates what could not be read.
type FormatError struct {
	// File names the file, if it is known.
	File string
	// Offset is the first byte of the field that could not be read.
	Offset int64
	// LastGood is the end of the last whole record.
	LastGood int64
	// Key is the name of the key being read, or nil.
	Key []byte
	// Err wraps ErrTruncated, ErrCorrupt, ErrChecksum or ErrUnsupported.
	Err error
}

func (e *FormatError) Error() string {
	text := fmt.Sprintf("offset %d: %s%v", e.Offset, keyPrefix(e.Key), e.Err)
	if e.File != "" {
		return e.File + ": " + text
	}
	return text
}

func (e *FormatError) Unwrap() error { return e.Err }

// CannotHoldError is a Writer's refusal of data that its format has no place for.
type CannotHoldError struct {
	Format  Format
	Feature Feature
	// Key is the start of the key's name, or nil outside a key.
	Key []byte
}

func (e *CannotHoldError) Error() string {
	return fmt.Sprintf("%s%v cannot hold %v", keyPrefix(e.Key), e.Format, e.Feature)
}

// maxQuoted bounds how much of a user's bytes a message shows.
const maxQuoted = 200

func quote(name []byte) string {
	if len(name) > maxQuoted {
		return fmt.Sprintf("%q...", name[:maxQuoted])
	}
	return fmt.Sprintf("%q", name)
}

func keyPrefix(key []byte) string {
	if key == nil {
		return ""
	}
	return "key " + quote(key) + ": "
}

// classified belongs to a class without repeating the class's text. It formats
// its message late, as a salvage discards nearly all of them.
type classified struct {
	class  error
	format string
	args   []any
}

func (c *classified) Error() string { return fmt.Sprintf(c.format, c.args...) }
func (c *classified) Unwrap() error { return c.class }
