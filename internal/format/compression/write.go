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

// zstdWindow is small enough for any memory limit, so that none changes the bytes.
const zstdWindow = 1 << 20

// Memory returns about what it takes to write a file with a Suffix, and to read it back.
func Memory(suffix string) int64 {
	return map[string]int64{".gz": 3 << 19, ".zst": 7 << 20, ".lz4": 3 << 19}[suffix]
}

// NewWriter returns the compressor for a Suffix; for none, it only passes bytes
// on. Close finishes the output and leaves dst open.
func NewWriter(dst io.Writer, suffix string) (io.WriteCloser, error) {
	switch suffix {
	case ".gz":
		return gzip.NewWriter(dst), nil
	case ".zst":
		return zstd.NewWriter(dst, zstd.WithWindowSize(zstdWindow), zstd.WithLowerEncoderMem(true))
	case ".lz4":
		frame := lz4.NewWriter(dst)
		return frame, frame.Apply(lz4.BlockSizeOption(lz4.Block256Kb))
	}
	return plain{dst}, nil
}

type plain struct{ io.Writer }

func (plain) Close() error { return nil }

// A compressed dump of Valkey 9.2 is
//
//	"VCS" | version 1 | codec 1 (LZ4) | 0 | kind 1 (dump) | one LZ4 frame
//
// Valkey's own have neither LZF nor a checksum inside, as the frame provides both.
const envelope = "VCS\x01\x01\x00\x01"

// NewValkeyWriter starts a compressed dump. Close ends the frame, and leaves dst open.
func NewValkeyWriter(dst io.Writer) (io.WriteCloser, error) {
	if _, err := io.WriteString(dst, envelope); err != nil {
		return nil, err
	}
	frame := lz4.NewWriter(dst)
	return frame, frame.Apply(lz4.BlockSizeOption(lz4.Block64Kb), lz4.ChecksumOption(true))
}
