package datadir

import (
	"errors"
	"io"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
)

// maxManifest is room for some hundred thousand parts. A larger file is cut
// there, and so fails to parse.
const maxManifest = 16 << 20

// ReadManifest reads and parses a manifest file.
func ReadManifest(fsys durable.FS, path string) (*aof.Manifest, error) {
	text, err := readManifestText(fsys, path)
	if err != nil {
		return nil, err
	}
	m, err := aof.ParseManifest(text)
	if format, ok := errors.AsType[*aof.FormatError](err); ok {
		format.File = path
	}
	return m, err
}

// replacedParts returns the parts listed by the backups of a manifest, which a
// rewrite in place leaves in the directory along with those parts.
func replacedParts(fsys durable.FS, manifestPath string) map[string]bool {
	parts := map[string]bool{}
	for _, backup := range durable.Backups(fsys, manifestPath) {
		if m, err := ReadManifest(fsys, backup); err == nil {
			for _, part := range m.Parts {
				parts[part.Name] = true
			}
		}
	}
	return parts
}

func readManifestText(fsys durable.FS, path string) ([]byte, error) {
	f, err := durable.Open(fsys, path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxManifest))
	if len(text) == maxManifest {
		text[maxManifest-1] = 0
	}
	return text, err
}
