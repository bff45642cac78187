package source

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/filetype"
	"github.com/redisx/redisx/rdb"
)

// KindPayload is the Kind of what DUMP or FUNCTION DUMP returns.
const KindPayload = "DUMP payload"

const (
	// A payload starts with a type code, which is below that of any command or comment, or
	// else with one of these opcodes.
	maxTypeCode   = '"'
	opKeyMetadata = 0xf3
	opFunction    = 0xf5
	// payloadEnd has room for the version, the checksum and a line end.
	payloadEnd = 2 + 8 + 2
)

// payloadsIn returns the ways to take a file as a payload: as it is, without the line
// end that redis-cli adds, or unquoted from what that prints on a terminal.
func payloadsIn(content []byte) (candidates [][]byte) {
	bare := bytes.TrimSuffix(content, []byte("\n"))
	for _, c := range [][]byte{content, bare, bytes.TrimSuffix(bare, []byte("\r"))} {
		if bytes.HasPrefix(c, []byte(`"\`)) {
			text, _ := strconv.Unquote(string(c)) // a failure leaves it empty
			c = []byte(text)
		}
		if at := len(c) - 10; at > 0 && c[at] > 0 && c[at] < 100 && c[at+1] == 0 {
			candidates = append(candidates, c)
		}
	}
	return candidates
}

// mayBePayload goes by the start. The text of a value can pass for a log, or a dump,
// that has lost its start, and only the checksum at the end tells them apart.
func (in *Input) mayBePayload(part *Part) (bool, error) {
	unknown := part.sniffed.Kind == filetype.Unknown
	if !in.unwraps() || !unknown && !part.sniffed.HeadLost && part.sniffed.Harm != filetype.HeaderOverwritten && part.sniffed.Kind != filetype.JSONL {
		return false, nil
	}
	head, _, err := in.head(part)
	switch {
	case err != nil || len(head) == 0:
		return false, err
	case head[0] > maxTypeCode && head[0] != opKeyMetadata && head[0] != opFunction:
		return false, nil
	case len(head) < compression.HeadSize:
		return len(payloadsIn(head)) > 0, nil
	case !part.plain() || head[0] == '"':
		return unknown, nil
	}
	var end [1 + payloadEnd]byte
	_, err = part.file.ReadAt(end[:], part.Size-int64(len(end)))
	return len(payloadsIn(end[:])) > 0, err
}

// openIfPayload puts a dump of the one key in the place of a part that is a payload.
func (in *Input) openIfPayload() error {
	part := in.Parts[0]
	if may, err := in.mayBePayload(part); !may || err != nil {
		return err
	}
	content, _, err := in.head(part)
	if err == nil && len(content) == compression.HeadSize {
		content, err = in.readWhole(part)
	}
	if err != nil {
		return err
	}
	var fault error
	for _, payload := range payloadsIn(content) {
		format, err := rdb.PayloadFormat(payload)
		if !errors.Is(err, rdb.ErrChecksum) {
			return in.addPayload(part, payload, format)
		}
		fault = err
	}
	if fault == nil || part.sniffed.Kind != filetype.Unknown {
		return nil
	}
	part.sniffed.Hopeless = true
	return in.Explain(part, fault)
}

// readWhole returns nothing for a part that is too large to be held.
func (in *Input) readWhole(part *Part) ([]byte, error) {
	src, err := in.content(part)
	if err != nil {
		return nil, in.Explain(part, err)
	}
	defer src.Close()
	most := min(in.memoryLimit/4, 1<<30)
	content, err := io.ReadAll(io.LimitReader(src, most))
	if int64(len(content)) == most {
		part.sniffed.Looks += "; if it is a DUMP payload, it is too large for the memory limit"
		return nil, nil
	}
	return content, in.Explain(part, err)
}

func (in *Input) addPayload(part *Part, payload []byte, format rdb.Format) error {
	const oldestWritable = 6
	format.Version = max(format.Version, oldestWritable)
	var dump bytes.Buffer
	w, err := rdb.NewWriter(&dump, rdb.WriterOptions{Format: format, Trusted: true})
	if err != nil {
		return fmt.Errorf("%s: it is a DUMP payload, but %w", part.Path, err)
	}
	var decoder rdb.PayloadDecoder
	if payload[0] == opFunction {
		err = decoder.DecodeFunctions(w, payload)
	} else {
		err = decoder.Decode(w, &rdb.Key{Name: []byte(in.payloadKeyFor(part))}, payload)
	}
	if err == nil {
		err = w.Close()
	}
	if part.sniffed.Hopeless = true; err != nil {
		return in.Explain(part, err)
	}
	if part.pipe != nil {
		part.pipe.Close()
	}
	in.containers, in.Parts, in.Size, in.kind = in.Files(), nil, 0, KindPayload
	return in.AddStream(Stream{
		Path: part.Path, Shape: ShapeRDB, Size: int64(dump.Len()), Modified: part.modified,
		Open: func(context.Context) (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(dump.Bytes())), nil },
	})
}

// payloadKeyFor goes by the name of the file. A dot in that may well be part of a key.
func (in *Input) payloadKeyFor(part *Part) string {
	if in.payloadKey != "" {
		return in.payloadKey
	}
	if part.piped && part.stream == nil {
		return "payload"
	}
	name := filepath.Base(part.Path)
	for _, suffix := range []string{compression.Suffix(name), ".dump", ".payload", ".bin", ".rdb"} {
		if short := strings.TrimSuffix(name, suffix); short != "" {
			name = short
		}
	}
	return name
}
