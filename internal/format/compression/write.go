package compression

import (
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// Suffix returns the ".gz", ".zst" or ".lz4" that ends a path, or nothing.
func Suffix(path string) string {
	if suffix := strings.ToLower(filepath.Ext(filepath.Base(path))); suffix == ".gz" || suffix == ".zst" || suffix == ".lz4" {
		return suffix
	}
	return ""
}

// NewWriter returns the compressor for a Suffix; for none, it only passes bytes
// on. Close finishes the output and leaves dst open.
func NewWriter(dst io.Writer, suffix string) (io.WriteCloser, error) {
	switch suffix {
	case ".gz":
		return gzip.NewWriter(dst), nil
	case ".zst":
		return zstd.NewWriter(dst)
	case ".lz4":
		return lz4.NewWriter(dst), nil
	}
	return plain{dst}, nil
}

type plain struct{ io.Writer }

func (plain) Close() error { return nil }
