package durable

import (
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/base/memcheck"
)

// Mapping is the content of a file, of which only a few megabytes stay resident.
type Mapping struct {
	Data []byte
	// allowed is the most that all mapped files may have resident, or 0 if Data is a copy.
	allowed int64
	looked  int64
}

const (
	residentPart = 4 << 20
	lookEvery    = 256 << 10
)

// Reach says that reading has come to an offset, and gives pages back if many
// are resident. That also happens every millisecond, for reading that does not tell.
func (m *Mapping) Reach(offset int64) {
	if max(offset-m.looked, m.looked-offset) >= lookEvery {
		m.looked = offset
		m.trim()
	}
}

func (m *Mapping) trim() {
	if m.allowed > 0 && memcheck.ResidentFiles() > m.allowed {
		dropPages(m.Data)
	}
}

func (m *Mapping) keepTrimming() (stop func()) {
	if len(m.Data) <= residentPart {
		return func() {}
	}
	m.allowed = memcheck.ResidentFiles() + residentPart
	ticker, done := time.NewTicker(time.Millisecond), make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		for {
			select {
			case <-ticker.C:
				m.trim()
			case <-done:
				return
			}
		}
	})
	return func() {
		close(done)
		running.Wait()
		ticker.Stop()
	}
}

// View calls use with the first size bytes of f: mapped where the system can,
// and read into memory otherwise. A read error in the mapping is returned, as
// long as only the calling goroutine touches the bytes.
func View(f File, size int64, use func(*Mapping) error) (err error) {
	if file, ok := f.(*os.File); ok && size > 0 {
		if data, unmap, mapErr := mapFile(file, int(size)); mapErr == nil {
			defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
			defer func() {
				_ = unmap()
				if cause := recover(); cause != nil {
					if _, fault := cause.(interface{ Addr() uintptr }); !fault {
						panic(cause)
					}
					err = fmt.Errorf("%s: the file shrank, or the disk could not read it", file.Name())
				}
			}()
			mapping := &Mapping{Data: data}
			defer mapping.keepTrimming()()
			err := use(mapping)
			// What is cut from the last page reads as zeros, with no fault.
			if now, statErr := f.Stat(); statErr == nil && now.Size() < size {
				return ErrShrank
			}
			return err
		}
	}
	if err := memcheck.Check(int(size)); err != nil {
		return err
	}
	data := make([]byte, size)
	if _, err := io.ReadFull(Section(f, 0, size), data); err != nil {
		return err
	}
	return use(&Mapping{Data: data})
}
