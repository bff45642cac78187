package spill

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
)

// Sorter puts records of any size in the order of their keys. Those with equal keys
// stay in the order in which they came. Add all, and then read them with Next.
type Sorter struct {
	budget int64
	// data has the records that are in no run yet, and items their places.
	data  []byte
	items []sortItem

	file Buffer
	// runs are the sorted stretches of the file, from the oldest to the newest.
	runs    []runReader
	reading bool
	merger  merger
}

// sortItem has the start of a record's key, which settles most comparisons.
type sortItem struct {
	start  [2]uint64
	offset int
}

// A record is the sizes of its key and its value, and then the two.
const recordHead, itemSize, runWindow = 16, 24, 16 << 10

// NewSorter returns an empty sorter that takes about budget bytes of memory.
func NewSorter(budget int64) *Sorter {
	// Longer runs would save no time.
	return &Sorter{budget: min(budget, 32<<20)}
}

func appendRecord(dst, key, value []byte) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, uint64(len(key)))
	dst = binary.LittleEndian.AppendUint64(dst, uint64(len(value)))
	return append(append(dst, key...), value...)
}

func recordSize(head []byte) int {
	return recordHead + int(binary.LittleEndian.Uint64(head)+binary.LittleEndian.Uint64(head[8:]))
}

func splitRecord(record []byte) (key, value []byte) {
	keyEnd := recordHead + binary.LittleEndian.Uint64(record)
	return record[recordHead:keyEnd], record[keyEnd:recordSize(record)]
}

// Add copies a record.
func (s *Sorter) Add(key, value []byte) {
	var start [16]byte
	copy(start[:], key)
	s.items = append(s.items, sortItem{[2]uint64{binary.BigEndian.Uint64(start[:]), binary.BigEndian.Uint64(start[8:])}, len(s.data)})
	s.data = appendRecord(s.data, key, value)
	// The other half is for growing.
	if int64(len(s.data)+len(s.items)*itemSize) > s.budget/2 {
		s.flush()
	}
}

func (s *Sorter) sort() {
	slices.SortFunc(s.items, func(a, b sortItem) int {
		if a.start != b.start {
			return cmp.Or(cmp.Compare(a.start[0], b.start[0]), cmp.Compare(a.start[1], b.start[1]))
		}
		keyA, _ := splitRecord(s.data[a.offset:])
		keyB, _ := splitRecord(s.data[b.offset:])
		return cmp.Or(bytes.Compare(keyA, keyB), cmp.Compare(a.offset, b.offset))
	})
}

func (s *Sorter) flush() {
	s.sort()
	start := s.file.Len()
	for _, item := range s.items {
		record := s.data[item.offset:]
		s.file.Append(record[:recordSize(record)])
	}
	s.runs = append(s.runs, runReader{offset: start, end: s.file.Len()})
	s.data, s.items = s.data[:0], s.items[:0]
}

// Next returns the next record, which is valid until the call after.
func (s *Sorter) Next() (key, value []byte, found bool) {
	if !s.reading {
		s.startReading()
	}
	var record []byte
	if len(s.items) > 0 {
		record, s.items = s.data[s.items[0].offset:], s.items[1:]
	} else if record = s.merger.next(); record == nil {
		return nil, nil, false
	}
	key, value = splitRecord(record)
	return key, value, true
}

func (s *Sorter) startReading() {
	if s.reading = true; len(s.runs) == 0 {
		s.sort()
		return
	}
	s.flush()
	s.data, s.items = nil, nil
	width := int(max(s.budget/2/runWindow, 2))
	for len(s.runs) > width {
		var longer []runReader
		for group := range slices.Chunk(s.runs, width) {
			start, m := s.file.Len(), newMerger(&s.file, group)
			for record := m.next(); record != nil; record = m.next() {
				s.file.Append(record)
			}
			longer = append(longer, runReader{offset: start, end: s.file.Len()})
		}
		s.runs = longer
	}
	s.merger = newMerger(&s.file, s.runs)
}

// Close gives back the memory and the file. The sorter is of no more use.
func (s *Sorter) Close() {
	s.file.Close()
	s.data, s.items, s.runs, s.merger = nil, nil, nil, merger{}
}

// runReader reads the records from offset to end.
type runReader struct {
	offset, end    int64
	window, unread []byte
	record, key    []byte
}

func (r *runReader) advance(file *Buffer) bool {
	if len(r.unread) == 0 && r.offset == r.end {
		return false
	}
	r.need(file, recordHead)
	size := recordSize(r.unread)
	r.need(file, size)
	r.record, r.unread = r.unread[:size], r.unread[size:]
	r.key, _ = splitRecord(r.record)
	return true
}

func (r *runReader) need(file *Buffer, size int) {
	kept := len(r.unread)
	if kept >= size {
		return
	}
	more := int(min(int64(max(size, runWindow)-kept), r.end-r.offset))
	r.window = slices.Grow(append(r.window[:0], r.unread...), more)[:kept+more]
	file.Read(r.window[kept:], r.offset)
	r.unread, r.offset = r.window, r.offset+int64(more)
}

// merger reads several runs as one.
type merger struct {
	file *Buffer
	// waiting has the runs in the order of their present records.
	waiting []*runReader
	taken   *runReader
}

func newMerger(file *Buffer, runs []runReader) merger {
	m := merger{file: file}
	for _, r := range runs {
		m.enqueue(&r)
	}
	return m
}

// enqueue puts the run with the least record last. Of equal ones, that is the older run.
func (m *merger) enqueue(r *runReader) {
	if !r.advance(m.file) {
		return
	}
	at, _ := slices.BinarySearchFunc(m.waiting, r, func(other, r *runReader) int {
		return cmp.Or(bytes.Compare(r.key, other.key), cmp.Compare(r.end, other.end))
	})
	m.waiting = slices.Insert(m.waiting, at, r)
}

// next returns nil at the end.
func (m *merger) next() (record []byte) {
	if m.taken != nil {
		m.enqueue(m.taken)
	}
	last := len(m.waiting) - 1
	if m.taken = nil; last < 0 {
		return nil
	}
	m.taken, m.waiting = m.waiting[last], m.waiting[:last]
	return m.taken.record
}
