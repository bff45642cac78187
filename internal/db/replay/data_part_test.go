package replay

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/base/readahead"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// slotHinter puts hints among the keys, as a cluster does.
type slotHinter struct {
	*rdb.Writer
	keys int
}

func (s *slotHinter) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if s.keys++; s.keys%50 == 0 {
		_ = s.Record(&rdb.Record{Kind: rdb.RecordAux, Name: []byte("slot-info"), Value: []byte("1,50,0")}) // an error sticks
	}
	return s.Writer.BeginKey(key)
}

// dumpOf has no checksum, so that damage reaches the loader.
func dumpOf(t *testing.T, ks *keyspace.Keyspace) []byte {
	var dump bytes.Buffer
	w, err := rdb.NewWriter(&dump, rdb.WriterOptions{Format: rdb.Format{Version: 12}, NoChecksum: true})
	if err == nil {
		err = ks.Save(&slotHinter{Writer: w}, keyspace.SaveOptions{})
	}
	if err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return dump.Bytes()
}

func dumpOfEveryType(t *testing.T) []byte {
	ks := keyspace.New()
	defer ks.Close()
	e, session := engine.New(ks, engine.Options{}), new(engine.Session)
	for i := range 900 {
		for command := range strings.SplitSeq("SET s# "+strings.Repeat("v", i%7*i%5000+1)+" PXAT 9#|RPUSH l# a #|SADD i# #|SADD m# a b|HSET h# f #|"+
			"HSET t# f #|HPEXPIREAT t# 9# FIELDS 1 f|ZADD z# #.5 m|XADD x #-1 f #|HSET big f# #|SELECT "+fmt.Sprint(i/400), "|") {
			e.Run(session, bytes.Fields([]byte(strings.ReplaceAll(command, "#", fmt.Sprint(1000+i)))))
		}
	}
	return dumpOf(t, ks)
}

// loadOn returns the error of a load, or else the dump of what it has loaded.
func loadOn(t *testing.T, threads int, dump []byte) (result []byte, failure string) {
	ks := keyspace.New()
	defer ks.Close()
	stream := readahead.File(bytes.NewReader(dump), int64(len(dump)), readahead.Limits{Threads: threads, Memory: math.MaxInt64}, func(int64) error { return nil })
	r, err := rdb.NewReader(stream, rdb.ReaderOptions{})
	if err == nil {
		err = New(engine.New(ks, engine.Options{}), Options{}).Dump("dump", r)
	}
	if err != nil {
		return nil, err.Error()
	}
	return dumpOf(t, ks), ""
}

func TestALoadIsTheSameOnAnyNumberOfThreads(t *testing.T) {
	defer func(size int64) { readahead.RangeSize = size }(readahead.RangeSize)
	readahead.RangeSize = 2 << 10
	sound, random := dumpOfEveryType(t), rand.New(rand.NewPCG(1, 2))
	dumps := [][]byte{sound, bytes.Replace(sound, []byte("h1700"), []byte("h1699"), 1)}
	for range 6 {
		damaged := bytes.Clone(sound)
		damaged[random.IntN(len(damaged))] ^= 0x40
		dumps = append(dumps, damaged)
	}
	for i, dump := range dumps {
		want, wantFailure := loadOn(t, 1, dump)
		if i == 0 && wantFailure != "" || i == 1 && !strings.Contains(wantFailure, "repeated key") {
			t.Fatalf("dump %d: %q", i, wantFailure)
		}
		if got, failure := loadOn(t, 4, dump); failure != wantFailure || !bytes.Equal(got, want) {
			t.Errorf("dump %d: got %d bytes and %q, want %d and %q", i, len(got), failure, len(want), wantFailure)
		}
	}
}
