package keyspace

import (
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/redisx/redisx/rdb"
)

// busyStream fills a stream past one level of every tree, and returns its ids.
// They are too close for their scores to tell them apart.
func busyStream(db *DB) (*Stream, []rdb.StreamID) {
	rng := rand.New(rand.NewPCG(1, 2))
	s := db.Create([]byte("s"), rdb.TypeStream).Stream()
	g := s.AddGroup([]byte("g"), rdb.StreamID{}, 0)
	var ids []rdb.StreamID
	for i := range uint64(20_000) {
		id, name := rdb.StreamID{Ms: 1<<63 + i, Seq: rng.Uint64()}, []byte(strconv.Itoa(rng.IntN(99)))
		s.Append(id, [][]byte{name[:1], name})
		s.Remember(name[:1], name, id)
		if !g.FindConsumer(name).Exists() {
			g.AddConsumer(name, 0)
		}
		if p := g.AddPending(id); i%9 == 0 {
			g.Release(p)
		} else {
			g.Assign(p, g.FindConsumer(name))
		}
		ids = append(ids, id)
	}
	ids = slices.DeleteFunc(ids, func(id rdb.StreamID) bool { return rng.IntN(3) == 0 && s.Delete(id) && g.Acknowledge(id) })
	s.Trim(Trim{ByID: true, MinID: ids[777], References: DropReferences})
	return s, ids[777:]
}

func TestStreamKeepsOrder(t *testing.T) {
	ks := New()
	defer ks.Close()
	_, want := busyStream(ks.DB(0))
	copied, err := ks.DB(0).Find([]byte("s")).CopyTo(ks.DB(0), []byte("copy"))
	if err != nil {
		t.Fatal(err)
	}
	var down, pending []rdb.StreamID
	copied.Stream().Range(want[0], want[len(want)-1], true, func(e StreamEntry) bool {
		down = append(down, e.ID)
		return true
	})
	for p := range copied.Stream().FindGroup([]byte("g")).Pending().All {
		pending = append(pending, p.ID())
	}
	if slices.Reverse(down); !slices.Equal(down, want) || !slices.Equal(pending, want) || copied.Len() != len(want) {
		t.Errorf("%d entries of length %d and %d pending, want %d of each in order", len(down), copied.Len(), len(pending), len(want))
	}
}

func TestObjectsSaveWithoutAllocatingAndFreeAll(t *testing.T) {
	ks := New()
	defer ks.Close()
	db := ks.DB(0)
	db.AddString([]byte("stays"), nil, 0, false)
	before := ks.Memory()
	busyStream(db)
	array, paths := db.Create([]byte("a"), rdb.TypeArray), db.Create([]byte("p"), rdb.TypePathHash)
	for i := range 500 {
		text := []byte(strconv.Itoa(i))
		array.Array().Put(uint64(i%300), text)
		paths.PathHash().Put(text[:1], text, text)
	}
	array.Array().Unroll(7, 100)
	for key, format := range map[string]rdb.Format{"s": {Version: 14}, "a": {Version: 14}, "p": {Dialect: rdb.Valkey, Version: 81}} {
		e := db.Find([]byte(key))
		w, err := rdb.NewWriter(io.Discard, rdb.WriterOptions{Format: format})
		if err != nil {
			t.Fatal(err)
		}
		if allocations := testing.AllocsPerRun(1, func() { err = e.Save(w, SaveOptions{}) }); err != nil || allocations != 0 {
			t.Errorf("saving %s: %v allocations, error %v", key, allocations, err)
		}
		e.Delete()
	}
	if after := ks.Memory(); after != before {
		t.Errorf("%d bytes in use, want %d", after, before)
	}
}

func TestStreamLoadRefusesContradictions(t *testing.T) {
	one := rdb.StreamID{Ms: 1}
	entry := rdb.Element{Kind: rdb.ElementStreamEntry, ID: one, Fields: [][]byte{nil, nil}}
	state := rdb.Element{Kind: rdb.ElementStreamState}
	group, consumer := rdb.Element{Kind: rdb.ElementGroup}, rdb.Element{Kind: rdb.ElementConsumer}
	pending, owned := rdb.Element{Kind: rdb.ElementPending, ID: one}, rdb.Element{Kind: rdb.ElementOwnedID, ID: one}
	for name, elements := range map[string][]rdb.Element{
		"no state":          {entry},
		"repeated entry":    {entry, entry},
		"entry past last":   {entry, state},
		"repeated group":    {state, group, group},
		"no group":          {state, pending},
		"no owner":          {state, group, pending},
		"not pending":       {state, group, consumer, owned},
		"owned twice":       {state, group, pending, consumer, owned, owned},
		"repeated consumer": {state, group, consumer, consumer},
	} {
		ks := New()
		loader := NewLoader(ks)
		_, err := loader.BeginKey(&rdb.Key{Type: rdb.TypeStream})
		for i := 0; err == nil && i < len(elements); i++ {
			err = loader.Element(&elements[i])
		}
		if err == nil {
			err = loader.EndKey()
		}
		if !errors.Is(err, rdb.ErrCorrupt) || ks.Memory() != 0 {
			t.Errorf("%s: error %v, %d bytes left", name, err, ks.Memory())
		}
		ks.Close()
	}
}
