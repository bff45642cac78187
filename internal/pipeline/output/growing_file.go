package output

import (
	"sync"

	"github.com/redisx/redisx/internal/base/durable"
)

// growingFile is written by one goroutine and followed by another, which reads
// from the file itself and not from a copy.
type growingFile struct {
	// file is nil if the bytes are only counted.
	file durable.File
	read int64

	mu      sync.Mutex
	changed *sync.Cond
	size    int64
	// ended is what a read at the end returns, once no more is to come.
	ended error
	// inTurns makes a write wait until the reader is hungry, so that one core does for both.
	inTurns, hungry bool
}

func (g *growingFile) takeTurns(on bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.inTurns = on
	g.changed.Broadcast()
}

func newGrowingFile(file durable.File) *growingFile {
	g := &growingFile{file: file}
	g.changed = sync.NewCond(&g.mu)
	return g
}

func (g *growingFile) state() (size int64, ended error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.size, g.ended
}

func (g *growingFile) Write(p []byte) (n int, err error) {
	if _, ended := g.state(); ended != nil {
		return 0, ended
	}
	if n = len(p); g.file != nil {
		n, err = g.file.Write(p)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.size, g.hungry = g.size+int64(n), false
	g.changed.Broadcast()
	for g.inTurns && !g.hungry && g.ended == nil {
		g.changed.Wait()
	}
	return n, err
}

// end takes io.EOF, or any other error to stop the reader where it is.
func (g *growingFile) end(reason error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.ended = reason
	g.changed.Broadcast()
}

func (g *growingFile) Read(p []byte) (int, error) {
	g.mu.Lock()
	for g.read == g.size && g.ended == nil {
		g.hungry = true
		g.changed.Broadcast()
		g.changed.Wait()
	}
	unread, ended := g.size-g.read, g.ended
	g.mu.Unlock()
	if unread == 0 || ended == errAbandoned { //nolint:errorlint // it is never wrapped here
		return 0, ended
	}
	n, err := g.file.ReadAt(p[:min(int64(len(p)), unread)], g.read)
	if g.read += int64(n); n > 0 {
		return n, nil
	}
	return 0, err
}
