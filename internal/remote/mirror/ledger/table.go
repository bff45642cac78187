package ledger

import (
	"errors"
	"fmt"
	"os"
)

// mostMapped is how many entries are reached through memory. The others cost a system call.
var mostMapped int64 = 4 << 20

// blockEntries is how many of those others are read at once.
const blockEntries = 32

// table is an array of entries in a file.
type table struct {
	file     *os.File
	capacity int64
	mapped   []byte
	// block has the entries from place blockStart on, if that is not negative.
	block      [blockEntries * entrySize]byte
	blockStart int64
	// lazy puts off writing the block until another is needed, and dirty says that it is owed.
	lazy, dirty bool
	err         error
}

// createTable writes its zeros, as a hole in a mapped file ends the process when the disk is full.
func createTable(path string, capacity int64) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	zeros := make([]byte, leastCapacity*entrySize)
	for ; capacity > 0 && err == nil; capacity -= leastCapacity {
		_, err = file.Write(zeros)
	}
	return errors.Join(err, file.Close())
}

func openTable(path string) (*table, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && (info.Size() == 0 || info.Size()%(leastCapacity*entrySize) != 0) {
		err = fmt.Errorf("%s has been cut short", path)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	t := &table{file: file, capacity: info.Size() / entrySize, blockStart: -1}
	t.mapped = mapShared(file, int(min(t.capacity, mostMapped)*entrySize))
	return t, nil
}

// at returns the bytes of an entry, which hold until the next call.
func (t *table) at(place int64) []byte {
	if from := place * entrySize; from < int64(len(t.mapped)) {
		return t.mapped[from : from+entrySize]
	}
	if start := place - place%blockEntries; start != t.blockStart {
		t.flush()
		t.blockStart = start
		if _, err := t.file.ReadAt(t.block[:], start*entrySize); err != nil {
			t.fail(err)
			clear(t.block[:])
		}
	}
	return t.block[place%blockEntries*entrySize:][:entrySize]
}

// changed stores what was written into the result of at.
func (t *table) changed(place int64) {
	switch from := place * entrySize; {
	case from < int64(len(t.mapped)):
	case t.lazy:
		t.dirty = true
	default:
		_, err := t.file.WriteAt(t.at(place), from)
		t.fail(err)
	}
}

func (t *table) flush() {
	if t.dirty {
		_, err := t.file.WriteAt(t.block[:], t.blockStart*entrySize)
		t.fail(err)
		t.dirty = false
	}
}

// inBulk is for changes in the order of places, which then cost one write for each block.
func (t *table) inBulk() (end func()) {
	t.lazy = true
	return func() {
		t.flush()
		t.lazy = false
	}
}

func (t *table) fail(err error) {
	if t.err == nil {
		t.err = err
	}
}

func (t *table) unmap() {
	t.fail(unmap(t.mapped))
	t.mapped, t.blockStart = nil, -1
}
