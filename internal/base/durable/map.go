package durable

import (
	"fmt"
	"io"
	"os"
	"runtime/debug"

	"github.com/redisx/redisx/internal/base/memcheck"
)

// View calls use with the first size bytes of f: mapped where the system can,
// and read into memory otherwise. A read error in the mapping is returned, as
// long as only the calling goroutine touches the bytes.
func View(f File, size int64, use func(data []byte) error) (err error) {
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
			err := use(data)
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
	return use(data)
}
