package offload

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/redisx/redisx/rdb"
)

var errFull = errors.New("full")

// recorder notes each call with the fields that are set for it, and fails call
// number failAt.
type recorder struct {
	form   rdb.Form
	key    *rdb.Key
	calls  []string
	failAt int
}

func (r *recorder) note(call string) error {
	if r.calls = append(r.calls, call); len(r.calls) == r.failAt {
		return errFull
	}
	return nil
}

func (r *recorder) Record(rec *rdb.Record) error { return r.note("record " + string(rec.Name)) }

func (r *recorder) BeginKey(key *rdb.Key) (rdb.Form, error) {
	r.key = key
	return r.form, r.note(fmt.Sprintf("begin %s %v", key.Name, key.Type))
}

func (r *recorder) Element(e *rdb.Element) error {
	switch t := r.key.Type; {
	case t == rdb.TypeStream:
		return r.note(fmt.Sprintf("entry %v %s", e.ID, e.Fields))
	case t == rdb.TypeArray:
		return r.note(fmt.Sprintf("item %d %s", e.Index, e.Value))
	case e.Kind != rdb.ElementItem, t == rdb.TypeString, t == rdb.TypeList:
		return r.note(fmt.Sprintf("value %d %s", e.Kind, e.Value))
	case t == rdb.TypeHash:
		return r.note(fmt.Sprintf("field %s %s %d", e.Name, e.Value, e.ExpireAt))
	}
	return r.note(fmt.Sprintf("member %s %v %d", e.Name, e.Score, e.ExpireAt))
}

func (r *recorder) EndKey() error {
	return r.note(fmt.Sprintf("end %d %s %s %d", r.key.DB, r.key.Name, r.key.Metadata, r.key.ExpireAt))
}

// produce feeds seeded data, and spoils all bytes as soon as their loan ends.
func produce(dst rdb.Sink, seed uint64) error {
	random := rand.New(rand.NewPCG(seed, 1))
	text := func() []byte {
		if random.IntN(20_000) == 0 {
			return bytes.Repeat([]byte{'L'}, batchBytes+1)
		}
		return strconv.AppendUint(nil, random.Uint64(), 36)[random.IntN(4):]
	}
	common := []rdb.Type{rdb.TypeString, rdb.TypeList, rdb.TypeSet, rdb.TypeZSet, rdb.TypeHash}
	for i := range 5000 {
		key, items := rdb.Key{DB: i % 3, Name: text(), Metadata: text(), Type: common[random.IntN(len(common))], ExpireAt: int64(i)}, random.IntN(5)
		switch i % 2500 {
		case 0:
			if err := dst.Record(&rdb.Record{Kind: rdb.RecordAux, Name: text()}); err != nil {
				return err
			}
		case 1:
			key.Type, items = rdb.TypeStream, 3
		case 2:
			key.Type, items = rdb.TypeArray, 3
		case 3:
			items = 2 * batchCalls
		}
		if _, err := dst.BeginKey(&key); err != nil {
			return err
		}
		for range items {
			e := rdb.Element{Kind: rdb.ElementItem, Name: text(), Value: text(), Score: random.Float64(), ExpireAt: random.Int64(), Index: random.Uint64()}
			switch key.Type {
			case rdb.TypeStream:
				e.Kind, e.ID.Ms, e.Fields = rdb.ElementStreamEntry, random.Uint64(), [][]byte{e.Name, e.Value}
			case rdb.TypeSet:
				e.Kind += rdb.ElementKind(random.IntN(3))
			}
			if err := dst.Element(&e); err != nil {
				return err
			}
			clear(e.Name)
			clear(e.Value)
		}
		if err := dst.EndKey(); err != nil {
			return err
		}
		clear(key.Name)
		clear(key.Metadata)
	}
	return nil
}

func TestDestinationGetsTheSameCallsUpToItsError(t *testing.T) {
	for seed, failAt := range []int{0, 0, 1, 2, batchCalls, 3*batchCalls + 1, 50_000} {
		direct, relayed := &recorder{form: rdb.FormBlocks, failAt: failAt}, &recorder{form: rdb.FormBlocks, failAt: failAt}
		want := produce(direct, uint64(seed))
		s := New(relayed, rdb.FormBlocks)
		stopped := produce(s, uint64(seed))
		if got := s.Flush(); !errors.Is(got, want) || (got == nil) != (failAt == 0) {
			t.Errorf("failing call %d: got %v, want %v", failAt, got, want)
		}
		if failAt > 0 && failAt <= batchCalls && stopped == nil {
			t.Errorf("failing call %d: the producer was not stopped", failAt)
		}
		if !slices.Equal(relayed.calls, direct.calls) {
			t.Errorf("failing call %d: the %d calls differ from the %d direct ones", failAt, len(relayed.calls), len(direct.calls))
		}
	}
}

func TestLeftoversAreNotCopied(t *testing.T) {
	var b batch
	leftover := make([]byte, 1000)
	b.addElement(rdb.TypeList, &rdb.Element{Kind: rdb.ElementItem, Name: leftover, Value: []byte("a")})
	b.addElement(rdb.TypeSet, &rdb.Element{Kind: rdb.ElementItem, Name: []byte("b"), Value: leftover})
	b.addElement(rdb.TypeHash, &rdb.Element{Kind: rdb.ElementListpack, Name: leftover, Value: []byte("c")})
	if string(b.data) != "abc" {
		t.Errorf("got %q", b.data)
	}
}

func TestAnotherFormIsAnError(t *testing.T) {
	s := New(rdb.Discard{}, rdb.FormItems)
	_, err := s.BeginKey(new(rdb.Key))
	if errors.Join(err, s.Flush()) == nil {
		t.Error("a sink that skips got items")
	}
}
