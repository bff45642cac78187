package history

import (
	"errors"
	"io"
	"path/filepath"
	"strconv"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/rdb"
)

// beginning is what the first bytes of a chain say.
type beginning struct {
	// second is a dump's ctime or a log's first #TS annotation, or 0.
	second int64
	// empty says that the chain has a base, and that this holds no data.
	empty bool
}

func (e *examination) beginning(c *chain) beginning {
	if c.began == nil {
		c.began = &beginning{}
		if !c.isEmpty() {
			*c.began = e.readBeginning(c.files()[0])
		}
		c.began.empty = c.began.empty && c.base != nil
	}
	return *c.began
}

// readBeginning ignores a file that cannot be read, as repairing it reports the error.
func (e *examination) readBeginning(file datadir.File) (b beginning) {
	f, err := durable.Open(e.fsys, filepath.Join(e.Path, file.Name))
	if err != nil {
		return b
	}
	defer f.Close()
	dump, err := rdb.NewReader(f, rdb.ReaderOptions{})
	if err != nil {
		log := aof.NewReader(io.NewSectionReader(f, 0, file.Size), aof.ReaderOptions{Size: file.Size, Annotations: true})
		c, err := log.Next()
		if err == nil && len(c.Args) == 0 {
			b.second = c.Time
			_, err = log.Next()
		}
		b.empty = errors.Is(err, io.EOF)
		return b
	}
	rec, err := dump.Next()
	for ; err == nil && rec.Kind != rdb.RecordKey && rec.Kind != rdb.RecordFunction; rec, err = dump.Next() {
		if rec.Kind == rdb.RecordAux && string(rec.Name) == "ctime" {
			b.second, _ = strconv.ParseInt(string(rec.Value), 10, 64) // 0 stands for unknown
		}
	}
	b.empty = errors.Is(err, io.EOF) && dump.Offset() == file.Size
	return b
}

// lastWritten returns the latest time of the files. That is never too early, as a
// copy only makes it later. It is unknown for files from an archive without times.
func (c *chain) lastWritten() (last time.Time, known bool) {
	for _, file := range c.files() {
		if file.Modified.After(last) {
			last = file.Modified
		}
	}
	return last, last.Unix() > 0
}

// endedBefore reports whether first was last written before the time in second's content.
func (e *examination) endedBefore(first, second *chain) bool {
	ended, known := first.lastWritten()
	return known && ended.Unix() < e.beginning(second).second
}

// copySlack is how far apart the times of files may be that were copied together.
const copySlack = 2 * time.Second

// seemsEndedBefore also goes by the file time of a listed base, where its content
// agrees with that or has no time. A copy can mislead it.
func (e *examination) seemsEndedBefore(first, second *chain) bool {
	ended, known := first.lastWritten()
	if !known || !second.listed || second.base == nil {
		return e.endedBefore(first, second)
	}
	made, written := e.beginning(second).second, second.base.Modified
	if made == 0 {
		return ended.Before(written.Add(-copySlack))
	}
	return e.endedBefore(first, second) || ended.Before(written) && written.Sub(time.Unix(made, 0)).Abs() < copySlack
}

// beganBefore reports whether times show that first is the older.
func (e *examination) beganBefore(first, second *chain) bool {
	a, b := e.beginning(first).second, e.beginning(second).second
	if a != 0 && b != 0 && a != b {
		return a < b
	}
	return e.endedBefore(first, second)
}
