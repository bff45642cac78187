package archiver

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"filippo.io/age"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/store"
	"github.com/redisx/redisx/rdb"
)

// epoch is a whole hour, from which these tests count.
var epoch = time.UnixMilli(1_780_002_000_000)

// bench is an archiver's store, spool and upkeep with no server, on a file system in memory.
type bench struct {
	*upkeep
	ctx     context.Context
	tip     archive.Part
	renewed []string
}

func openBench(ctx context.Context, fsys *crashfs.FS, opts Options) (*bench, error) {
	b := &bench{ctx: durable.WithFS(ctx, fsys)}
	s, err := store.Open(b.ctx, "/archive")
	if err != nil {
		return nil, err
	}
	log := &journal{say: func(string) {}, warn: func(string) {}}
	v, err := openVault(b.ctx, &lease{store: s, holder: deadHolder, term: time.Hour}, "/archive", log)
	if err != nil {
		return nil, err
	}
	spooled := &spool{fsys: fsys, dir: "/spool"}
	if err := spooled.makeDir(spooled.dir); err != nil {
		return nil, err
	}
	b.upkeep = newUpkeep(v, spooled, log, opts)
	b.renew = func(_, _, why string) { b.renewed = append(b.renewed, why) }
	parcels, _, err := spooled.recover(v.index(), opts.Recipients)
	for _, p := range parcels {
		if err == nil {
			err = b.deliver(p, nil)
		}
	}
	if chain := v.index().Latest(""); chain != nil {
		b.tip = chain.Tip()
	}
	return b, err
}

var deadHolder = func() archive.Holder {
	holder := archive.Self()
	holder.Started = "0"
	return holder
}()

func newBench(t *testing.T, opts Options) (*bench, *crashfs.FS) {
	if _, known := deadHolder.Runs(); !known {
		t.Skip("this system cannot tell that an archiver is dead")
	}
	fsys := crashfs.New()
	b, err := openBench(t.Context(), fsys, opts)
	must(t, err)
	return b, fsys
}

// deliver is one attempt of the outbox.
func (b *bench) deliver(p parcel, err error) error {
	if err != nil {
		return err
	}
	file, err := b.spool.read(p.name())
	if err != nil {
		return err
	}
	defer file.Close()
	if err := b.vault.put(b.ctx, p.name(), p.size, file); err != nil {
		return err
	}
	b.spool.remove(p.name())
	b.tip = p.part
	return nil
}

func (b *bench) chain(at time.Duration) error {
	moment := epoch.Add(at).UnixMilli()
	base := archive.Part{Chain: archive.ChainName(moment, ""), IsBase: true, From: moment, To: moment, Stream: follow.Position{ID: fmt.Sprint(moment)}}
	return b.deliver(b.spool.addBase(&base, b.opts.Recipients, func(dst io.Writer) (bool, error) {
		w, err := rdb.NewWriter(dst, rdb.WriterOptions{Format: rdb.Format{Dialect: rdb.Redis, Version: 10}})
		if err != nil {
			return true, err
		}
		return true, w.Close()
	}))
}

// segment adds one that ends at a time with a command, or with none is idle.
func (b *bench) segment(to time.Duration, command string) error {
	p := archive.Part{Chain: b.tip.Chain, From: b.tip.To, To: epoch.Add(to).UnixMilli(), Offset: b.tip.End(), Stream: b.tip.Stream}
	var d draft
	if command != "" {
		raw := aof.AppendCommand(nil, strings.Fields(command)...)
		args, _ := aof.ParseCommand(nil, raw)
		d.add(&follow.Unit{Commands: []follow.Command{{Args: args, Raw: raw}}}, p.To)
	} else if b.tip.IsIdle() {
		p.From = b.tip.From
	}
	frames, size, _ := d.take()
	p.Size = size
	sealed, err := b.spool.addSegment(p, frames, b.opts.Recipients)
	b.recent.add(sealed.part, frames)
	return b.deliver(sealed, err)
}

// count adds a segment at each time, which raises the key n by one.
func (b *bench) count(t *testing.T, times ...time.Duration) {
	for _, at := range times {
		must(t, b.segment(at, "INCR n"))
	}
}

type counterSink struct {
	rdb.Discard
	n int
}

func (*counterSink) BeginKey(*rdb.Key) (rdb.Form, error) { return rdb.FormItems, nil }

func (s *counterSink) Element(e *rdb.Element) (err error) {
	s.n, err = strconv.Atoi(string(e.Value))
	return err
}

// counted returns the key n at a time, or if that is negative at the latest moment.
func counted(ctx context.Context, fsys *crashfs.FS, at time.Duration) (int, error) {
	var h dataset.History
	if at >= 0 {
		h.Until = epoch.Add(at + time.Nanosecond)
	}
	ctx = source.WithOpeners(dataset.WithHistory(durable.WithFS(ctx, fsys), h), archive.Open)
	in, err := source.Open(ctx, "/archive", source.OpenOptions{Threads: 1, MemoryLimit: 1 << 30})
	if err != nil {
		return 0, err
	}
	defer in.Close()
	run, err := pipeline.Load([]*source.Input{in}, pipeline.Options{LoadOptions: dataset.LoadOptions{History: h}})
	if err != nil {
		return 0, err
	}
	defer run.Close()
	sink := new(counterSink)
	err = run.Feed(run.Data[0], sink)
	return sink.n, err
}

func mustCount(t *testing.T, ctx context.Context, fsys *crashfs.FS, what string, want map[time.Duration]int) {
	t.Helper()
	for at, n := range want {
		if got, err := counted(ctx, fsys, at); err != nil || got != n {
			t.Fatalf("%s: at %v n is %d, want %d: %v", what, at, got, n, err)
		}
	}
}

func listed(t *testing.T, fsys *crashfs.FS) *archive.Archive {
	a, err := archive.Find(durable.WithFS(t.Context(), fsys), "/archive")
	must(t, err)
	return a
}

// explore is crashfs.Explore that looks at each state of the archive only once.
func explore(t *testing.T, start *crashfs.FS, opts Options, work func(*bench) error, check func(crashfs.Outcome)) {
	seen := map[string]bool{}
	crashfs.Explore(t, start, func(fsys *crashfs.FS) error {
		b, err := openBench(t.Context(), fsys, opts)
		if err != nil {
			return err
		}
		return work(b)
	}, func(o crashfs.Outcome) {
		state := []string{fmt.Sprint(o.Err == nil)}
		for name, content := range o.FS.Files() {
			if !strings.Contains(name, "lease/") && !strings.Contains(name, ".tmp/") && !strings.Contains(name, "draft-") {
				state = append(state, name+string(content))
			}
		}
		slices.Sort(state)
		if key := strings.Join(state, "\n"); !seen[key] {
			seen[key] = true
			check(o)
		}
	})
}

const (
	latestMoment = time.Duration(-1)
	second       = time.Second
	day          = 24 * time.Hour
)

func TestWritingIsSafeAtEveryCrashPoint(t *testing.T) {
	t.Parallel()
	b, start := newBench(t, Options{})
	must(t, b.chain(0))
	b.count(t, second)
	must(t, b.segment(2*second, ""))
	explore(t, start, Options{}, func(b *bench) error {
		for _, step := range []func() error{
			func() error { return b.segment(3*second, "") },
			func() error { return b.segment(4*second, "INCR n") },
			func() error { return b.sweep(b.ctx, epoch) },
			func() error { return b.chain(9 * second) },
		} {
			if err := step(); err != nil {
				return err
			}
		}
		return nil
	}, func(o crashfs.Outcome) {
		if o.Err == nil {
			mustCount(t, t.Context(), o.FS, o.Name, map[time.Duration]int{4 * second: 2, latestMoment: 0})
		}
		// The next run takes what is whole in the spool, and nothing else.
		for run := range 2 {
			a := listed(t, o.FS)
			if err := a.Damage(); err != nil {
				t.Fatalf("%s: %v", o.Name, err)
			}
			end := time.UnixMilli(a.Chains[0].Tip().To).Sub(epoch)
			mustCount(t, t.Context(), o.FS, o.Name, map[time.Duration]int{2 * second: 1, end: 1 + int(end/(4*second))})
			if run == 0 {
				_, err := openBench(t.Context(), o.FS, Options{})
				must(t, err)
			}
		}
	})
}

func TestMergingCompactionAndRetentionAreSafeAtEveryCrashPoint(t *testing.T) {
	t.Parallel()
	opts := Options{Keep: time.Minute, BaseEvery: time.Minute}
	b, start := newBench(t, opts)
	must(t, b.chain(0))
	b.count(t, second)
	must(t, b.chain(5*second))
	b.count(t, 6*second)
	must(t, b.compact(b.ctx, epoch.Add(2*time.Minute)))
	b.count(t, 71*second, 72*second, 85*second)
	want := map[time.Duration]int{25 * second: 1, 71 * second: 2, 84 * second: 3, latestMoment: 4}
	work := func(b *bench) error {
		if err := b.round(b.ctx, epoch.Add(86*second)); err != nil {
			return err
		}
		return b.sweep(b.ctx, time.Now().Add(time.Hour))
	}
	explore(t, start, opts, work, func(o crashfs.Outcome) {
		if err := listed(t, o.FS).Damage(); err != nil {
			t.Fatalf("%s: %v", o.Name, err)
		}
		mustCount(t, t.Context(), o.FS, o.Name, want)
		b, err := openBench(t.Context(), o.FS, opts)
		must(t, err)
		must(t, work(b))
		a := listed(t, o.FS)
		if c := a.Chains[0]; len(a.Chains) != 1 || len(c.Bases) != 2 || len(c.Segments) != 2 || len(c.Expired)+len(c.Replaced) > 0 {
			t.Fatalf("%s: the next run leaves %d chains, with %+v", o.Name, len(a.Chains), c)
		}
	})
}

func TestRetentionKeepsWhatAnyKeptMomentNeeds(t *testing.T) {
	b, fsys := newBench(t, Options{Keep: 14 * day, BaseEvery: day})
	tend := func(now time.Duration) {
		must(t, b.round(b.ctx, epoch.Add(now)))
		must(t, b.sweep(b.ctx, time.Now().Add(2*time.Hour)))
	}
	must(t, b.chain(0))
	for n := range 20 {
		b.count(t, time.Duration(n+1)*day)
		tend(time.Duration(n+1) * day)
	}
	mustCount(t, b.ctx, fsys, "after 20 days", map[time.Duration]int{6 * day: 6, 6*day + second: 6, latestMoment: 20})
	if _, err := counted(b.ctx, fsys, 6*day-second); err == nil {
		t.Error("nothing was given up")
	}
	// However long nothing was archived, the last chain stays.
	tend(100 * day)
	mustCount(t, b.ctx, fsys, "long after its end", map[time.Duration]int{6 * day: 6})
	// The server comes back empty.
	must(t, b.chain(100*day))
	must(t, b.segment(114*day-second, ""))
	tend(114 * day)
	mustCount(t, b.ctx, fsys, "beside a new chain", map[time.Duration]int{20 * day: 20, latestMoment: 0})

	must(t, b.segment(115*day, ""))
	before := listed(t, fsys).Objects
	must(t, b.round(b.ctx, epoch.Add(115*day)))
	must(t, b.sweep(b.ctx, time.Now()))
	if a := listed(t, fsys); len(a.Kept()) != 1 || len(a.Chains[0].Expired) != 1 {
		t.Errorf("of %d objects, a reader that has just begun finds %+v", before, a.Chains[0])
	}
	if tend(115 * day); len(listed(t, fsys).Chains) != 1 {
		t.Error("the old chain stays for ever")
	}
}

func TestADayOfSmallSegmentsLeavesFewObjects(t *testing.T) {
	c := &archive.Chain{}
	for at := time.Duration(0); at < day; at += second {
		from := epoch.Add(at).UnixMilli()
		c.Segments = append(c.Segments, archive.Part{From: from, To: from + 1000, Offset: int64(at / second), Size: 1, Stored: 200})
	}
	c.Segments[100].Flags = archive.Late
	c.Bases = []archive.Part{{IsBase: true, To: c.Segments[5000].From}}
	left := len(c.Segments)
	for _, run := range planMerges(c, epoch.Add(day), func(archive.Part) bool { return true }) {
		left -= len(run) - 1
		if first, last := run[0].Offset, run[len(run)-1].Offset; first <= 100 && 100 <= last || first < 5000 && 5000 <= last {
			t.Errorf("a merge takes the late segment, or crosses the base: %d to %d", first, last)
		}
	}
	if left != 24+1+2+1 {
		t.Errorf("%d segments are left", left)
	}
}

func TestEncryptedSegmentsAreMergedFromMemoryOrWithTheKey(t *testing.T) {
	key, err := age.GenerateX25519Identity()
	must(t, err)
	opts := Options{Recipients: compression.Recipients{key.Recipient()}, BaseEvery: day}
	withKey := compression.WithIdentities(t.Context(), compression.Identities{key})
	b, fsys := newBench(t, opts)
	must(t, b.chain(0))
	b.count(t, second, 2*second, 11*second, 12*second)
	for i, ctx := range []context.Context{t.Context(), t.Context(), withKey} {
		must(t, b.merge(durable.WithFS(ctx, fsys), epoch))
		if got, want := len(listed(t, fsys).Chains[0].Segments), []int{3, 4, 3}[i]; got != want {
			t.Errorf("round %d leaves %d segments, want %d", i, got, want)
		}
		if i == 0 {
			b, err = openBench(t.Context(), fsys, opts)
			must(t, err)
			b.count(t, 21*second)
		}
	}
	mustCount(t, withKey, fsys, "merged", map[time.Duration]int{second: 1, 11 * second: 3, latestMoment: 5})
}

func TestALogThatCannotBeCompactedGetsItsBaseFromTheServer(t *testing.T) {
	b, fsys := newBench(t, Options{BaseEvery: day})
	must(t, b.chain(0))
	must(t, b.segment(second, "BF.ADD seen x"))
	must(t, b.round(b.ctx, epoch.Add(day-second)))
	if len(b.renewed) != 0 {
		t.Errorf("it asks before the time: %q", b.renewed)
	}
	must(t, b.round(b.ctx, epoch.Add(day)))
	must(t, b.round(b.ctx, epoch.Add(day+second)))
	if len(b.renewed) != 1 || len(listed(t, fsys).Chains[0].Bases) != 1 {
		t.Errorf("it asks %q", b.renewed)
	}
}

func TestALogOfJSONCommandsIsCompacted(t *testing.T) {
	b, fsys := newBench(t, Options{BaseEvery: day})
	must(t, b.chain(0))
	must(t, b.segment(second, "JSON.SET doc $ [1]"))
	must(t, b.segment(2*second, "JSON.ARRAPPEND doc $ 2"))
	must(t, b.round(b.ctx, epoch.Add(day)))
	if len(b.renewed) != 0 || len(listed(t, fsys).Chains[0].Bases) != 2 {
		t.Errorf("the chain is %+v, and it asks %q", listed(t, fsys).Chains[0], b.renewed)
	}
}

func TestDamageIsNeitherMergedNorCompactedAway(t *testing.T) {
	b, fsys := newBench(t, Options{BaseEvery: time.Minute})
	must(t, b.chain(0))
	b.count(t, second, 2*second, 11*second)
	fsys.Put("/archive/"+listed(t, fsys).Chains[0].Segments[1].Name(), make([]byte, b.tip.Stored))
	must(t, b.vault.relist(b.ctx))
	must(t, b.round(b.ctx, epoch.Add(time.Hour)))
	if c := listed(t, fsys).Chains[0]; len(c.Bases) != 1 || len(c.Segments) != 3 || len(b.renewed) != 1 {
		t.Errorf("the chain is %+v, and it asks %q", c, b.renewed)
	}
}
