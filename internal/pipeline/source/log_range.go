package source

import (
	"bytes"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
)

// These read a log from the middle, where no SELECT or annotation before it is known.

// Seekable reports whether a part's content can be read from any offset.
func (in *Input) Seekable(part *Part) bool { return part.plain() }

// GuessCommand returns the first offset from a given one on at which a command
// seems to start, though it may be inside a value. It looks as far as window holds.
func (in *Input) GuessCommand(part *Part, from int64, window []byte) (offset int64, found bool) {
	n, _ := part.file.ReadAt(window, from-1) // whoever reads on meets any error
	for rest := window[:n]; ; {
		_, after, found := bytes.Cut(rest, []byte("\n*"))
		if !found {
			return 0, false
		}
		if rest = after; bytes.HasPrefix(bytes.TrimLeft(after, "0123456789"), []byte("\r\n$")) {
			return from - 1 + int64(n-len(after)-1), true
		}
	}
}

// LogBetween returns a reader for which a part starts and ends at the offsets.
// Several may work at once.
func (in *Input) LogBetween(part *Part, from, to int64) *aof.Reader {
	to = min(to, part.Size)
	return aof.NewReader(durable.Section(part.file, from, to-from), aof.ReaderOptions{Offset: from, Size: to, Restore: true, Renamed: in.renamed})
}

// WalkLogFrom is WalkPart for the commands from an offset on, outside any transaction.
func (in *Input) WalkLogFrom(part *Part, offset int64, v Visitor) (err error) {
	defer memcheck.Recover(&err)
	src := &meter{in, durable.Section(part.file, offset, part.Size-offset), part.before + offset}
	return in.Explain(part, in.walkLog(part, src, offset, v))
}
