// Package lineends restores a logged command whose line ends were converted, as
// Git, an editor or a text-mode transfer does.
//
// A conversion changes the line ends inside values too. The declared length of a
// value says how many of them it changed, but not which. So a value can be
// restored only if that is none of them, or all.
package lineends

import "strings"

// Change is a set of things that were done to a log as text.
type Change uint8

// The changes.
const (
	ToLF    Change = 1 << iota // each CRLF became LF
	ToCRLF                     // each LF with no CR got one, which changes only values
	ExtraCR                    // each LF got a CR, even after another
	Marked                     // the file got a byte order mark
)

// ByteOrderMark is that of UTF-8.
const ByteOrderMark = "\xef\xbb\xbf"

var descriptions = [...]string{
	"its line ends were converted from CRLF to LF, as Git or an editor does",
	"a value is longer than declared, as when Git on Windows has converted its line ends from LF to CRLF",
	"a text-mode transfer added a CR to all its line ends",
	"an editor or a shell put a byte order mark before it",
}

// String says what was done to the file, and is empty for no change.
func (c Change) String() string {
	var said []string
	for i, text := range descriptions {
		if c&(1<<i) != 0 {
			said = append(said, text)
		}
	}
	return strings.Join(said, "; ")
}

// Verdict says how far a command could be restored.
type Verdict uint8

// The verdicts.
const (
	// Whole is a command with one reading.
	Whole Verdict = iota
	// Doubtful is a command with a second reading, in which a value takes in the
	// arguments or commands after it. The result holds the shorter one.
	Doubtful
	// Ambiguous is a command with a value in which only some line ends were changed.
	Ambiguous
	// Short says that the bytes end before the verdict is known.
	Short
	// Broken is damage that no conversion explains.
	Broken
)

// Result is the outcome of Restore.
type Result struct {
	Verdict Verdict
	// Change is zero if the bytes show no conversion.
	Change Change
	// Command is the command as the server wrote it, and Size the bytes that it
	// takes in the input. They are valid for Whole and Doubtful.
	Command []byte
	Size    int
	// At is the start of the field that any other verdict than Whole is about.
	At int
	// Reach is about how far the input was examined. For Short, it is a size that
	// the input must have at least.
	Reach int
}
