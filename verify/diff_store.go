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
	kind                            fingerprint.Kind
	cut                             bool
	within, name, text              []byte
}

// In a store, a fact is these bytes followed by within, name and text:
//
//	key, subject, content, position (uint64 each) | kind, cut | 3 lengths (uint16 each)
const storedHead = 4*8 + 2 + 3*2

func (f *storedFact) append(dst []byte) []byte {
	for _, n := range [...]uint64{f.key, f.subject, f.content, f.position} {
		dst = binary.LittleEndian.AppendUint64(dst, n)
	}
	var cut byte
	if f.cut {
		cut = 1
	}
	dst = append(dst, byte(f.kind), cut)
	for _, part := range [...][]byte{f.within, f.name, f.text} {
		dst = binary.LittleEndian.AppendUint16(dst, uint16(len(part)))
	}
	return append(append(append(dst, f.within...), f.name...), f.text...)
}

func (f *storedFact) parse(data []byte) (rest []byte) {
	for i, n := range [...]*uint64{&f.key, &f.subject, &f.content, &f.position} {
		*n = binary.LittleEndian.Uint64(data[8*i:])
	}
	f.kind, f.cut, rest = fingerprint.Kind(data[32]), data[33] != 0, data[storedHead:]
	for i, part := range [...]*[]byte{&f.within, &f.name, &f.text} {
		size := binary.LittleEndian.Uint16(data[34+2*i:])
		*part, rest = rest[:size], rest[size:]
	}
	return rest
}

const (
	factsPerBin = 100_000
	maxBins     = 4096
	binBuffer   = 8 << 10
)

// factStore sorts facts into bins by their subject, so that those of both sides
// can be matched one bin at a time. A single bin stays in memory.
type factStore [2]sideFacts

type sideFacts struct {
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
	bins := min(1+facts/factsPerBin, maxBins)
	return &factStore{{bins: make([]factBin, bins)}, {bins: make([]factBin, bins)}}
}

func (s *factStore) close() {
	for _, side := range s {
		if side.remove != nil {
			side.remove()
		}
	}
}

// add leaves its first error for match.
func (s *sideFacts) add(f *storedFact) {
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

// read returns all facts of a bin, in the memory of data.
func (s *sideFacts) read(bin int, data []byte) ([]byte, error) {
	data = data[:0]
	for _, piece := range s.bins[bin].spilled {
		if data = append(data, make([]byte, piece[1])...); s.err == nil {
			_, s.err = io.ReadFull(io.NewSectionReader(s.file, piece[0], piece[1]), data[len(data)-int(piece[1]):])
		}
	}
	return append(data, s.bins[bin].buffer...), s.err
}

// match shows differ each subject on which the sides disagree. The fact of a
// side that has none is nil.
func (s *factStore) match(differ func(a, b *storedFact)) (err error) {
	var data [2][]byte
	unmatched := map[[2]uint64][]byte{}
	for bin := range s[sideA].bins {
		for side := range s {
			if data[side], err = s[side].read(bin, data[side]); err != nil {
				return err
			}
		}
		matchBin(data[sideA], data[sideB], unmatched, differ)
	}
	return nil
}

func matchBin(ofA, ofB []byte, unmatched map[[2]uint64][]byte, differ func(a, b *storedFact)) {
	var a, b storedFact
	for len(ofA) > 0 {
		stored := ofA
		ofA = a.parse(ofA)
		unmatched[[2]uint64{a.key, a.subject}] = stored
	}
	for len(ofB) > 0 {
		ofB = b.parse(ofB)
		id := [2]uint64{b.key, b.subject}
		stored, found := unmatched[id]
		if !found {
			differ(nil, &b)
			continue
		}
		if a.parse(stored); a.content != b.content {
			differ(&a, &b)
		}
		delete(unmatched, id)
	}
	for _, stored := range unmatched {
		a.parse(stored)
		differ(&a, nil)
	}
	clear(unmatched)
}
