package verify

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// dumpOfStrings takes names and values in turn.
func dumpOfStrings(t *testing.T, pairs ...string) []byte {
	t.Helper()
	var dump bytes.Buffer
	w, err := rdb.NewWriter(&dump, rdb.WriterOptions{Format: rdb.Format{Version: 10}})
	for ; len(pairs) > 0 && err == nil; pairs = pairs[2:] {
		_, err = w.BeginKey(&rdb.Key{Name: []byte(pairs[0]), Type: rdb.TypeString, Len: 1})
		err = errors.Join(err, w.Element(&rdb.Element{Kind: rdb.ElementItem, Value: []byte(pairs[1])}), w.EndKey())
	}
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return dump.Bytes()
}

func diffDumps(t *testing.T, a, b []byte, threads int) (*DiffReport, error) {
	t.Helper()
	var sides []*mixed.Input
	dir := t.TempDir()
	for side, dump := range [][]byte{a, b} {
		path := filepath.Join(dir, "ab"[side:side+1]+".rdb")
		if err := os.WriteFile(path, dump, 0o600); err != nil {
			t.Fatal(err)
		}
		in, err := mixed.Open(t.Context(), path, mixed.OpenOptions{Threads: threads})
		if err != nil {
			t.Fatal(err)
		}
		defer in.Close()
		sides = append(sides, in)
	}
	return Diff(sides[0], sides[1], DiffOptions{MaxChanges: 1})
}

func TestDiffOfManyKeysOnAnyNumberOfThreads(t *testing.T) {
	const keys = 60_000
	var a, b []string
	for i := range keys {
		a = append(a, fmt.Sprint("k", i), fmt.Sprintf("%0100d", i))
		// B has them backwards and shifted by ten, with each thousandth changed.
		j, value := keys+9-i, keys+9-i
		if j%1000 == 500 {
			value++
		}
		b = append(b, fmt.Sprint("k", j), fmt.Sprintf("%0100d", value))
	}
	dumpA, dumpB := dumpOfStrings(t, a...), dumpOfStrings(t, b...)
	want, err := diffDumps(t, dumpA, dumpB, 1)
	if err != nil || want.Added != 10 || want.Removed != 10 || want.Changed != 60 || want.Same != keys-70 || len(want.Differences) != 80 {
		t.Fatalf("got %+v, %v", want, err)
	}
	for _, threads := range []int{2, 7} {
		if got, err := diffDumps(t, dumpA, dumpB, threads); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%d threads: got %+v, %v", threads, got, err)
		}
	}
}

func TestDiffRefusesARepeatedKeyOnEitherSide(t *testing.T) {
	sound, repeats := dumpOfStrings(t, "x", "1", "y", "1"), dumpOfStrings(t, "x", "1", "y", "1", "y", "1", "x", "1")
	for _, sides := range [][2][]byte{{sound, repeats}, {repeats, sound}, {repeats, repeats}} {
		_, err := diffDumps(t, sides[0], sides[1], 2)
		damage, ok := errors.AsType[*rdb.FormatError](err)
		if !ok || !errors.Is(err, keyspace.ErrRepeatedKey) || string(damage.Key) != "y" || damage.Offset != int64(len(sound)-9) {
			t.Errorf("got %v", err)
		}
	}
}
