package aof

import (
	"errors"
	"fmt"
)

// The classes of damage. Test for them with [errors.Is]. An I/O error is
// returned as it is, and belongs to neither.
var (
	// ErrTruncated says that the log ends inside a command or a transaction. A
	// damaged length looks the same, so sound commands may follow.
	ErrTruncated = errors.New("log is cut short")
	// ErrCorrupt says that the bytes cannot be a log or a manifest.
	ErrCorrupt = errors.New("log is damaged")
)

// FormatError locates damage.
type FormatError struct {
	// File names the file, if it is known.
	File string
	// Offset is the first byte of the field that could not be read.
	Offset int64
	// LastGood is the end of the last whole command outside any transaction.
	LastGood int64
	// Err wraps ErrTruncated or ErrCorrupt.
	Err error
}

func (e *FormatError) Error() string {
	text := fmt.Sprintf("offset %d: %v", e.Offset, e.Err)
	if e.File != "" {
		return e.File + ": " + text
	}
	return text
}

func (e *FormatError) Unwrap() error { return e.Err }

// cause belongs to a class without repeating the class's text.
type cause struct {
	class error
	text  string
}

func (c cause) Error() string { return c.text }
func (c cause) Unwrap() error { return c.class }
