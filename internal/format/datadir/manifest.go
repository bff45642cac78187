package datadir

import (
	"errors"
	"io"
	"strings"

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

// Listed returns the names in the manifest at path, which durable.Options needs to
// replace an AOF directory. It returns none for another file, or for a manifest
// that cannot be read, as no file may be deleted on a guess.
func Listed(fsys durable.FS, path string) []string {
	if !strings.HasSuffix(path, aof.ManifestSuffix) {
		return nil
	}
	return partNames(fsys, path)
}

// replacedParts returns the parts listed by the backups of a manifest, which a
// rewrite in place leaves in the directory along with those parts.
func replacedParts(fsys durable.FS, manifestPath string) map[string]bool {
	parts := map[string]bool{}
	for _, backup := range durable.Backups(fsys, manifestPath) {
		for _, name := range partNames(fsys, backup) {
			parts[name] = true
		}
	}
	return parts
}

func partNames(fsys durable.FS, manifestPath string) (names []string) {
	if m, err := ReadManifest(fsys, manifestPath); err == nil {
		for _, part := range m.Parts {
			names = append(names, part.Name)
		}
	}
	return names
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
