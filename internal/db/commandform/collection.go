package commandform

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// A command takes items up to either limit, so that it is worth its name and
// key and yet keeps no server busy for long.
const (
	batchItems = 512
	batchBytes = 64 << 10
)

// batch holds the items of the next command.
type batch struct {
	items []item
	text  []byte

	path []byte
	// seek is where an array inserts next, or 0.
	seek uint64
}

// item is one or two arguments.
type item struct {
	first, second []byte
	expireAt      int64
}

func newBatch() batch {
	return batch{items: make([]item, 0, batchItems), text: make([]byte, 0, batchBytes)}
}

func (b *batch) open() {
	b.clear()
	b.seek = 0
}

func (b *batch) clear() { b.items, b.text = b.items[:0], b.text[:0] }

func (b *batch) keep(arg []byte) []byte {
	b.text = append(b.text, arg...)
	return b.text[len(b.text)-len(arg):]
}

func (w *Writer) collect(e *rdb.Element) error {
	if e.Kind == rdb.ElementInsertIndex {
		w.batch.seek = e.Index + 1
		return nil
	}
	if e.Kind == rdb.ElementPath {
		w.flush()
		// A keyspace keeps its paths in place; other producers only lend them.
		if w.entry.Exists() {
			w.batch.path = e.Name
		} else {
			w.batch.path = slices.Clone(e.Name)
		}
		return nil
	}
	switch t := w.key.Type; {
	case t.Has(rdb.ItemScore):
		w.add(item{first: numtext.AppendFloat(w.text[:0], e.Score), second: e.Name})
	case t.Has(rdb.ItemIndex):
		w.add(item{first: strconv.AppendUint(w.text[:0], e.Index, 10), second: e.Value})
	case !t.Has(rdb.ItemName):
		w.add(item{first: e.Value})
	case t.ExpiryFeature() != 0:
		name, value := e.Used(t)
		return w.addMember(item{name, value, e.ExpireAt}, t.ExpiryFeature())
	default:
		w.add(item{first: e.Name, second: e.Value})
	}
	return nil
}

func (w *Writer) addMember(it item, expiry rdb.Feature) error {
	const farExpiry = 1 << 48
	if it.expireAt >= farExpiry && Holds(w.target, expiry) {
		expiry = rdb.FeatureFarExpiry
	}
	if it.expireAt != 0 && !Holds(w.target, expiry) {
		return w.refuse(expiry)
	}
	w.add(it)
	return nil
}

func (w *Writer) add(it item) {
	b, size := &w.batch, len(it.first)+len(it.second)
	if len(b.items) == batchItems {
		w.flush()
	}
	if size > batchBytes-len(b.text) {
		// It ends the batch, and so need not be copied.
		b.items = append(b.items, it)
		w.flush()
		return
	}
	b.items = append(b.items, item{b.keep(it.first), b.keep(it.second), it.expireAt})
}

func (w *Writer) flush() {
	items := w.batch.items
	if len(items) == 0 {
		return
	}
	paired := w.beginBatch(len(items))
	for i := range items {
		w.out.Arg(items[i].first)
		if paired {
			w.out.Arg(items[i].second)
		}
	}
	w.expireMembers(slices.DeleteFunc(items, func(it item) bool { return it.expireAt == 0 }))
	w.batch.clear()
}

func (w *Writer) beginBatch(count int) (paired bool) {
	switch t := w.key.Type; {
	case t == rdb.TypeList:
		w.begin("RPUSH", count)
		return false
	case t == rdb.TypeSet:
		w.begin("SADD", count)
		return false
	case t == rdb.TypeZSet:
		w.begin("ZADD", 2*count)
	case t == rdb.TypeArray:
		w.begin("ARMSET", 2*count)
	case t == rdb.TypePathHash:
		w.begin("PHSET", 3+2*count)
		w.out.Arg(w.batch.path)
		w.out.ArgString("FIELDS")
		w.out.ArgInt(int64(count))
	case count == 1 || w.target.Has(target.Unlink):
		w.begin("HSET", 2*count)
	default:
		w.begin("HMSET", 2*count)
	}
	return true
}

// expireMembers writes one command for each time.
func (w *Writer) expireMembers(items []item) {
	name, noun := "HPEXPIREAT", "FIELDS"
	if w.key.Type == rdb.TypeSet {
		name, noun = "SPEXPIREAT", "MEMBERS"
	}
	slices.SortFunc(items, func(a, b item) int { return cmp.Compare(a.expireAt, b.expireAt) })
	for len(items) > 0 {
		count := 1
		for count < len(items) && items[count].expireAt == items[0].expireAt {
			count++
		}
		w.begin(name, 3+count)
		w.out.ArgInt(max(items[0].expireAt, 1))
		w.out.ArgString(noun)
		w.out.ArgInt(int64(count))
		for i := range count {
			w.out.Arg(items[i].first)
		}
		items = items[count:]
	}
}

func (w *Writer) endCollection() {
	w.flush()
	if w.batch.seek != 0 {
		w.begin("ARSEEK", 1)
		w.out.Arg(strconv.AppendUint(w.text[:0], w.batch.seek, 10))
	}
}
