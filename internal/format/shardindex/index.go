// Package shardindex is the small file that says which shards a directory has, so
// that one which is missing, or is from another day, does not go unnoticed.
package shardindex

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/encoding/slot"
)

// Name starts with a dot, so that DIR/* in a shell gives only the shards.
const Name = ".redisx-shards.json"

const version = 1

var (
	// ErrCorrupt says that an index cannot be understood.
	ErrCorrupt = errors.New("the index of the shards is damaged")
	// ErrTooNew says that a later release wrote it.
	ErrTooNew = errors.New("the index of the shards is newer than this release knows")
)

// Shard is one file of a set.
type Shard struct {
	File string
	// Slots is empty for a node that has keys only because it is importing a slot, and
	// nil if they are unknown.
	Slots slot.Ranges
	Mark  Mark
}

// Mark tells files apart without reading them: by their size, and a hash of their
// first and last bytes. A dump has its time in the first, and its checksum in the last.
type Mark struct {
	Size int64
	Hash string
}

const endSize = 4 << 10

// Marker is a Writer that works out the Mark of what it is given.
type Marker struct {
	size       int64
	head, tail []byte
}

func (m *Marker) Write(p []byte) (int, error) {
	m.size += int64(len(p))
	m.head = append(m.head, p[:min(len(p), endSize-len(m.head))]...)
	m.tail = append(m.tail, p[max(len(p)-endSize, 0):]...)
	m.tail = slices.Delete(m.tail, 0, max(len(m.tail)-endSize, 0))
	return len(p), nil
}

// Mark returns that of all the bytes so far.
func (m *Marker) Mark() Mark {
	return Mark{m.size, fmt.Sprintf("%016x", xxh3.Hash(slices.Concat(m.head, m.tail)))}
}

// MarkOf returns the Mark of a file.
func MarkOf(file io.ReaderAt, size int64) (Mark, error) {
	n := min(size, endSize)
	m := Marker{size, make([]byte, n), make([]byte, n)}
	_, headErr := io.ReadFull(io.NewSectionReader(file, 0, n), m.head)
	_, tailErr := io.ReadFull(io.NewSectionReader(file, size-n, n), m.tail)
	return m.Mark(), errors.Join(headErr, tailErr)
}

type indexJSON struct {
	Version int         `json:"redisx_shards"`
	Shards  []shardJSON `json:"shards"`
}

type shardJSON struct {
	File  string   `json:"file"`
	Slots [][2]int `json:"slots"`
	Bytes int64    `json:"bytes"`
	Ends  string   `json:"ends_xxh3"`
}

// Encode returns the content of an index, with a line for each shard.
func Encode(shards []Shard) []byte {
	var lines []string
	for _, s := range shards {
		entry := shardJSON{File: s.File, Slots: [][2]int{}, Bytes: s.Mark.Size, Ends: s.Mark.Hash}
		for _, r := range s.Slots {
			entry.Slots = append(entry.Slots, [2]int{r.First, r.Last})
		}
		line, _ := json.Marshal(entry) // strings and numbers cannot fail
		lines = append(lines, string(line))
	}
	return fmt.Appendf(nil, "{\"redisx_shards\":%d,\"shards\":[\n%s\n]}\n", version, strings.Join(lines, ",\n"))
}

// Read parses an index. Its names lead nowhere but into its own directory.
func Read(src io.Reader) ([]Shard, error) {
	const longest = 16 << 20
	text, err := io.ReadAll(io.LimitReader(src, longest))
	if err != nil {
		return nil, err
	}
	var index indexJSON
	switch err := json.Unmarshal(text, &index); {
	case index.Version > version:
		return nil, fmt.Errorf("%w: it has version %d", ErrTooNew, index.Version)
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrCorrupt, err)
	case index.Version < 1 || len(index.Shards) == 0:
		return nil, fmt.Errorf("%w: it has no version, or no shard", ErrCorrupt)
	}
	var shards []Shard
	listed := map[string]bool{"": true, ".": true, "..": true, Name: true}
	for _, entry := range index.Shards {
		if listed[entry.File] || strings.ContainsAny(entry.File, `/\`) {
			return nil, fmt.Errorf("%w: %.80q is listed twice, or is no name of a file", ErrCorrupt, entry.File)
		}
		listed[entry.File] = true
		s := Shard{File: entry.File, Slots: slot.Ranges{}, Mark: Mark{entry.Bytes, entry.Ends}}
		for _, r := range entry.Slots {
			s.Slots = append(s.Slots, slot.Range{First: r[0], Last: r[1]})
		}
		shards = append(shards, s)
	}
	return shards, nil
}
