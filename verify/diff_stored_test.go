package verify

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// Few keys are read again one by one, and many in a pass.
func TestDiffOfDumpsThatStoreValuesOtherwise(t *testing.T) {
	for _, keys := range []int{10, 400} {
		server := redistest.Start(t)
		c := server.Connect()
		save := func() []byte {
			c.Must("SAVE")
			dump, err := os.ReadFile(server.Dir + "/dump.rdb")
			if err != nil {
				t.Fatal(err)
			}
			return dump
		}
		c.Must("SELECT", "3")
		for i := range keys {
			c.Must("SET", fmt.Sprint("s", i), strings.Repeat("ab", 50))
		}
		c.Must("HSET", "reordered", "f", "1", "g", "2")
		c.Must("HSET", "changed", "f", "1")
		c.Must("RPUSH", "removed", "x")
		a := save()
		c.Must("CONFIG", "SET", "rdbcompression", "no")
		c.Must("DEL", "reordered", "removed")
		c.Must("HSET", "reordered", "g", "2", "f", "1")
		c.Must("HSET", "changed", "f", "2")
		c.Must("SELECT", "5")
		c.Must("SADD", "added", "1")
		report, err := diffDumps(t, a, save(), 2)
		if err != nil {
			t.Fatal(err)
		}
		const want = "changed 3 changed; changed field f: 1 -> 2; removed 3 removed; added 5 added"
		if got := outlineDiff(report); got != want || report.Same != int64(keys+1) || report.Added+report.Removed+report.Changed != 3 {
			t.Errorf("%d keys: got %s, %+v", keys, got, *report)
		}
	}
}

func TestDiffFindsDamageThatNoChecksumShows(t *testing.T) {
	sound := dumpOfStrings(t, "k", strings.Repeat("a", 100))
	damaged := slices.Concat(sound[:len(sound)-8], make([]byte, 8))
	damaged[bytes.Index(damaged, []byte("k\xc3"))+4]++ // the size that the string inflates to
	for _, sides := range [][2][]byte{{damaged, damaged}, {sound, damaged}, {damaged, sound}, {dumpOfStrings(t), damaged}} {
		if report, err := diffDumps(t, sides[0], sides[1], 2); !errors.Is(err, rdb.ErrCorrupt) {
			t.Errorf("got %+v, %v", report, err)
		}
	}
}

func TestStoredBytesGiveTheDiffThatContentGives(t *testing.T) {
	samples := slices.DeleteFunc(slices.Clone(redistest.Samples(t)), func(s redistest.Sample) bool { return !strings.HasSuffix(s.Path, ".rdb") })
	if len(samples) < 2 {
		t.Fatal("too few dumps")
	}
	for _, sample := range samples {
		other := filepath.Join(t.TempDir(), "other.rdb")
		options := mixed.ConvertOptions{Filter: mixed.Filter{Exclude: []string{"*7"}}}
		if _, err := mixed.Convert([]*mixed.Input{openPath(t, sample.Path)}, other, options); err != nil {
			t.Fatal(err)
		}
		var reports [2]*DiffReport
		// A filter has every key decoded.
		for way, filter := range []mixed.Filter{{}, {Exclude: []string{"no such key"}}} {
			var err error
			reports[way], err = Diff(openPath(t, other), openPath(t, sample.Path), DiffOptions{MaxChanges: 2, Filter: filter})
			if err != nil {
				t.Fatal(err)
			}
		}
		if !reflect.DeepEqual(reports[0], reports[1]) {
			t.Errorf("%s: got %+v, want %+v", sample.Name, reports[0], reports[1])
		}
	}
}
