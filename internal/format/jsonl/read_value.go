package jsonl

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

func (r *Reader) readValue(content, insertIndex value) {
	switch t := r.key.Type; {
	case t == rdb.TypeString:
		r.readWhole(content, rdb.ElementItem)
	case t.IsOpaque():
		r.readWhole(content, rdb.ElementOpaque)
	case t == rdb.TypeStream:
		r.readStream(content)
	case content.kind() >= kindArray && r.nodes[content.at].start == 0:
		// As in a server, a collection that has lost its last item is gone.
		r.deliverRecord(rdb.Record{Kind: rdb.RecordEmptyKey, Offset: r.line, DB: r.key.DB, Key: r.key})
		return
	case t == rdb.TypeHash && content.kind() == kindObject:
		r.readHashObject(content)
	case r.key.Packed:
		r.readPackedZSet(content)
	case t.Has(rdb.ItemIndex):
		r.readArray(content, insertIndex)
	case t.Has(rdb.ItemPath):
		r.readPathHash(content)
	default:
		r.readCollection(content)
	}
	r.end()
}

func (r *Reader) readWhole(content value, kind rdb.ElementKind) {
	data := content.bytes()
	if r.key.Type == rdb.TypeModule {
		r.key.Module = rdb.ModuleOf(data)
		if err := r.opaque.checkModule(data); err != nil {
			r.fail(`"value" is not a module's value: %v`, err)
		}
	}
	r.begin(1)
	r.element.Value = data
	r.emit(kind)
}

// readHashObject reads {"field":"value"}, the form that people write by hand.
func (r *Reader) readHashObject(content value) {
	r.begin(r.nodes[content.at].start)
	r.expectNames(&r.outer, r.nodes[content.at].start)
	for name, member := range content.pairs {
		r.element.Name, r.element.Value = r.unique(&r.outer, name, "field"), member.bytes()
		r.emit(rdb.ElementItem)
	}
}

func memberExpiry(item value) int64 {
	if item.kind() != kindObject {
		return 0
	}
	if expiry := item.field("expire_at"); expiry.present() {
		return max(expiry.int(0), 1) // 0 would mean never
	}
	return 0
}

func (r *Reader) readCollection(content value) {
	key, e := &r.key, &r.element
	if key.Type != rdb.TypeList {
		r.expectNames(&r.outer, content.len())
	}
	if key.Type.ExpiryFeature() != 0 {
		r.glancing = true
		for item := range content.items {
			if when := memberExpiry(item); when != 0 && (key.MinMemberExpiry == 0 || when < key.MinMemberExpiry) {
				key.MinMemberExpiry = when
			}
		}
		r.glancing = false
	}
	r.begin(content.len())
	for item := range content.items {
		if key.MinMemberExpiry != 0 {
			e.ExpireAt = memberExpiry(item)
		}
		switch {
		case key.Type == rdb.TypeList:
			e.Value = item.bytes()
		case key.Type == rdb.TypeHash:
			r.readField(item, &r.outer)
		case key.Type == rdb.TypeZSet:
			e.Name, e.Score = r.readScored(item)
		case item.kind() == kindObject && item.field("member").present():
			e.Name = r.unique(&r.outer, item.field("member"), "member")
			item.finish()
		default:
			e.Name = r.unique(&r.outer, item, "member")
		}
		r.emit(rdb.ElementItem)
	}
}

func (r *Reader) readScored(item value) (member []byte, score float64) {
	member, score = r.unique(&r.outer, item.field("member"), "member"), item.field("score").score()
	item.finish()
	return member, score
}

// maxPackedLine keeps a sorted set well within the size that a listpack can have.
const maxPackedLine = 1 << 28

// readPackedZSet gives a sorted set as one listpack, which has to be in order.
func (r *Reader) readPackedZSet(content value) {
	type scored struct {
		member []byte
		score  float64
	}
	var items []scored
	r.expectNames(&r.outer, content.len())
	for item := range content.items {
		member, score := r.readScored(item)
		items = append(items, scored{member, score})
	}
	slices.SortFunc(items, func(a, b scored) int { return cmp.Or(cmp.Compare(a.score, b.score), bytes.Compare(a.member, b.member)) })
	block := listpack.New(nil)
	for _, item := range items {
		r.scratch = numtext.AppendFloat(r.scratch[:0], item.score)
		block = listpack.Append(listpack.Append(block, listpack.Of(item.member)), listpack.Of(r.scratch))
	}
	r.key.Items = int64(len(items))
	r.begin(1)
	r.element.Kind, r.element.Value = rdb.ElementListpack, block
	if r.err == nil && r.form == rdb.FormItems {
		r.err = r.expander.Expand(r.sink, rdb.TypeZSet, &r.element)
	} else {
		r.emit(rdb.ElementListpack)
	}
}

func (r *Reader) readField(item value, seen *nameSet) {
	r.element.Name, r.element.Value = r.unique(seen, item.field("name"), "field"), item.field("value").bytes()
	item.finish()
}

func (r *Reader) readArray(content, insertIndex value) {
	e := &r.element
	r.begin(content.len())
	if insertIndex.present() {
		e.Index = insertIndex.uint(0, math.MaxUint64)
		r.emit(rdb.ElementInsertIndex)
	}
	next := uint64(0)
	for item := range content.items {
		e.Index, e.Value = item.field("index").uint(next, math.MaxUint64-1), item.field("value").bytes()
		if item.finish(); e.Index < next || e.Index == math.MaxUint64 {
			r.fail("array index %d is repeated or out of order", e.Index)
		}
		next = e.Index + 1
		r.emit(rdb.ElementItem)
	}
}

func (r *Reader) readPathHash(content value) {
	r.begin(content.len())
	r.expectNames(&r.outer, content.len())
	for path := range content.items {
		fields := path.field("fields")
		r.element.Name, r.element.Count = r.unique(&r.outer, path.field("path"), "path"), uint64(fields.len())
		path.finish()
		r.emit(rdb.ElementPath)
		r.expectNames(&r.inner, fields.len())
		for item := range fields.items {
			r.readField(item, &r.inner)
			r.emit(rdb.ElementItem)
		}
	}
}
