package hll

import (
	"fmt"
	"slices"
)

// A sparse sketch is a sequence of runs of equal registers:
//
//	00llllll           l+1 zeros
//	01llllll llllllll  l+1 zeros
//	1rrrrrll           l+1 registers of rank r+1
//
// The same registers can be spelled in many ways. Which runs are split and
// joined below is therefore part of the format: digests depend on it.
const (
	longZeroFlag  = 0x40
	rankFlag      = 0x80
	maxShortZeros = 64
	maxRunRank    = 32
	maxRankRun    = 4
	// joinWindow is how many runs are looked at for joining after a change.
	joinWindow = 5
)

// runAt decodes the run at an offset, and returns the offset of the next.
func (s Sketch) runAt(at int) (rank uint8, length, next int) {
	switch op := s[at]; {
	case op >= rankFlag:
		return op>>2&31 + 1, int(op&3) + 1, at + 1
	case op < longZeroFlag:
		return 0, int(op) + 1, at + 1
	case at+1 == len(s): // cut short: Redis reads the NUL that ends its strings
		return 0, int(op&63)<<8 + 1, at + 1
	default:
		return 0, int(op&63)<<8 + int(s[at+1]) + 1, at + 2
	}
}

func rankRun(rank uint8, length int) byte { return rankFlag | (rank-1)<<2 | byte(length-1) }

func appendRun(dst []byte, rank uint8, length int) []byte {
	switch {
	case length == 0:
		return dst
	case rank > 0:
		return append(dst, rankRun(rank, length))
	case length <= maxShortZeros:
		return append(dst, byte(length-1))
	}
	return append(dst, longZeroFlag|byte((length-1)>>8), byte(length-1))
}

// eachRun visits only runs that lie within the registers.
func (s Sketch) eachRun(visit func(first, length int, rank uint8)) error {
	first := 0
	for at := headerSize; at < len(s); {
		rank, length, next := s.runAt(at)
		if first+length > RegisterCount {
			return ErrCorrupt
		}
		visit(first, length, rank)
		first, at = first+length, next
	}
	if first != RegisterCount {
		return ErrCorrupt
	}
	return nil
}

func (s Sketch) raiseSparse(index int, rank uint8, limit int) (Sketch, bool, error) {
	if rank > maxRunRank {
		return s.raiseAsDense(index, rank)
	}
	previous, first := headerSize, 0
	for at := headerSize; at < len(s); {
		old, length, next := s.runAt(at)
		if index >= first+length {
			previous, at, first = at, next, first+length
			continue
		}
		if old >= rank {
			return s, false, nil
		}
		var room [5]byte
		runs := appendRun(room[:0], old, index-first)
		runs = appendRun(runs, rank, 1)
		runs = appendRun(runs, old, first+length-1-index)
		if growth := len(runs) - (next - at); growth > 0 && len(s)+growth > limit {
			return s.raiseAsDense(index, rank)
		}
		s = slices.Replace(s, at, next, runs...).joinRuns(previous)
		s.Invalidate()
		return s, true, nil
	}
	return s, false, ErrCorrupt
}

func (s Sketch) raiseAsDense(index int, rank uint8) (Sketch, bool, error) {
	dense, err := s.ToDense()
	if err != nil {
		return s, false, err
	}
	return dense.raise(index, rank, 0)
}

// joinRuns joins neighbouring runs of one rank, starting at an offset.
func (s Sketch) joinRuns(at int) Sketch {
	for range joinWindow {
		if at >= len(s) {
			break
		}
		rank, length, next := s.runAt(at)
		if rank > 0 && next < len(s) {
			if nextRank, more, _ := s.runAt(next); nextRank == rank && length+more <= maxRankRun {
				s[at] = rankRun(rank, length+more)
				s = slices.Delete(s, next, next+1)
				continue
			}
		}
		at = next
	}
	return s
}

// AppendRuns appends the runs of a sparse sketch as PFDEBUG DECODE shows them.
func (s Sketch) AppendRuns(dst []byte) []byte {
	for at := headerSize; at < len(s); {
		if at > headerSize {
			dst = append(dst, ' ')
		}
		rank, length, next := s.runAt(at)
		switch {
		case rank > 0:
			dst = fmt.Appendf(dst, "v:%d,%d", rank, length)
		case s[at] < longZeroFlag:
			dst = fmt.Appendf(dst, "z:%d", length)
		default:
			dst = fmt.Appendf(dst, "Z:%d", length)
		}
		at = next
	}
	return dst
}
