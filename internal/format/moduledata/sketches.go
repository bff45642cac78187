package moduledata

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strconv"

	"github.com/zeebo/xxh3"
)

// TopItem is an item that a Top-K sketch lists.
type TopItem struct {
	Name  []byte
	Count uint64
}

// checksumSince covers the numbers that were read since a place, and the checksum of a blob.
func (r *reader) checksumSince(start, end int, blob uint64) uint64 {
	return xxh3.HashSeed(r.data[start:end], blob)
}

func (v *Value) decodeBloom(r *reader, version int) {
	const optionNonScaling, withExpansion = 8, 4
	items, filters, options := r.uint(), r.uint(), r.uint()
	expansion := uint64(2)
	if version >= withExpansion {
		expansion = r.uint()
	}
	if options&optionNonScaling != 0 {
		expansion = 0
	}
	var capacity uint64
	var errorRate float64
	for i := uint64(0); i < filters && r.ok(); i++ {
		start := r.pos
		capacity += r.uint()
		errorRate = cmp.Or(errorRate, r.double())
		r.uint()   // hashes
		r.double() // bits for an item
		bits := r.uint()
		r.uint() // their logarithm, if they are a power of two
		end, bitmap := r.pos, r.string()
		r.require(bits/8 <= uint64(len(bitmap)))
		v.addChecksum("filter "+strconv.FormatUint(i, 10), r.checksumSince(start, end, xxh3.HashSeed(bitmap, r.uint()^options<<56)))
	}
	v.setCount(items)
	v.addCount("items", items)
	v.addCount("capacity", capacity)
	v.addCount("filters", filters)
	v.addCount("expansion", expansion)
	v.addFloat("first_error_rate", errorRate)
}

func (v *Value) decodeCuckoo(r *reader, _ int) {
	filters, buckets, items, deleted, bucketSize := r.uint(), r.uint(), r.uint(), r.uint(), r.uint()
	v.setCount(items)
	v.addCount("items", items)
	v.addCount("deleted", deleted)
	v.addCount("filters", filters)
	v.addCount("buckets", buckets)
	v.addCount("bucket_size", bucketSize)
	v.addCount("max_iterations", r.uint())
	v.addCount("expansion", r.uint())
	for i := uint64(0); i < filters && r.ok(); i++ {
		v.addChecksum("filter "+strconv.FormatUint(i, 10), r.blob(r.uint(), bucketSize))
	}
}

// decodeTable reads the size of a sketch's table, and returns its number of cells.
func (v *Value) decodeTable(r *reader) uint64 {
	width, depth := r.uint(), r.uint()
	r.require(max(width, depth) <= math.MaxUint32)
	v.addCount("width", width)
	v.addCount("depth", depth)
	return width * depth
}

func (v *Value) decodeCountMin(r *reader, _ int) {
	const counterSize = 4
	cells, total := v.decodeTable(r), r.uint()
	v.setCount(total)
	v.addCount("total", total)
	v.addChecksum("counters", r.blob(cells, counterSize))
}

func (v *Value) decodeTopK(r *reader, _ int) {
	// A place in the heap also holds an address in the server, which is no data.
	const bucketSize, placeSize, countAt = 8, 24, 16
	k := r.uint()
	v.addCount("k", k)
	cells := v.decodeTable(r)
	v.addFloat("decay", r.double())
	v.addChecksum("counters", r.blob(cells, bucketSize))
	heap := r.string()
	r.require(len(heap)%placeSize == 0 && uint64(len(heap)/placeSize) == k)
	for ; len(heap) > 0 && r.ok(); heap = heap[placeSize:] {
		item := TopItem{r.cText(PartItem), uint64(binary.LittleEndian.Uint32(heap[countAt:]))}
		if item.Count > 0 {
			v.Top = append(v.Top, item)
		}
	}
	slices.SortFunc(v.Top, func(a, b TopItem) int { return cmp.Or(cmp.Compare(b.Count, a.Count), bytes.Compare(a.Name, b.Name)) })
	v.Count = int64(len(v.Top))
}

func (v *Value) decodeTDigest(r *reader, _ int) {
	v.addFloat("compression", r.double())
	least, most := r.double(), r.double()
	v.addCount("capacity", r.uint())
	centroids, unmerged := r.uint(), r.uint()
	r.uint() // how often it was compressed
	weight := r.double() + r.double()
	r.require(unmerged == 0 && weight >= 0 && weight < math.MaxInt64)
	if weight == 0 {
		least, most = math.NaN(), math.NaN()
	}
	v.Count = int64(weight)
	v.addFloat("observations", weight)
	v.addFloat("min", least)
	v.addFloat("max", most)
	v.addCount("centroids", centroids)
	start := r.pos
	for ; centroids > 0 && r.ok(); centroids-- {
		r.double() // all the means come first, then all the weights
		r.double()
	}
	v.addChecksum("centroids", r.checksumSince(start, r.pos, 0))
}
