package compression

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"filippo.io/age"
	"filippo.io/age/armor"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/memcheck"
)

const (
	// HeadSize is how much of the content Head returns.
	HeadSize = 64 << 10

	maxLayers     = 2         // a compressed Valkey dump, compressed again for a backup
	maxZstdWindow = 128 << 20 // what the zstd tool takes unasked
	envelopeSize  = 7         // "VCS", version, codec, flags, kind

	envelopeLZ4, envelopeZstd = 1, 2
)

// ErrUnsupported marks compression that is recognised but not read.
var ErrUnsupported = errors.New("unsupported compression")

// DamageError says that the compressed stream itself is damaged or cut short.
type DamageError struct {
	Codec string
	// Offset counts the bytes that came out before the damage.
	Offset int64
	Reason string
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("offset %d of the content: %s data is %s", e.Offset, e.Codec, e.Reason)
}

// Reader yields the content of a file, compressed or not.
type Reader struct {
	*bufio.Reader
	source  *sticky
	codecs  []string
	closers []func()
}

// NewReader looks at the start of src, and decrypts and unpacks it if need be.
func NewReader(src io.Reader, identities ...age.Identity) (*Reader, error) {
	source := &sticky{src: src}
	r := &Reader{Reader: bufio.NewReaderSize(source, HeadSize), source: source}
	for {
		magic, _ := r.Peek(envelopeSize) // an error comes again on reading
		if bytes.Equal(magic, []byte(ageMagic[:envelopeSize])) || bytes.Equal(magic, []byte(armor.Header[:envelopeSize])) {
			magic, _ = r.Peek(len(armor.Header)) // only these need more, for which a pipe might have to wait
		}
		codec, err := codecOf(magic), error(nil)
		if isSkippable(magic) {
			codec, err = r.skipFrames()
		}
		if codec == "" {
			return r, nil
		}
		if err == nil {
			err = r.push(codec, magic, identities)
		}
		if err != nil {
			r.Close()
			return nil, err
		}
	}
}

func codecOf(magic []byte) string {
	has := func(prefix string) bool { return bytes.HasPrefix(magic, []byte(prefix)) }
	switch {
	case has(ageMagic), has(armor.Header):
		return ageCodec
	case has("\x1f\x8b"):
		return "gzip"
	case has("\x28\xb5\x2f\xfd"):
		return "zstd"
	case has("\x04\x22\x4d\x18"), has("\x02\x21\x4c\x18"):
		return "lz4"
	case has("VCS") && len(magic) == envelopeSize && magic[3] < ' ':
		if magic[4] == envelopeZstd {
			return "valkey-zstd"
		}
		return "valkey-lz4"
	}
	return ""
}

func isSkippable(magic []byte) bool {
	return len(magic) >= 4 && magic[0]&0xf0 == 0x50 && string(magic[1:4]) == "\x2a\x4d\x18"
}

// skipFrames passes over skippable frames, and names the codec of what follows.
// Both zstd and LZ4 have them, in one layout: a magic, a size, and any bytes.
func (r *Reader) skipFrames() (codec string, err error) {
	const headerSize = 8
	for {
		header, err := r.Peek(headerSize)
		switch {
		case codecOf(header) == "lz4":
			return "lz4", nil
		case !isSkippable(header):
			return "zstd", nil // whose decoder reports anything else
		case err == nil:
			_, err = r.Discard(headerSize + int(binary.LittleEndian.Uint32(header[4:])))
		}
		if errors.Is(err, io.EOF) {
			err = &DamageError{"zstd or lz4", 0, "cut short"}
		}
		if err != nil {
			return "zstd", err
		}
	}
}

func (r *Reader) push(codec string, magic []byte, identities Identities) error {
	limit := maxLayers
	if IsEncrypted(r.Compression()) {
		limit++
	}
	if len(r.codecs) == limit {
		return fmt.Errorf("%w: more than %d layers; decompress the file first", ErrUnsupported, maxLayers)
	}
	inner, enveloped := strings.CutPrefix(codec, "valkey-")
	if enveloped {
		if magic[3] != 1 || magic[4] != envelopeLZ4 && magic[4] != envelopeZstd {
			return fmt.Errorf("%w: Valkey envelope version %d, codec %d", ErrUnsupported, magic[3], magic[4])
		}
		_, _ = r.Discard(envelopeSize) // it was peeked
	}
	l := &layer{codec: codec, under: &sticky{src: r.Reader}}
	var err error
	switch inner {
	case ageCodec:
		if err := l.decrypt(bytes.HasPrefix(magic, []byte(armor.Header)), identities); err != nil {
			return err
		}
	case "gzip":
		l.decoder, err = newGzipMembers(l.under)
	case "zstd":
		var d *zstd.Decoder
		if d, err = newZstdReader(l.under, r.zstdWindow()); errors.Is(err, memcheck.ErrExhausted) {
			return err
		} else if err == nil {
			l.decoder, r.closers = d, append(r.closers, d.Close)
		}
	default:
		l.decoder = lz4.NewReader(l.under)
	}
	if err != nil {
		return l.explain(err)
	}
	r.codecs = append(r.codecs, codec)
	r.Reader = bufio.NewReaderSize(&sticky{src: l}, HeadSize)
	return nil
}

// zstdWindow returns that of the next frame, or 0 for one that the decoder will refuse.
func (r *Reader) zstdWindow() int {
	var header zstd.Header
	start, _ := r.Peek(zstd.HeaderMaxSize) // an error comes again on reading
	if header.Decode(start) != nil {
		return 0
	}
	if header.SingleSegment {
		header.WindowSize = header.FrameContentSize
	}
	if header.WindowSize > maxZstdWindow {
		return 0
	}
	return int(header.WindowSize)
}

func newZstdReader(src io.Reader, window int) (*zstd.Decoder, error) {
	if err := memcheck.Check(window); err != nil {
		return nil, advice.Errorf("its zstd window is too large: %w\nDecompress it first with 'zstd -d', or allow more memory", err)
	}
	// With room for twice the window, the decoder moves far fewer bytes.
	tight := int64(window) > memcheck.Limit()/16
	// One goroutine: the source must not be read after Close.
	return zstd.NewReader(src, zstd.WithDecoderMaxWindow(maxZstdWindow), zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(tight))
}

// Compression names the codecs, outermost first; it is empty for a plain file.
func (r *Reader) Compression() string { return strings.Join(r.codecs, "+") }

// Consumed returns the bytes taken from the source.
func (r *Reader) Consumed() int64 { return r.source.count }

// Head returns the start of the content without consuming it. It fails only if
// nothing can be read.
func (r *Reader) Head() ([]byte, error) {
	head, err := r.Peek(HeadSize)
	if len(head) > 0 || errors.Is(err, io.EOF) {
		return head, nil
	}
	return nil, err
}

// Close frees the decoders. It does not close the source.
func (r *Reader) Close() {
	for _, release := range r.closers {
		release()
	}
}

// sticky repeats the first error, which bufio reports only once.
type sticky struct {
	src   io.Reader
	err   error
	count int64
}

func (s *sticky) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.src.Read(p)
		s.count += int64(n)
	}
	return n, s.err
}

// layer tells a decoder's own errors from those of its source.
type layer struct {
	codec   string
	under   *sticky
	decoder io.Reader
	offset  int64
}

func (l *layer) Read(p []byte) (int, error) {
	n, err := l.decoder.Read(p)
	l.offset += int64(n)
	if err != nil && err != io.EOF { //nolint:errorlint // a wrapped EOF is a stream cut short
		err = l.explain(err)
	}
	return n, err
}

func (l *layer) explain(err error) error {
	switch {
	case l.under.err != nil && !errors.Is(l.under.err, io.EOF):
		return l.under.err
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return fmt.Errorf("%w: the zstd window is over 128 MB; decompress the file first with 'zstd -d --long=31'", ErrUnsupported)
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return &DamageError{l.codec, l.offset, "cut short"}
	}
	return &DamageError{l.codec, l.offset, "damaged (" + err.Error() + ")"}
}
