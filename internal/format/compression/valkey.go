package compression

import (
	"io"

	"github.com/pierrec/lz4/v4"
)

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
