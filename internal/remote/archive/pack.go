package archive

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"sync"

	"filippo.io/age"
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

// frameLength returns that of the frame at the start of packed by its headers, or 0 if
// there is none with a checksum.
func frameLength(packed []byte) int {
	const blockHeader, repeatedByte, checksum = 3, 1, 4
	var header zstd.Header
	if header.Decode(packed) != nil || !header.HasCheckSum {
		return 0
	}
	length := header.HeaderSize
	for isLast := false; !isLast; {
		if length+blockHeader > len(packed) {
			return 0
		}
		block := int(packed[length]) | int(packed[length+1])<<8 | int(packed[length+2])<<16
		size := block >> 3
		if block>>1&3 == repeatedByte {
			size = 1
		}
		length, isLast = length+blockHeader+size, block&1 != 0
	}
	if length+checksum > len(packed) {
		return 0
	}
	return length + checksum
}

// seal gives dst the object for the compressed content that write produces, and fills
// in what the part's name says about that.
func (p *Part) seal(dst io.Writer, recipients compression.Recipients, write func(io.Writer) error) error {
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

// SealDump gives dst the object for the dump that write produces, and fills in what the
// name of the base says about that.
func (p *Part) SealDump(dst io.Writer, recipients compression.Recipients, write func(io.Writer) error) error {
	return p.seal(dst, recipients, func(sealed io.Writer) error {
		packed, err := compression.NewWriter(sealed, ".zst")
		if err != nil {
			return err
		}
		size := new(Counter)
		err = write(io.MultiWriter(packed, size))
		p.Size = int64(*size)
		return cmp.Or(err, packed.Close())
	})
}

// SealFrames returns the object for a segment's frames, and fills in what its name says about that.
func (p *Part) SealFrames(frames []byte, recipients compression.Recipients) ([]byte, error) {
	if len(frames) == 0 { // the zstd tool refuses an empty file
		frames = AppendFrame(nil, nil)
	}
	var object bytes.Buffer
	err := p.seal(&object, recipients, func(dst io.Writer) error {
		_, err := dst.Write(frames)
		return err
	})
	return object.Bytes(), err
}

// Decrypt returns the frames in an encrypted segment, or with an error those before it.
func Decrypt(ctx context.Context, object []byte) ([]byte, error) {
	frames, err := age.Decrypt(bytes.NewReader(object), compression.IdentitiesFrom(ctx)...)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", compression.ErrEncrypted, err)
	}
	return io.ReadAll(frames)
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
