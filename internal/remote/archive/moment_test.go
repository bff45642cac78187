package archive

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/store"
)

func TestNamesComeBackAndNothingElsePasses(t *testing.T) {
	p := Part{
		Chain: ChainName(epoch, "shard2"), From: epoch + 5, To: epoch + 1500, Offset: 7, Size: 90, Sum: "00ff00ff00ff00ff",
		Stream: follow.Position{ID: "abc", Offset: 1234, Quiet: 14, DB: 3}, Flags: Late | Moving, Encrypted: true,
	}
	const name = "20260528T202640.000Z-shard2/20260528T202640.005Z_20260528T202641.500Z_7_90_abc-1234-14-3_00ff00ff00ff00ff.late.moving.aof.zst.age"
	if got, ok := ParsePart(name); p.Name() != name || !ok || got != p {
		t.Errorf("%s parses to %+v", p.Name(), got)
	}
	for _, change := range [][2]string{{".age", ".age.tmp"}, {"_7_", "_-7_"}, {"_7_", "_07_"}, {".late", ".later"}, {".aof", ".rdb"}, {"2641.5", "2639.5"}, {"-shard2", "-x"}} {
		if _, ok := ParsePart(strings.Replace(name, change[0], change[1], 1)); ok {
			t.Errorf("a name with %s passes", change[1])
		}
	}
}

// story has two chains with a gap between them, a late span and a second base.
func story(t *testing.T) (b *builder, parts []Part) {
	b = newBuilder(t)
	return b, []Part{
		b.chain(100, "", "a"),
		b.segment(200, 0),
		b.segment(300, 0, "210 SET b v", "250 SET c v"),
		b.segment(400, Late, "390 SET d v", "400 DEL a"),
		b.segment(500, 0, "450 FLUSHALL", "450 SET e v"),
		b.base("e"),
		b.segment(600, 0),
		b.segment(700, 0, "650 SET f v"),
		b.chain(900, "", "x"),
		b.segment(1000, 0, "950 SET y v"),
	}
}

func TestEveryMomentIsExactOrSaysWhyNot(t *testing.T) {
	b, parts := story(t)
	check := func() {
		for at, keys := range map[int64]string{
			100: "a", 150: "a", 200: "a", 209: "a", 210: "a b", 249: "a b", 300: "a b c", 400: "b c d", 449: "b c d", 450: "e",
			500: "e", 550: "e", 650: "e f", 700: "e f", 900: "x", 949: "x", 1000: "x y",
		} {
			b.holds(until(at), keys, "")
			b.holds(dataset.History{Before: moment(at + 1)}, keys, "")
		}
		b.holds(dataset.History{}, "x y", "")
		b.holds(until(301), "a b c", "up to 2 commands may be missing, written between 2026-05-28T20:26:40.300Z and 2026-05-28T20:26:40.400Z")
		b.holds(until(399), "a b c d", "up to 1 command may be missing")
		for at, keys := range map[int64]string{740: "e f", 1040: "x y"} {
			b.holds(until(at), keys, "any writes of the 40 ms after that are left out")
		}
		for at, want := range map[int64]MomentError{
			99:   {After: epoch + 100},
			741:  {Before: epoch + 700, After: epoch + 900},
			1041: {Before: epoch + 1000},
		} {
			err := b.fails(until(at))
			got, _ := errors.AsType[*MomentError](err)
			if got == nil || got.Before != want.Before || got.After != want.After || !errors.Is(err, replay.ErrRefused) {
				t.Errorf("at %d: %#v, want %+v", at, err, want)
			}
		}
	}
	check()
	// A crash may leave a merged segment beside any of those that it replaces.
	b.merge(parts[1], parts[2])
	check()
	b.remove(parts[2])
	check()
	var got []Period
	for _, p := range b.open().Timeline() {
		got = append(got, Period{Span{p.From - epoch, p.To - epoch}, p.Cause})
	}
	want := []Period{{Span{100, 300}, ""}, {Span{301, 399}, CauseLate}, {Span{400, 700}, ""}, {Span{701, 899}, CauseGap}, {Span{900, 1000}, ""}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("the timeline is %v", got)
	}
}

func TestOffsetsAndCommandsReachBackPastBasesAndIntoLateSpans(t *testing.T) {
	b, parts := story(t)
	log := logName(parts[0].Chain)
	b.holds(dataset.History{BeforeCommand: "flushall"}, "b c d", "")
	b.holds(dataset.History{BeforeCommand: "del"}, "a b c d", "")
	b.holds(dataset.History{BeforeCommand: "set", Until: moment(300)}, "a b", "earlier one")
	b.holds(dataset.History{Until: moment(700), SkipCommands: []string{"flushall"}}, "b c d e f", "")
	for part, keys := range map[int]string{0: "a", 2: "a b c", 3: "b c d", 5: "e", 7: "e f"} {
		b.holds(dataset.History{UntilOffset: &dataset.Position{File: log, Offset: parts[part].End()}}, keys, "")
	}
	for want, h := range map[string]dataset.History{
		"has no SWAPDB command":  {BeforeCommand: "swapdb"},
		"has no FLUSHALL":        {BeforeCommand: "flushall", Until: moment(449)},
		"name the log":           {UntilOffset: &dataset.Position{Offset: 5}},
		"past the end of the fi": {UntilOffset: &dataset.Position{File: log, Offset: parts[7].End() + 1}},
	} {
		if err := b.fails(h); !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}

func TestAServerThatCameBackEmptyIsPointedOut(t *testing.T) {
	b := newBuilder(t)
	b.chain(100, "", "a")
	b.segment(200, 0)
	b.chain(300, "")
	b.holds(dataset.History{}, "", "give --until 2026-05-28T20:26:40.200Z")
}

func TestANewChainCountsOnlyOnceItHasCaughtUp(t *testing.T) {
	b := newBuilder(t)
	b.chain(100, "", "a")
	b.tip.Stream = follow.Position{ID: "same", Offset: 50}
	b.segment(300, 0, "250 SET b v", "290 SET c v")
	b.chain(200, "", "a")
	b.tip.Stream = follow.Position{ID: "same", Offset: 25}
	b.segment(400, Late, "400 SET b v")
	b.holds(dataset.History{}, "a b c", "")
	b.holds(until(260), "a b", "")
	b.holds(until(350), "a", "had not caught up")
}

func TestAClusterIsReadAsOne(t *testing.T) {
	b := newBuilder(t)
	one, two := Shard{Name: "shard1", Slots: [][2]int{{0, 8000}}}, Shard{Name: "shard2", Slots: [][2]int{{8001, 16383}}}
	b.roster(0, one, two)
	b.roster(200_000, one, two, Shard{Name: "shard3"})
	first := b.chain(100, one.Name, "a")
	b.segment(1000, 0, "500 SET b v")
	b.segment(70_000, 0, "2000 FLUSHALL", "3000 SET c v")
	b.segment(301_000, 0, "250000 DEL c")
	b.chain(150, two.Name, "x")
	b.segment(70_000, 0, "2500 SET y v", "60000 FLUSHALL")
	b.segment(300_000, 0, "240000 SET z v")
	b.chain(245_000, "shard3")
	b.segment(300_500, Moving, "249999 SET c v")

	b.holds(until(1000), "a b x", "")
	b.holds(until(2700), "x y", "")
	b.holds(until(241_000), "c z", "")
	b.holds(until(260_000), "c z", "keys were moving")
	b.holds(dataset.History{BeforeCommand: "FLUSHALL"}, "a b x y", "each ends before its own")
	b.holds(dataset.History{BeforeCommand: "DEL", Until: moment(290_000)}, "c c z", "shard2, shard3 had no DEL")
	for at, nearest := range map[int64]int64{120: 150, 300_041: 300_000} {
		got, _ := errors.AsType[*MomentError](b.fails(until(at)))
		if got == nil || got.Before+got.After != epoch+nearest {
			t.Errorf("at %d, which only some shards have: %v", at, got)
		}
	}
	h := dataset.History{UntilOffset: &dataset.Position{Offset: 0}}
	if keys, _, err := readKeys(b.ctx, filepath.Join(b.dir, first.Chain), h, Open); err != nil || keys != "a" {
		t.Errorf("one shard alone has %q: %v", keys, err)
	}
}

// watchedStore records what is fetched, and lets a test step in before each request.
type watchedStore struct {
	store.Store
	mutex     sync.Mutex
	fetched   []string
	beforeGet func()
	list      func([]store.Object) []store.Object
}

func (s *watchedStore) Get(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.fetched = append(s.fetched, name); s.beforeGet != nil {
		s.beforeGet()
	}
	return s.Store.Get(ctx, name, offset, length)
}

func (s *watchedStore) List(ctx context.Context, prefix string) ([]store.Object, error) {
	objects, err := s.Store.List(ctx, prefix)
	if s.list != nil {
		objects = s.list(objects)
	}
	return objects, err
}

func (b *builder) readWatched(s *watchedStore, h dataset.History) (string, error) {
	a := b.open()
	s.Store, a.Store = b.store, s
	must(b.t, a.Refresh(b.ctx))
	keys, _, err := readKeys(b.ctx, b.dir, h, func(in *source.Input) (bool, error) { return true, a.addTo(in) })
	return keys, err
}

func TestOnlyWhatAMomentNeedsIsFetched(t *testing.T) {
	b, parts := story(t)
	for at, needed := range map[int64][]int{150: {0}, 250: {0, 2}, 550: {5}, 700: {5, 7}} {
		s := new(watchedStore)
		_, err := b.readWatched(s, until(at))
		must(t, err)
		var want []string
		for _, i := range needed {
			want = append(want, parts[i].Name())
		}
		if got := slices.Compact(slices.Sorted(slices.Values(s.fetched))); !slices.Equal(got, want) {
			t.Errorf("the moment %d took %q", at, got)
		}
	}
}

func TestAReaderOutlivesMergingAndIsToldOfRetention(t *testing.T) {
	for when := 1; when <= 4; when++ {
		b := newBuilder(t)
		b.chain(100, "", "a")
		run := []Part{b.segment(200, 0, "150 SET b v"), b.segment(300, 0, "250 SET c v"), b.segment(400, 0, "350 DEL b"), b.segment(500, 0, "450 SET d v")}
		s := new(watchedStore)
		s.beforeGet = func() {
			if len(s.fetched) == when {
				b.merge(run...)
				b.remove(run...)
			}
		}
		if keys, err := b.readWatched(s, until(400)); err != nil || keys != "a c" {
			t.Errorf("merged before request %d: %q, %v", when, keys, err)
		}
	}
	b, parts := story(t)
	s := &watchedStore{beforeGet: func() { b.remove(parts[2]) }}
	if _, err := b.readWatched(s, until(449)); !errors.Is(err, errOvertaken) || errors.Is(err, source.ErrDamaged) {
		t.Errorf("a deleted segment gives %v", err)
	}
}

func TestAListingThatRacedWithAMergeIsTakenAgain(t *testing.T) {
	b, parts := story(t)
	s := new(watchedStore)
	s.list = func(objects []store.Object) []store.Object {
		s.list = nil
		return slices.DeleteFunc(objects, func(o store.Object) bool { return o.Name == parts[2].Name() })
	}
	if keys, err := b.readWatched(s, until(300)); err != nil || keys != "a b c" {
		t.Errorf("%q, %v", keys, err)
	}
}

func TestANewerLayoutIsRefusedAndIsNoDamage(t *testing.T) {
	b, _ := story(t)
	must(t, os.WriteFile(filepath.Join(b.dir, MarkerName), []byte(`{"version":2}`), 0o600))
	if err := b.fails(dataset.History{}); !strings.Contains(err.Error(), "newer redisx") || errors.Is(err, source.ErrDamaged) {
		t.Error(err)
	}
}
