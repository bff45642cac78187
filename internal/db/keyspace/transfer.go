package keyspace

import "github.com/redisx/redisx/rdb"

// Take moves a key of another keyspace into the loader's, with all that is known
// about it. The loader must not be Batched.
func (l *Loader) Take(e Entry) error {
	if err := e.Save(l, SaveOptions{Access: true}); err != nil {
		return err
	}
	if e.Type() == rdb.TypeStream {
		from, to := e.Stream(), l.ks.DB(e.db.index).Find(e.Key()).Stream()
		to.GuessedDuration, to.GuessedMaxEntries = from.GuessedDuration, from.GuessedMaxEntries
	}
	e.Delete()
	return nil
}

// HeapMemory estimates what values take on the Go heap, beside Memory.
func (ks *Keyspace) HeapMemory() int {
	const perObject = 512 // with the collector's margin
	return perObject*(len(ks.objects.all)-len(ks.objects.vacant)) + ks.objects.unpackedMemory
}

// Vacant returns the bytes of slab memory that are neither in use nor free to give back.
func (ks *Keyspace) Vacant() (n int) {
	for h := range ks.heaps {
		n += h.Vacant()
	}
	return n
}
