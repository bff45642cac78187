package spill

import (
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/slab"
)

func hashOf(name int) xxh3.Uint128 { return xxh3.HashString128(strconv.Itoa(name)) }

func TestBufferGivesBackItsBytes(t *testing.T) {
	want := make([]byte, 5*blockSize+77)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want)
	dir := t.TempDir()
	for _, c := range []struct {
		tmp    string
		keep   int64
		onDisk int
	}{{dir, 0, 5}, {dir, 2 * blockSize, 3}, {dir, 1 << 30, 0}, {filepath.Join(dir, "missing"), 0, 0}} {
		t.Setenv("TMPDIR", c.tmp)
		b := Buffer{Keep: c.keep}
		for part := range slices.Chunk(want, 200_001) {
			b.Append(part)
		}
		got, err := io.ReadAll(io.NewSectionReader(&b, 0, b.Len()+1))
		onDisk := len(slices.DeleteFunc(slices.Clone(b.blocks), func(r slab.Ref) bool { return r != 0 }))
		b.Close()
		if left, _ := os.ReadDir(dir); err != nil || !bytes.Equal(got, want) || onDisk != c.onDisk || len(left) > 0 {
			t.Errorf("%+v: read %d bytes with %v, had %d blocks on disk, and left %v", c, len(got), err, onDisk, left)
		}
	}
}

func TestRepeatsAreTheSameForAnyBudgetAndOrder(t *testing.T) {
	const count, limit = 300_000, 20
	for _, names := range []int{3, count, 1 << 32} {
		random := rand.New(rand.NewPCG(1, uint64(names)))
		var marks []Mark
		var want []Repeat
		last := map[int]int64{}
		for position := range int64(count) {
			name := random.IntN(names)
			if before, seen := last[name]; seen {
				want = append(want, Repeat{before, position})
			}
			last[name], marks = position, append(marks, NewMark(hashOf(name), position))
		}
		for _, budget := range []int64{1 << 30, max(int64(count/len(last))*64, 16<<10)} {
			r := NewRepeats(budget)
			r.Add(marks...)
			got, total := r.Find(limit, 3)
			if r.Close(); total != int64(len(want)) || !slices.Equal(got, want[:min(limit, len(want))]) {
				t.Errorf("%d names in %d bytes: %v of %d, want %d", names, budget, got, total, len(want))
			}
			random.Shuffle(len(marks), func(i, j int) { marks[i], marks[j] = marks[j], marks[i] })
		}
	}
}

func TestTableActsAsAMap(t *testing.T) {
	for _, budget := range []int64{1, 32 << 10, 1 << 30} {
		table, want, random := NewTable(budget), map[int]int64{}, rand.New(rand.NewPCG(1, 2))
		for step := range int64(40_000) {
			name := random.IntN(25_000)
			if got := table.Get(hashOf(name)); got != want[name] {
				t.Fatalf("in %d bytes, step %d gets %d, want %d", budget, step, got, want[name])
			}
			want[name] = step + 1
			table.Set(hashOf(name), step+1)
		}
		if spilled := len(table.runs) > 0; spilled != (budget < 1<<30) {
			t.Errorf("in %d bytes it has %d runs", budget, len(table.runs))
		}
		table.Close()
	}
}
