package mask

import (
	"crypto/aes"
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
)

// pseudonyms permutes the texts of each shape.
//
// Where a shape has few enough texts to number them, a keyed Feistel network puts them
// in a secret order, and each stands for the next: so none stands for itself. For a larger
// shape the network works on the characters, and a text has no real chance to stay.
type pseudonyms struct {
	mask    *Mask
	isMatch func(text []byte) bool
	classes map[rune]*class
	known   map[knownText]string

	// These describe the current text. The tweak is a keyed hash of its shape.
	slots []slot
	shape []byte
	tweak [sha256.Size]byte
	count uint64

	buf    []byte
	cell   [aes.BlockSize]byte
	stream rand.ChaCha8
}

type knownText struct {
	text            string
	endStartsNumber bool
}

const (
	rounds = 10
	// maxNumbered bounds the shapes whose texts are numbered.
	maxNumbered = 1 << 62
	// In a shape of up to maxCrowded texts, a pseudonym may well be a name that is in use.
	maxCrowded = 1 << 24
	// circleSize is how many texts of such a shape take one another's places.
	circleSize = 1024
	maxKnown   = 1 << 14
)

// replace puts the pseudonym in place of a text, unless that has no slot.
func (p *pseudonyms) replace(text []byte, endStartsNumber bool) (replaced bool) {
	if p.analyze(text, endStartsNumber); len(p.slots) == 0 {
		return false
	}
	p.tweak = sha256.Sum256(p.shape)
	var number uint64
	p.count = 1
	for i := range p.slots {
		s := &p.slots[i]
		if p.count > maxNumbered/s.size() {
			p.shuffleSlots(text)
			return true
		}
		number, p.count = number+s.index*p.count, p.count*s.size()
	}
	if p.count > maxCrowded {
		p.putText(text, (p.permute(number, false)+1)%p.count)
		return true
	}
	id := knownText{string(text), endStartsNumber}
	if pseudonym, found := p.known[id]; found {
		copy(text, pseudonym)
		return true
	}
	if len(p.known) == maxKnown {
		clear(p.known)
	}
	p.putNextAlike(text, p.permute(number, false))
	p.known[id] = string(text)
	return true
}

// putNextAlike gives a match a pseudonym that is a match too, if there is one near, as
// that cannot be a name which stays unmasked. The order is cut into circles. In one with
// several matches, each text stands for the next of its own sort; in any other, for the next.
func (p *pseudonyms) putNextAlike(text []byte, place uint64) {
	last := max(p.count/circleSize, 1) - 1
	start, size := min(place/circleSize, last)*circleSize, uint64(circleSize)
	if start == last*circleSize {
		size = p.count - start
	}
	matchesAfter := func(steps uint64) bool {
		p.putText(text, start+(place-start+steps)%size)
		return p.isMatch(text)
	}
	matches, steps := p.isMatch(text), uint64(1)
	for matchesAfter(steps) != matches {
		steps++
	}
	alone := matches && steps == size
	if !matches && steps == 2 {
		// Is the match that was passed the only one?
		alone = true
		for other := steps + 1; other < size && alone; other++ {
			alone = !matchesAfter(other)
		}
	}
	if alone {
		steps = 1
	}
	matchesAfter(steps)
}

// putText writes the text that has a place in the secret order.
func (p *pseudonyms) putText(text []byte, place uint64) {
	number := p.permute(place, true)
	for i := range p.slots {
		s := &p.slots[i]
		s.index, number = number%s.size(), number/s.size()
		s.put(text)
	}
}

// permute maps the numbers below count onto themselves. The network works on whole
// bits, so it is applied until the result is in range again.
func (p *pseudonyms) permute(n uint64, backwards bool) uint64 {
	const leastHalf = 4
	half := max((bits.Len64(p.count-1)+1)/2, leastHalf)
	low := uint64(1)<<half - 1
	for {
		halves := [2]uint64{n >> half, n & low}
		for step := range rounds {
			round := step
			if backwards {
				round = rounds - 1 - step
			}
			copy(p.cell[:], p.tweak[:])
			p.cell[11] = byte(round)
			binary.BigEndian.PutUint32(p.cell[12:], uint32(halves[1-round%2]))
			p.mask.block.Encrypt(p.cell[:], p.cell[:])
			halves[round%2] ^= binary.BigEndian.Uint64(p.cell[:]) & low
		}
		if n = halves[0]<<half | halves[1]; n < p.count {
			return n
		}
	}
}

// shuffleSlots adds to each half of the slots, in turn, a keyed hash of the other half.
func (p *pseudonyms) shuffleSlots(text []byte) {
	changed, other := p.slots[:len(p.slots)/2], p.slots[len(p.slots)/2:]
	for round := range rounds {
		p.buf = append(append(p.buf[:0], p.tweak[:]...), byte(round))
		for _, s := range other {
			p.buf = binary.AppendUvarint(p.buf, s.index)
		}
		p.stream.Seed(sha256.Sum256(p.buf))
		for i := range changed {
			s := &changed[i]
			s.index = (s.index + p.stream.Uint64()>>1) % s.size()
		}
		changed, other = other, changed
	}
	for i := range p.slots {
		p.slots[i].put(text)
	}
}
