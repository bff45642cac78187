package datadir

import (
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
)

// Listed returns the names in the manifest at path. It returns none for another
// file, or for a manifest that cannot be read, as nothing may go on a guess. It
// is what durable.Options needs to replace an AOF directory.
func Listed(fsys durable.FS, path string) (names []string) {
	if !strings.HasSuffix(path, aof.ManifestSuffix) {
		return nil
	}
	m, err := ReadManifest(fsys, path)
	if err != nil {
		return nil
	}
	for _, part := range m.Parts {
		names = append(names, part.Name)
	}
	return names
}
