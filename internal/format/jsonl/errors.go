package jsonl

import (
	"fmt"

	"github.com/redisx/redisx/rdb"
)

// LineError names a line that cannot be read.
type LineError struct {
	// File names the file, if it is known.
	File string
	// Line counts from 1. For an object that is spread over lines it is the first.
	Line int64
	// Key is the name of the line's key, or nil.
	Key    []byte
	Reason string
	// Class is rdb.ErrCorrupt, rdb.ErrTruncated or rdb.ErrUnsupported.
	Class error
}

func (e *LineError) Error() string {
	text := fmt.Sprintf("line %d: ", e.Line)
	if e.File != "" {
		text = e.File + ": " + text
	}
	if e.Key != nil {
		text += fmt.Sprintf("key %.200q: ", e.Key)
	}
	return text + e.Reason
}

func (e *LineError) Unwrap() error { return e.Class }

// fail records the first fault. Until it is looked at, reading goes on with
// zero values, and nothing more reaches the sink.
func (r *Reader) fail(format string, args ...any) { r.failAs(rdb.ErrCorrupt, format, args...) }

func (r *Reader) failAs(class error, format string, args ...any) {
	if r.err != nil {
		return
	}
	fault := &LineError{Line: r.line, Reason: fmt.Sprintf(format, args...), Class: class}
	if r.key.Name != nil {
		fault.Key = append([]byte{}, r.key.Name...)
	}
	r.err = fault
}
