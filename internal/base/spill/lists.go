package spill

import "encoding/binary"

// ListCount is the number of lists in Lists.
const ListCount = 256

// Lists sorts small records into lists, by a byte of their hash, so that each list
// can be worked on by itself and in the processor's cache. A record must have less
// than 1 KB. The zero Lists is empty and ready.
type Lists struct {
	// Chunks has the full chunks. Each starts with the place of the one before it in
	// its list, so that no index grows in memory.
	Chunks Buffer

	open  [ListCount][]byte
	sizes [ListCount]int64
}

const (
	// Chunks of a power of two would all compete for the same lines of the cache.
	chunkSize = 4608
	// A place is an offset in Chunks, shifted above the chunk's length. 0 is none.
	placeSize, lengthBits = 8, 16
)

// Extend adds a record of this size to a list, and returns it to be filled.
func (l *Lists) Extend(list uint8, size int) []byte {
	chunk := l.open[list]
	if cap(chunk)-len(chunk) < size {
		chunk = l.nextChunk(list)
	}
	l.open[list] = chunk[:len(chunk)+size]
	return chunk[len(chunk) : len(chunk)+size]
}

func (l *Lists) nextChunk(list uint8) []byte {
	full := l.open[list]
	if full == nil {
		return make([]byte, placeSize, chunkSize)
	}
	place := uint64(l.Chunks.Len())<<lengthBits | uint64(len(full))
	l.Chunks.Append(full)
	l.sizes[list] += int64(len(full) - placeSize)
	return binary.LittleEndian.AppendUint64(full[:0], place)
}

// Size returns the bytes in the records of a list.
func (l *Lists) Size(list uint8) int64 {
	return l.sizes[list] + int64(max(len(l.open[list])-placeSize, 0))
}

// Each visits the records of a list, many at a time and in no useful order. They
// are valid until visit returns. Calls of Each may run at the same time.
func (l *Lists) Each(list uint8, visit func(records []byte)) {
	var stored []byte
	for chunk := l.open[list]; chunk != nil; chunk = stored {
		visit(chunk[placeSize:])
		place := binary.LittleEndian.Uint64(chunk)
		if place == 0 {
			return
		}
		if stored == nil {
			stored = make([]byte, chunkSize)
		}
		stored = stored[:place&(1<<lengthBits-1)]
		l.Chunks.Read(stored, int64(place>>lengthBits))
	}
}

// Close empties the lists.
func (l *Lists) Close() {
	l.Chunks.Close()
	l.open, l.sizes = [ListCount][]byte{}, [ListCount]int64{}
}
