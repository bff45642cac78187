package keyspace

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/redisx/redisx/rdb"
)

// fillAllKinds adds the kinds of value that Redis 7.0 lacks too.
func fillAllKinds(ks *Keyspace) {
	fillEveryEncoding(ks, func(...string) {})
	db := ks.DB(0)
	stream, _ := busyStream(db)
	create := func(name string, t rdb.Type) Entry { return db.Create([]byte(name), t) }
	array, paths, timed, long := create("array", rdb.TypeArray), create("paths", rdb.TypePathHash), create("timed", rdb.TypeHash), create("long", rdb.TypeList)
	for i := range 5000 {
		name := numbered(i)
		array.Array().Put(uint64(3*i), name)
		paths.PathHash().Put(numbered(i%100), name, name)
		timed.Hash().Put(name, name)
		timed.SetMemberExpiry(name, int64(i%2*(4102444800000+i)))
		long.List().Push(false, bytes.Repeat(name, 60))
		stream.Remember(numbered(i%70), name, rdb.StreamID{Ms: 1})
	}
}

func freeAllGarbage(t *testing.T, ks *Keyspace) {
	t.Helper()
	for ks.HasGarbage() {
		ks.FreeSome()
	}
	if ks.PendingFrees() != 0 {
		t.Fatalf("%d values are still pending", ks.PendingFrees())
	}
}

func namesOf(db *DB) (names [][]byte) {
	for e := range db.All {
		names = append(names, bytes.Clone(e.Key()))
	}
	slices.SortFunc(names, bytes.Compare)
	return names
}

func TestLazyFreeingFreesAllInSmallSteps(t *testing.T) {
	ks := newKeyspace(t)
	fillAllKinds(ks)
	db := ks.DB(0)
	for _, name := range namesOf(db) {
		db.Find(name).Drop(true)
	}
	pending := ks.PendingFrees()
	if db.Len() != 0 || pending != 9 {
		t.Fatalf("%d keys are left, and %d values are pending", db.Len(), pending)
	}
	for ks.HasGarbage() {
		before := ks.Memory()
		if ks.FreeSome(); before-ks.Memory() > 256*9<<10 {
			t.Fatalf("one step frees %d bytes", before-ks.Memory())
		}
	}
	if left := ks.Memory() - db.TableMemory(); left != 0 || ks.TakeFreed() != pending {
		t.Errorf("%d bytes are left", left)
	}
}

func TestLazyFlushes(t *testing.T) {
	for _, then := range []func(*Keyspace){nil, (*Keyspace).Flush, (*Keyspace).FlushLazily} {
		ks := newKeyspace(t)
		ks.DB(1).AddString([]byte("stays"), []byte("here"), 0, false)
		want, keys := ks.Memory(), 0
		for range 2 {
			fillAllKinds(ks)
			keys += ks.DB(0).Len()
			ks.DB(0).FlushLazily()
			ks.FreeSome()
		}
		if ks.Len() != 1 || ks.PendingFrees() != keys {
			t.Fatalf("%d keys are left, and %d of %d are pending", ks.Len(), ks.PendingFrees(), keys)
		}
		if then != nil {
			then(ks)
			want = 0
		}
		freeAllGarbage(t, ks)
		if freed := ks.TakeFreed(); ks.Memory() != want || freed < keys || freed > keys+1 {
			t.Errorf("%d bytes are in use, want %d; %d of %d values were freed", ks.Memory(), want, freed, keys)
		}
	}
}

func payloadOf(t *testing.T, e Entry) []byte {
	t.Helper()
	format := rdb.Format{Version: 17}
	if e.Type() == rdb.TypePathHash {
		format = rdb.Format{Dialect: rdb.Valkey, Version: 81}
	}
	encoder, err := rdb.NewPayloadEncoder(rdb.WriterOptions{Format: format})
	if err == nil {
		err = e.Save(encoder, SaveOptions{})
	}
	if err != nil {
		t.Fatal(err)
	}
	return encoder.Bytes()
}

// One keyspace is compacted while both get the same writes.
func TestCompactionKeepsEveryValue(t *testing.T) {
	plain, compacted := newKeyspace(t), newKeyspace(t)
	var c Compactor
	for _, ks := range []*Keyspace{plain, compacted} {
		fillAllKinds(ks)
		db, random := ks.DB(0), rand.New(rand.NewPCG(1, 1))
		find := func(name string) Entry { return db.Find([]byte(name)) }
		for step := range 6000 {
			i := random.IntN(3000)
			name := numbered(i)
			find("zset3000").ZSet().Remove(name)
			find("zset3000").ZSet().Put(numbered(step%500), float64(i))
			find("set3000").Set().Remove(name)
			find("timed").Hash().Remove(name)
			find("array").Array().RemoveRange(uint64(i), uint64(i+2))
			if step%2 == 0 {
				find("long").List().RemoveRange(i%2000, 1)
			}
			if old := db.Find(name); old.Exists() {
				old.Delete()
			} else {
				db.AddString(name, bytes.Repeat(name, i%9), 4102444800000, i%2 == 0)
			}
			if ks == compacted && step%4 == 0 {
				c.Step(ks)
			}
		}
	}
	for _, name := range namesOf(plain.DB(0)) {
		want, got := plain.DB(0).Find(name), compacted.DB(0).Find(name)
		wantAt, _ := want.Expiry()
		if gotAt, _ := got.Expiry(); gotAt != wantAt || !bytes.Equal(payloadOf(t, got), payloadOf(t, want)) {
			t.Errorf("%s differs", name)
		}
		got.Delete()
	}
	if db := compacted.DB(0); c.Moved == 0 || compacted.Memory() != db.TableMemory() {
		t.Errorf("%d allocations moved, and %d bytes are left", c.Moved, compacted.Memory())
	}
}

func TestCompactionFreesPages(t *testing.T) {
	ks := newKeyspace(t)
	db := ks.DB(3)
	hash, zset := db.Create([]byte("hash"), rdb.TypeHash).Hash(), db.Create([]byte("zset"), rdb.TypeZSet).ZSet()
	const count = 40_000
	long := func(i int) []byte { return append(numbered(i), make([]byte, 200)...) }
	for i := range count {
		db.AddString(long(i), nil, 0, false)
		hash.Put(long(i), nil)
		zset.Put(long(i), float64(i))
	}
	for i := range count {
		if i%10 != 0 {
			db.Find(long(i)).Delete()
			hash.Remove(long(i))
			zset.Remove(long(i))
		}
	}
	before, _ := ks.Pages()
	var c Compactor
	for more := true; more; {
		more = c.Step(ks)
	}
	for range 1000 { // under slabcheck, this lets go of the slots that were freed last
		db.Create(nil, rdb.TypeSet).Delete()
	}
	for more := true; more; {
		more = ks.GiveBack()
	}
	if active, idle := ks.Pages(); active > before/4 || idle != 0 || c.MovedKeys+c.StayedKeys != int64(db.Len()) {
		t.Errorf("pages of %d bytes hold %d, and held %d; %d are idle; %+v", active, ks.Memory(), before, idle, c)
	}
}
