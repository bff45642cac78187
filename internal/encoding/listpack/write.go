package listpack

import (
	"encoding/binary"
	"slices"
)

// New starts an empty listpack in buf, whose capacity it reuses.
func New(buf []byte) []byte { return append(buf[:0], EmptySize, 0, 0, 0, 0, 0, terminator) }

// Append adds an entry at the end.
func Append(lp []byte, e Entry) []byte { return Splice(lp, End(lp), End(lp), 0, e) }

// Growth returns how many bytes the entries take together.
func Growth(entries []Entry) int {
	total := 0
	for i := range entries {
		total += entries[i].Size()
	}
	return total
}

// Splice replaces the removed entries between positions from and to with
// others, which must not point into lp. It works in place when the capacity of
// lp allows.
func Splice(lp []byte, from, to, removed int, entries ...Entry) []byte {
	growth := Growth(entries) - (to - from)
	oldSize := len(lp)
	lp = slices.Grow(lp, max(growth, 0))
	copy(lp[to+growth:oldSize+growth], lp[to:oldSize])
	lp = lp[:oldSize+growth]
	for i := range entries {
		from += entries[i].Put(lp[from:])
	}
	binary.LittleEndian.PutUint32(lp, uint32(len(lp)))
	if count := int(binary.LittleEndian.Uint16(lp[4:])); count != unknownCount {
		binary.LittleEndian.PutUint16(lp[4:], uint16(min(count+len(entries)-removed, unknownCount)))
	}
	return lp
}

// AppendWidened rebuilds src in buf with the back-lengths that every server reads.
func AppendWidened(buf, src []byte) []byte {
	lp := New(buf)
	for pos := First; pos < End(src); {
		var e Entry
		e, pos = At(src, pos)
		lp = Append(lp, e)
	}
	return lp
}
