package verify

import (
	"encoding/binary"
	"io"
	"os"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
)

// storedFact is a fact of one side, in words.
type storedFact struct {
	// key is the number of its Difference.
	key, subject, content, position uint64
	side                            int
	kind                            fingerprint.Kind
	cut                             bool
	within, name, text              []byte
}

// In a store, a fact is these bytes followed by within, name and text:
//
//	key, subject, content, position (uint64 each) | side, kind, cut | 3 lengths (uint16 each)
const storedHead = 4*8 + 3 + 3*2

func (f *storedFact) append(dst []byte) []byte {
	for _, n := range [...]uint64{f.key, f.subject, f.content, f.position} {
		dst = binary.LittleEndian.AppendUint64(dst, n)
	}
	var cut byte
	if f.cut {
		cut = 1
	}
	dst = append(dst, byte(f.side), byte(f.kind), cut)
	for _, part := range [...][]byte{f.within, f.name, f.text} {
		dst = binary.LittleEndian.AppendUint16(dst, uint16(len(part)))
	}
	return append(append(append(dst, f.within...), f.name...), f.text...)
}

func (f *storedFact) parse(data []byte) (rest []byte) {
	for i, n := range [...]*uint64{&f.key, &f.subject, &f.content, &f.position} {
		*n = binary.LittleEndian.Uint64(data[8*i:])
	}
	f.side, f.kind, f.cut, rest = int(data[32]), fingerprint.Kind(data[33]), data[34] != 0, data[storedHead:]
	for i, part := range [...]*[]byte{&f.within, &f.name, &f.text} {
		size := binary.LittleEndian.Uint16(data[35+2*i:])
		*part, rest = rest[:size], rest[size:]
	}
	return rest
}

const (
	factsPerBin = 100_000
	maxBins     = 4096
	binBuffer   = 16 << 10
)

// factStore sorts facts into bins by their subject, so that those of both sides
// can be matched one bin at a time. A single bin stays in memory.
type factStore struct {
	bins   []factBin
	file   *os.File
	remove func()
	size   int64
	err    error
}

type factBin struct {
	buffer []byte
	// spilled has the start and the size of each earlier buffer in the file.
	spilled [][2]int64
}

func newFactStore(facts int64) *factStore {
	return &factStore{bins: make([]factBin, min(1+facts/factsPerBin, maxBins))}
}

func (s *factStore) close() {
	if s.remove != nil {
		s.remove()
	}
}

// add takes all facts of A before any of B. Its first error is left for match.
func (s *factStore) add(f *storedFact) {
	bin := &s.bins[(f.subject+f.key)%uint64(len(s.bins))]
	if bin.buffer = f.append(bin.buffer); len(s.bins) == 1 || len(bin.buffer) < binBuffer {
		return
	}
	if s.file == nil && s.err == nil {
		s.file, s.remove, s.err = durable.Scratch()
	}
	if s.err == nil {
		_, s.err = s.file.Write(bin.buffer)
	}
	bin.spilled = append(bin.spilled, [2]int64{s.size, int64(len(bin.buffer))})
	s.size, bin.buffer = s.size+int64(len(bin.buffer)), bin.buffer[:0]
}

// match shows differ each subject on which the sides disagree. The fact of a
// side that has none is nil.
func (s *factStore) match(differ func(a, b *storedFact)) error {
	var data []byte
	unmatched := map[[2]uint64][]byte{}
	for _, bin := range s.bins {
		data = data[:0]
		for _, piece := range bin.spilled {
			if data = append(data, make([]byte, piece[1])...); s.err == nil {
				_, s.err = io.ReadFull(io.NewSectionReader(s.file, piece[0], piece[1]), data[len(data)-int(piece[1]):])
			}
		}
		if s.err != nil {
			return s.err
		}
		data = append(data, bin.buffer...)
		matchBin(data, unmatched, differ)
	}
	return nil
}

func matchBin(data []byte, unmatched map[[2]uint64][]byte, differ func(a, b *storedFact)) {
	var f, a storedFact
	for len(data) > 0 {
		stored := data
		data = f.parse(data)
		id := [2]uint64{f.key, f.subject}
		switch inA, found := unmatched[id]; {
		case f.side == sideA:
			unmatched[id] = stored
		case !found:
			differ(nil, &f)
		default:
			if a.parse(inA); a.content != f.content {
				differ(&a, &f)
			}
			delete(unmatched, id)
		}
	}
	for _, stored := range unmatched {
		a.parse(stored)
		differ(&a, nil)
	}
	clear(unmatched)
}
