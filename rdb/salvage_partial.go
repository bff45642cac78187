package rdb

import (
	"errors"

	"github.com/zeebo/xxh3"
)

// openBroken positions the record reader at the items of the key that a gap
// starts in, and returns that key if it is a collection.
func (s *salvager) openBroken(st *stretch) *Key {
	db := st.db
	if st.nextDB != 0 {
		db = st.at.db
	}
	s.seek(st.end, db)
	s.allow(st.gap.End)
	rec, err := s.r.Next()
	if err != nil || rec.Kind != RecordKey {
		return nil
	}
	if t := rec.Key.Type; t == TypeStream || t.IsCollection() && !t.Has(ItemPath) {
		return &rec.Key
	}
	return nil
}

func (e *Element) isItem() bool { return e.Kind == ElementItem || e.Kind == ElementStreamEntry }

// countSoundItems returns how many items of the open key come before the damage.
func (s *salvager) countSoundItems(key *Key, st *stretch) int64 {
	r := &s.r
	damage := min(st.damageFrom, s.firstZeros(st.end))
	seen := map[xxh3.Uint128]bool{}
	var items int64
	allText := true
	for e := r.element(); e != nil && r.offset() <= damage; e = r.element() {
		if !e.isItem() {
			continue
		}
		if key.Type.Has(ItemName) {
			digest := xxh3.Hash128Seed(e.Name, digestSeed)
			if seen[digest] {
				break
			}
			seen[digest] = true
		}
		// Blocks are checked as a whole. Loose items are not, but where all have
		// been text, the first that is not shows the damage.
		if !key.Packed && st.gap.End < s.size {
			text := isText(e.Name) || !key.Type.Has(ItemName)
			text = text && (isText(e.Value) || len(e.Value) == 0 || !key.Type.Has(ItemValue))
			if !text && allText && items > 0 {
				return items - 1
			}
			allText = allText && text
		}
		items++
	}
	if isCut := errors.Is(r.err, ErrTruncated) && st.gap.End == s.size; r.err != nil && !isCut && !key.Packed {
		return max(items-1, 0) // the item before a fault may have foreign bytes
	}
	return items
}

func (s *salvager) deliverPartial(dst Sink, st *stretch) error {
	key := s.openBroken(st)
	if key == nil {
		return nil
	}
	items := s.countSoundItems(key, st)
	if items == 0 || !s.isNew(key) {
		return nil
	}
	st.gap.KeptItems = items
	s.report.Keys++
	key = s.openBroken(st)
	if key == nil {
		return nil // only after an I/O error, which is reported
	}
	partial := *key
	partial.Packed, partial.Len, partial.Encoding = false, items, 0
	if form, err := dst.BeginKey(&partial); err != nil || form == FormSkip {
		return err
	}
	state := Element{Kind: ElementStreamState, Stream: StreamState{Length: uint64(items), EntriesAdded: uint64(items)}}
	for left := items; left > 0; {
		e := s.r.element()
		if e == nil {
			return s.r.failure()
		}
		state.Stream.LastID = e.ID
		if left == items {
			state.Stream.FirstID = e.ID
		}
		if e.isItem() {
			left--
		}
		if err := dst.Element(e); err != nil {
			return err
		}
	}
	if key.Type == TypeStream {
		if err := dst.Element(&state); err != nil {
			return err
		}
	}
	return dst.EndKey()
}
