package keyspace

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

var redis70 = rdb.WriterOptions{Format: rdb.Format{Version: 10}}

// fillEveryEncoding stores the same data in a keyspace and, if given, a server.
func fillEveryEncoding(ks *Keyspace, send func(args ...string)) {
	db := ks.DB(0)
	db.AddString([]byte("string"), []byte("text"), 4102444800000, true)
	send("SET", "string", "text", "PXAT", "4102444800000")
	for _, size := range []int{5, 3000} {
		create := func(name string, t rdb.Type) Entry { return db.Create([]byte(name+strconv.Itoa(size)), t) }
		list, ints, set := create("list", rdb.TypeList), create("ints", rdb.TypeSet), create("set", rdb.TypeSet)
		hash, zset := create("hash", rdb.TypeHash), create("zset", rdb.TypeZSet)
		for i := range size {
			name, number := numbered(i), []byte(strconv.Itoa(i*i))
			list.List().Push(false, name)
			send("RPUSH", string(list.Key()), string(name))
			ints.Set().Add(number)
			send("SADD", string(ints.Key()), string(number))
			set.Set().Add(name)
			send("SADD", string(set.Key()), string(name))
			hash.Hash().Put(name, number)
			send("HSET", string(hash.Key()), string(name), string(number))
			zset.ZSet().Put(name, float64(i)/10)
			send("ZADD", string(zset.Key()), strconv.Itoa(i)+"e-1", string(name))
		}
	}
}

func saved(t *testing.T, ks *Keyspace) []byte {
	var dump bytes.Buffer
	w, err := rdb.NewWriter(&dump, redis70)
	if err == nil {
		err = errors.Join(ks.Save(w, SaveOptions{}), w.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	return dump.Bytes()
}

func load(ks *Keyspace, dump []byte) error {
	r, err := rdb.NewReader(bytes.NewReader(dump), rdb.ReaderOptions{})
	if err != nil {
		return err
	}
	loader := NewLoader(ks)
	loader.Batched = true
	defer loader.Abort()
	return errors.Join(rdb.Copy(loader, r), loader.Flush())
}

func TestRedisLoadsEveryEncodingAfterASaveAndALoad(t *testing.T) {
	first, second, want := newKeyspace(t), newKeyspace(t), redistest.Start(t).Connect()
	fillEveryEncoding(first, func(args ...string) { want.Must(args...) })
	if err := load(second, saved(t, first)); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "dump.rdb")
	if err := os.WriteFile(path, saved(t, second), 0o600); err != nil {
		t.Fatal(err)
	}
	redistest.SameState(t, redistest.Load(t, path).State(), want.State())
}

func TestSaveDoesNotAllocate(t *testing.T) {
	ks := newKeyspace(t)
	fillEveryEncoding(ks, func(...string) {})
	ks.DB(0).Find([]byte("hash5")).SetMemberExpiry(numbered(1), 4102444800000)
	w, err := rdb.NewWriter(io.Discard, rdb.WriterOptions{Format: rdb.Format{Version: 12}})
	if err != nil {
		t.Fatal(err)
	}
	if n := testing.AllocsPerRun(3, func() { err = ks.Save(w, SaveOptions{Access: true}) }); n != 0 || err != nil {
		t.Errorf("%v allocations, error %v", n, err)
	}
}

func TestLoaderRefusesRepeatsAndKeepsWhatItHad(t *testing.T) {
	for records, want := range map[string]error{
		"\x00\x01a\x011\x00\x01a\x012":               ErrRepeatedKey,
		"\x00\x01a\x011\x02\x01s\x02\x01x\x01x":      ErrRepeatedMember,
		"\xfb\x80\xff\xff\xff\xff\x00\x00\x01a\x011": nil,
	} {
		ks := newKeyspace(t)
		err := load(ks, []byte("REDIS0009\xfe\x00"+records+"\xff\x00\x00\x00\x00\x00\x00\x00\x00"))
		if !errors.Is(err, want) || (err != nil && !errors.Is(err, rdb.ErrCorrupt)) {
			t.Errorf("%q: got %v, want %v", records, err, want)
		}
		if ks.Len() != 1 || string(ks.DB(0).Find([]byte("a")).Bytes()) != "1" || ks.Memory() > 100<<20 {
			t.Errorf("%q: %d keys in %d bytes", records, ks.Len(), ks.Memory())
		}
	}
}

func TestLoaderFindsARepeatInALargeValueAndFreesTheRest(t *testing.T) {
	const size = 600
	for _, valueType := range []rdb.Type{rdb.TypeSet, rdb.TypeHash, rdb.TypeZSet} {
		for _, repeatAt := range []int{1, batchSize, size - 1} {
			ks := newKeyspace(t)
			loader := NewLoader(ks)
			_, err := loader.BeginKey(&rdb.Key{Name: []byte("k"), Type: valueType, Len: size})
			for i := 0; i < size && err == nil; i++ {
				err = loader.Element(&rdb.Element{Kind: rdb.ElementItem, Name: numbered(i % repeatAt), Score: float64(i)})
			}
			if err == nil {
				err = loader.EndKey()
			}
			if !errors.Is(err, ErrRepeatedMember) || ks.Len() != 0 || ks.Memory() != 0 {
				t.Errorf("%v with a repeat at %d: error %v, %d keys, %d bytes", valueType, repeatAt, err, ks.Len(), ks.Memory())
			}
		}
	}
}
