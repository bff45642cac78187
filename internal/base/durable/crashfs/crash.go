package crashfs

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"syscall"
	"testing"
)

// ErrCrashed is what every change returns from the moment of a crash.
var ErrCrashed = errors.New("the machine has crashed")

// Put writes a durable file, and the directories above it.
func (f *FS) Put(name string, content []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	dir, names := f.root, elements(name)
	for i, name := range names {
		if i == len(names)-1 {
			dir.entries[name] = &node{mode: 0o644, data: slices.Clone(content), synced: slices.Clone(content)}
		} else if dir.entries[name] == nil {
			dir.entries[name] = newDir(0o755)
		}
		dir.durable[name] = dir.entries[name]
		dir = dir.entries[name]
	}
}

// Files returns the content of every file, by its path with no leading slash.
func (f *FS) Files() map[string][]byte {
	f.mu.Lock()
	defer f.mu.Unlock()
	files := map[string][]byte{}
	var walk func(prefix string, dir *node)
	walk = func(prefix string, dir *node) {
		for name, n := range dir.entries {
			if name = path.Join(prefix, name); n.mode.IsDir() {
				walk(name, n)
			} else {
				files[name] = slices.Clone(n.data)
			}
		}
	}
	walk("", f.root)
	return files
}

// SetFault has fault decide the fate of each change, counted from 1 from now
// on. op is create, write, sync, truncate, chmod, chown, rename, exchange,
// link, remove, mkdir or syncdir. fault must not call the file system; nil ends
// the faults.
func (f *FS) SetFault(fault func(n int, op, path string) error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.ops, f.fault = 0, fault
}

// FailAt makes change k fail with err. With ErrCrashed, all later ones fail too.
func (f *FS) FailAt(k int, err error) {
	f.SetFault(func(n int, _, _ string) error {
		if n == k || n > k && errors.Is(err, ErrCrashed) {
			return err
		}
		return nil
	})
}

// Ops returns the number of changes tried since the fault was last set.
func (f *FS) Ops() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.ops
}

// Crash returns what a power cut now could leave, and does not change f. Seed 0
// loses all that is unsynced; seed 1 loses nothing, as when a process is
// killed; seed 2 keeps only the directory changes; other seeds choose at random.
func (f *FS) Crash(seed uint64) *FS {
	f.mu.Lock()
	defer f.mu.Unlock()
	c := crash{seed: seed, rng: rand.New(rand.NewPCG(seed, uint64(f.ops))), copies: map[*node]*node{}}
	root := c.copy(f.root)
	for _, edits := range f.pending {
		if seed == 1 || seed == 2 || seed > 2 && c.rng.IntN(2) == 0 {
			for _, e := range edits {
				e = edit{c.copy(e.dir), e.name, c.copy(e.node)}
				e.apply(e.dir.entries)
				e.apply(e.dir.durable)
			}
		}
	}
	return &FS{root: root, NoExchange: f.NoExchange}
}

type crash struct {
	seed   uint64
	rng    *rand.Rand
	copies map[*node]*node
}

func (c *crash) copy(n *node) *node {
	if n == nil || c.copies[n] != nil {
		return c.copies[n]
	}
	if !n.mode.IsDir() {
		data := c.survivingData(n)
		c.copies[n] = &node{mode: n.mode, data: slices.Clone(data), synced: slices.Clone(data)}
		return c.copies[n]
	}
	dir := newDir(n.mode)
	c.copies[n] = dir
	for _, name := range slices.Sorted(maps.Keys(n.durable)) {
		dir.entries[name] = c.copy(n.durable[name])
	}
	dir.durable = maps.Clone(dir.entries)
	return dir
}

func (c *crash) survivingData(n *node) []byte {
	fate := c.seed % 2
	if c.seed > 2 {
		fate = c.rng.Uint64N(4)
	}
	same := 0
	for same < min(len(n.data), len(n.synced)) && n.data[same] == n.synced[same] {
		same++
	}
	torn := n.data[:same+c.rng.IntN(len(n.data)-same+1)]
	switch fate {
	case 0:
		return n.synced
	case 1:
		return n.data
	case 2:
		return torn
	}
	// The size reached the disk before the bytes.
	return append(slices.Clone(torn), make([]byte, len(n.data)-len(torn))...)
}

// Outcome is one state that an interrupted run can leave.
type Outcome struct {
	// Name says which operation failed and how, for a test's messages.
	Name string
	FS   *FS
	// Err is what the run returned. If nil, the run has promised its result.
	Err error
}

const exploreSeeds = 8

// Explore runs work on copies of start: undisturbed, then with each of its
// changes in turn ending in a crash, in ENOSPC and in EIO. After each run it
// calls check with several states that a power cut could then leave.
func Explore(t testing.TB, start *FS, work func(*FS) error, check func(Outcome)) {
	t.Helper()
	try := func(k int, fault error) (ops int) {
		fsys := start.Crash(1)
		fsys.FailAt(k, fault)
		err := work(fsys)
		if k == 0 && err != nil {
			t.Fatalf("undisturbed run: %v", err)
		}
		for seed := range uint64(exploreSeeds) {
			check(Outcome{fmt.Sprintf("operation %d (%v), crash seed %d, result %v", k, fault, seed, err), fsys.Crash(seed), err})
		}
		return fsys.Ops()
	}
	for k := range try(0, nil) {
		for _, fault := range []error{ErrCrashed, syscall.ENOSPC, syscall.EIO} {
			try(k+1, fault)
		}
	}
}
