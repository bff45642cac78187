package jsonout

import (
	"os"
	"sync/atomic"
)

// Output is the stream that a command writes its JSON to. It remembers enough to
// put a failure there in such a way that a parser can read it.
type Output struct {
	*os.File
	// These are atomic because running out of memory is reported from another goroutine.
	midLine, reported atomic.Bool
}

func (o *Output) Write(text []byte) (int, error) {
	if len(text) > 0 {
		o.midLine.Store(text[len(text)-1] != '\n')
	}
	return o.File.Write(text)
}

// NextInput forgets the report on the input before.
func (o *Output) NextInput() { o.reported.Store(false) }

// Fail writes a failure on a line of its own, unless Document has written a report.
func Fail[T any](o *Output, failure T) error {
	text, err := Marshal(failure)
	if err != nil || o.reported.Load() {
		return err
	}
	if o.midLine.Load() {
		text = append([]byte{'\n'}, text...)
	}
	_, err = o.Write(append(text, '\n'))
	return err
}
