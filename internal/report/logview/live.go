package logview

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/filetype"
	"github.com/redisx/redisx/rdb"
)

const pollInterval = 50 * time.Millisecond

// liveLog is a file that a server may be writing. It stays readable after a
// rewrite has removed it.
type liveLog struct {
	path string
	fsys durable.FS
	file durable.File
	info fs.FileInfo
	// part is its line in the manifest, if it is in a directory.
	part aof.Part
	// start is the offset of the first command, after any preamble. size is the
	// size that the file had when it was last looked at.
	start, size int64
	// Commands before the offset showFrom are not printed. They are read to learn
	// the current database and time.
	showFrom int64

	// end is the offset after the last command read. selects has the offsets of the
	// latest SELECT commands.
	end     int64
	selects []int64
}

func (f *follower) open(path string) (*liveLog, error) {
	file, err := durable.Open(f.fsys, path)
	if err != nil {
		return nil, err
	}
	log := &liveLog{path: path, fsys: f.fsys, file: file}
	if log.info, err = file.Stat(); err == nil {
		log.size = log.info.Size()
		err = log.passPreamble()
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return log, nil
}

func (l *liveLog) passPreamble() error {
	var head [16]byte
	if n, _ := l.file.ReadAt(head[:], 0); filetype.Identify(head[:n]).Kind != filetype.Dump {
		return nil
	}
	r, err := rdb.NewReader(io.NewSectionReader(l.file, 0, l.size), rdb.ReaderOptions{File: l.path})
	for err == nil {
		_, err = r.Next()
	}
	if errors.Is(err, io.EOF) {
		l.start, err = r.Offset(), nil
	}
	return err
}

// isAt reports whether path leads to this very file.
func (l *liveLog) isAt(path string) (bool, error) {
	info, err := l.fsys.Stat(path)
	return err == nil && l.fsys.SameFile(info, l.info), err
}

func (l *liveLog) note(c *aof.Command) {
	const maxSelects = 1 << 20
	l.end = c.End
	if !c.Is("SELECT") {
		return
	}
	if len(l.selects) == maxSelects {
		l.selects = l.selects[:copy(l.selects, l.selects[maxSelects/2:])]
	}
	l.selects = append(l.selects, c.Offset)
}

// resumeAfter skips the commands that a rewritten log repeats from the old one.
// A server writes the commands that arrive during a rewrite to both files: at the
// end of the old one, and after the preamble of the new one. They start with a
// SELECT. Without a preamble they cannot be found, and resumeAfter returns false.
func (l *liveLog) resumeAfter(old *liveLog) bool {
	if l.start == 0 {
		l.showFrom = l.size
		return false
	}
	for _, from := range old.selects {
		if length := old.end - from; length <= l.size-l.start && sameBytes(old.file, from, l.file, l.start, length) {
			l.showFrom = l.start + length
			break
		}
	}
	return true
}

func sameBytes(a io.ReaderAt, aAt int64, b io.ReaderAt, bAt, length int64) bool {
	// Most candidates differ in their first bytes, so the first reads are small.
	for done, piece := int64(0), int64(128); done < length; done, piece = done+piece, min(2*piece, 1<<20) {
		n := min(piece, length-done)
		both := make([]byte, 2*n)
		_, aErr := a.ReadAt(both[:n], aAt+done)
		_, bErr := b.ReadAt(both[n:], bAt+done)
		if aErr != nil || bErr != nil || !bytes.Equal(both[:n], both[n:]) {
			return false
		}
	}
	return true
}

var errShrunk = errors.New("the log has become shorter")

// growing reads a live log. At the end of the file it waits until the server writes
// more, or moves on to another file.
type growing struct {
	log    *liveLog
	at     int64
	isOver func() (bool, error)
	idle   func() error
	over   bool
}

func (g *growing) Read(p []byte) (int, error) {
	for {
		n, err := g.log.file.ReadAt(p, g.at)
		g.at += int64(n)
		if n > 0 {
			return n, nil
		}
		// After the server has moved on, the read above has fetched its last writes.
		if g.over || !errors.Is(err, io.EOF) {
			return 0, err
		}
		info, err := g.log.file.Stat()
		if err != nil {
			return 0, err
		}
		g.log.size = info.Size()
		if g.log.size < g.at && g.at > g.log.start {
			return 0, errShrunk
		}
		g.over, err = g.isOver()
		if err == nil && !g.over {
			err = g.idle()
		}
		if err != nil {
			return 0, err
		}
	}
}

func (f *follower) idle() error {
	if err := f.Out.Flush(); err != nil {
		return err
	}
	select {
	case <-f.ctx.Done():
		return f.ctx.Err()
	case <-time.After(pollInterval):
		return nil
	}
}
