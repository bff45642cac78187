package lzf

import (
	"encoding/binary"
	"math/bits"
)

const (
	hashBits = 12
	// minMatch is one more than the format allows: a match of three bytes saves
	// next to nothing and costs a token.
	minMatch = 4
	// window is how many positions are looked up at once.
	window = 64
	// After each window, the search leaps over this share of the bytes since the
	// last match, so incompressible data is passed over quickly.
	leapShare = 4
)

// Compressor holds the match table. The zero value is ready, and the output
// depends on the input alone.
type Compressor struct {
	// seen holds four bytes above their position. Positions are counted across
	// calls, with a gap between two inputs, so that old entries are out of reach
	// without being cleared.
	seen      [1 << hashBits]uint64
	distances [window]uint16
	base      uint32
}

// Bound returns the room that Compress needs for n bytes.
func Bound(n int) int { return n + n/maxLiterals + 2*maxLiterals }

// Compress writes src, of at most 1 GiB, to dst, which holds at least
// Bound(len(src)) bytes. It returns the size, which may exceed len(src), and
// does not allocate.
func (c *Compressor) Compress(dst, src []byte) int {
	if c.base > 1<<31 {
		*c = Compressor{}
	}
	base := c.base + maxDistance + 1
	c.base = base + uint32(len(src))
	out, pending := 0, 0
	for start := 0; start+minMatch <= len(src); {
		end := min(start+window, len(src)-minMatch+1)
		for found := c.search(src[start:end+minMatch-1], base+uint32(start)); found != 0; {
			at := bits.TrailingZeros64(found)
			in, distance := start+at, int(c.distances[at%window])
			n := minMatch + commonPrefix(src[in+minMatch:min(len(src), in+maxMatch)], src[in+minMatch-distance:])
			if run := in - pending; run <= maxLiterals && pending+maxLiterals <= len(src) {
				// An empty run is as likely as not, so it is written too, and then overwritten.
				dst[out] = byte(run - 1)
				copy32(dst[out+1:], src[pending:])
				out += run + min(run, 1)
			} else {
				out = putLiterals(dst, out, src[pending:], run)
			}
			out = putMatch(dst, out, n-2, distance-1)
			pending = in + n
			found &= ^uint64(0) << uint(at+n)
		}
		start = max(pending, end+max(end-pending-2*window, 0)/leapShare)
	}
	return putLiterals(dst, out, src[pending:], len(src)-pending)
}

// search returns a bit for each position of a window at which a match starts,
// and notes its distance. Matches come unpredictably, so it costs less to look
// up every position without a branch than to stop at the first.
//
//go:noinline
func (c *Compressor) search(src []byte, position uint32) (found uint64) {
	count := len(src) - minMatch + 1
	for i := range len(src) - 3 {
		word := binary.LittleEndian.Uint32(src[i : i+4])
		slot, entry := &c.seen[word*0x9e3779b1>>(32-hashBits)], uint64(word)<<32|uint64(position+uint32(i))
		// The difference is small only if the bytes are the same.
		distance := entry - *slot
		*slot, c.distances[i&(window-1)] = entry, uint16(distance)
		_, near := bits.Sub64(distance, maxDistance+1, 0)
		found, _ = bits.Add64(found, found, near)
	}
	return bits.Reverse64(found) >> uint(window-count)
}

// commonPrefix needs b to be at least as long as a.
func commonPrefix(a, b []byte) int {
	n := 0
	for ; n+8 <= len(a); n += 8 {
		if diff := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); diff != 0 {
			return n + bits.TrailingZeros64(diff)>>3
		}
	}
	for n < len(a) && a[n] == b[n] {
		n++
	}
	return n
}

func putLiterals(dst []byte, out int, src []byte, n int) int {
	for n > 0 {
		run := min(n, maxLiterals)
		dst[out] = byte(run - 1)
		if len(src) >= maxLiterals {
			copy32(dst[out+1:], src)
		} else {
			copy(dst[out+1:], src[:run])
		}
		src, out, n = src[run:], out+1+run, n-run
	}
	return out
}

func putMatch(dst []byte, out, length, distance int) int {
	token, long := dst[out:out+3], (longMatch-1-length)>>63&1
	token[0], token[1] = byte(min(length, longMatch)<<5|distance>>8), byte(length-longMatch)
	token[1+long] = byte(distance)
	return out + 2 + long
}
