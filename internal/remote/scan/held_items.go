package scan

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"slices"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/rdb"
)

// heldItems keeps items until their number is known, on disk if need be. Each is a
// number, which is a score or an expiry, and some words.
type heldItems struct {
	buffer           spill.Buffer
	encoded          []byte
	count, minExpiry int64
}

// add takes a name and a value, or the id and the fields of a stream entry.
func (h *heldItems) add(number uint64, words ...string) {
	h.encoded = binary.AppendUvarint(binary.AppendUvarint(h.encoded[:0], number), uint64(len(words)))
	for _, word := range words {
		h.encoded = append(binary.AppendUvarint(h.encoded, uint64(len(word))), word...)
	}
	h.buffer.Append(h.encoded)
	h.count++
}

func (h *heldItems) noteExpiry(at int64) {
	if h.minExpiry == 0 || at < h.minExpiry {
		h.minExpiry = at
	}
}

func (h *heldItems) feed(sink rdb.Sink, of rdb.Type) error {
	src := bufio.NewReaderSize(io.NewSectionReader(&h.buffer, 0, h.buffer.Len()), 64<<10)
	var words [][]byte
	var e rdb.Element
	for range h.count {
		number, err := binary.ReadUvarint(src)
		if err == nil {
			words, err = readWords(src, words)
		}
		switch {
		case err != nil:
			return err
		case of == rdb.TypeStream:
			e = rdb.Element{Kind: rdb.ElementStreamEntry, ID: parseID(string(words[0])), Fields: words[1:]}
		case of == rdb.TypeZSet:
			e = rdb.Element{Kind: rdb.ElementItem, Name: words[0], Score: math.Float64frombits(number)}
		default:
			e = rdb.Element{Kind: rdb.ElementItem, Name: words[0], Value: words[1], ExpireAt: int64(number)}
		}
		if err := sink.Element(&e); err != nil {
			return err
		}
	}
	return nil
}

// readWords reuses the memory of the words before.
func readWords(src *bufio.Reader, words [][]byte) ([][]byte, error) {
	count, err := binary.ReadUvarint(src)
	words = slices.Grow(words[:0], int(count))[:count]
	for i := 0; i < len(words) && err == nil; i++ {
		var size uint64
		if size, err = binary.ReadUvarint(src); err == nil {
			words[i] = slices.Grow(words[i][:0], int(size))[:size]
			_, err = io.ReadFull(src, words[i])
		}
	}
	return words, err
}
