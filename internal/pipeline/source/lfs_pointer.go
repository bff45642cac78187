package source

import (
	"fmt"
	"path/filepath"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/filetype"
)

// lfsPointerError is no damage: the data is whole, but has not been fetched.
func lfsPointerError(path string) error {
	where := ""
	if dir := filepath.Dir(path); dir != "." {
		where = " -C " + terminal.ShellWord(dir)
	}
	return fmt.Errorf("%s: %w: it is a Git LFS pointer, which stands for a file that was not fetched\nRun 'git%s lfs pull' to fetch it",
		path, ErrNotRecognized, where)
}

// RefusePointer fails only if the file is a Git LFS pointer.
func (in *Input) RefusePointer(path string) error {
	var head [64]byte
	file, err := durable.Open(in.fsys, path)
	if err == nil {
		_, _ = file.ReadAt(head[:], 0) // a short file leaves zeros
		_ = file.Close()
	}
	if filetype.Identify(head[:]).Pointer {
		return lfsPointerError(path)
	}
	return nil
}
