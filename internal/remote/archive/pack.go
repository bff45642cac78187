package archive

import (
	"bytes"
	"crypto/sha256"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/redisx/redisx/internal/format/compression"
)

// FrameSize is about the most of a log that goes into one zstd frame. A segment is
// frames that each hold whole transactions, so merging only joins them, and a repair
// keeps every frame whose own checksum matches.
const FrameSize = 1 << 20

var frameEncoder = sync.OnceValue(func() *zstd.Encoder {
	// The options are constants, so there is no error.
	encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(FrameSize), zstd.WithZeroFrames(true), zstd.WithEncoderConcurrency(2))
	return encoder
})

// AppendFrame compresses a piece of a log.
func AppendFrame(frames, log []byte) []byte { return frameEncoder().EncodeAll(log, frames) }

// Seal gives dst the object for the compressed content that write produces, and fills
// in what the part's name says about that.
func (p *Part) Seal(dst io.Writer, recipients compression.Recipients, write func(io.Writer) error) error {
	sum, size := sha256.New(), new(Counter)
	sealed, err := compression.Encrypt(io.MultiWriter(dst, sum, size), recipients)
	if err != nil {
		return err
	}
	if err := write(sealed); err != nil {
		return err
	}
	err = sealed.Close()
	p.Sum, p.Stored, p.Encrypted = sumOf(sum), int64(*size), len(recipients) > 0
	return err
}

// SealFrames is Seal for a segment, whose object it returns.
func (p *Part) SealFrames(frames []byte, recipients compression.Recipients) ([]byte, error) {
	if len(frames) == 0 { // the zstd tool refuses an empty file
		frames = AppendFrame(nil, nil)
	}
	var object bytes.Buffer
	err := p.Seal(&object, recipients, func(dst io.Writer) error {
		_, err := dst.Write(frames)
		return err
	})
	return object.Bytes(), err
}

// Matches reports whether an object has the checksum in the part's name.
func (p Part) Matches(object io.Reader) (bool, error) {
	sum := sha256.New()
	_, err := io.Copy(sum, object)
	return sumOf(sum) == p.Sum, err
}

// Counter counts the bytes that are written to it.
type Counter int64

func (c *Counter) Write(b []byte) (int, error) {
	*c += Counter(len(b))
	return len(b), nil
}
