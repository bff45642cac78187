package rdb

import (
	"math"
	"slices"
)

// Feed gives the key to a sink. A collection without items is left out, as no
// server holds one. Feed refuses what a server would not load, such as a repeated
// member, and data that the key's type has no place for.
func (e *Entry) Feed(dst Sink) error {
	if err := e.check(); err != nil {
		return err
	}
	key := e.key()
	if key.Len == 0 && e.Type != TypeStream {
		return nil
	}
	form, err := dst.BeginKey(&key)
	if err != nil || form == FormSkip {
		return err
	}
	e.parts(func(part *Element) bool {
		err = dst.Element(part)
		return err == nil
	})
	if err != nil {
		return err
	}
	return dst.EndKey()
}

func (e *Entry) key() Key {
	key := e.read
	key.DB, key.Name, key.Type = e.DB, []byte(e.Name), e.Type
	if !e.ExpireAt.IsZero() {
		key.ExpireAt, key.HasExpiry = e.ExpireAt.UnixMilli(), true
	}
	key.Len = int64(len(e.Stream))
	if e.Type == TypeString || e.Type.IsOpaque() {
		key.Len = 1
	}
	if e.Type == TypeModule && len(e.Rest) > 0 {
		key.Module = ModuleOf(e.Rest[0].Value)
	}
	for i, item := range e.Items {
		if i == 0 || !e.Type.Has(ItemPath) || item.Path != e.Items[i-1].Path {
			key.Len++
		}
		if at := item.expiry(); at != 0 && (key.MinMemberExpiry == 0 || at < key.MinMemberExpiry) {
			key.MinMemberExpiry = at
		}
	}
	return key
}

// expiry is in the form of Element.ExpireAt, where 0 means never.
func (item *Item) expiry() int64 {
	if item.ExpireAt.IsZero() {
		return 0
	}
	return max(item.ExpireAt.UnixMilli(), 1)
}

func (e *Entry) check() error {
	switch {
	case e.Type < TypeString || e.Type >= typeCount:
		return e.refuse("it has no Type")
	case e.Value != "" && e.Type != TypeString:
		return e.refuse("a %v has no place for Value", e.Type)
	case len(e.Items) > 0 && !e.Type.IsCollection():
		return e.refuse("a %v has no place for Items", e.Type)
	case len(e.Stream) > 0 && e.Type != TypeStream:
		return e.refuse("a %v has no place for Stream", e.Type)
	case len(e.Rest) > 0 && e.Type != TypeStream && !e.Type.Has(ItemIndex) && !e.Type.IsOpaque():
		return e.refuse("a %v has no place for Rest", e.Type)
	}
	for i, entry := range e.Stream {
		if len(entry.Fields) == 0 || len(entry.Fields)%2 != 0 {
			return e.refuse("stream entry %v needs pairs of a name and a value", entry.ID)
		}
		if entry.ID == (StreamID{}) || i > 0 && entry.ID.Compare(e.Stream[i-1].ID) <= 0 {
			return e.refuse("stream entry %v is repeated or out of order", entry.ID)
		}
	}
	return e.checkItems()
}

func (e *Entry) checkItems() error {
	seen, paths := map[[2]string]bool{}, map[string]bool{}
	for i, item := range e.Items {
		switch {
		case item.Name != "" && !e.Type.Has(ItemName), item.Value != "" && !e.Type.Has(ItemValue), item.Score != 0 && !e.Type.Has(ItemScore),
			item.Index != 0 && !e.Type.Has(ItemIndex), item.Path != "" && !e.Type.Has(ItemPath),
			item.expiry() != 0 && e.Type.ExpiryFeature() == 0:
			return e.refuse("item %d sets a field that a %v has no place for", i, e.Type)
		case math.IsNaN(item.Score):
			return e.refuse("the score of item %d is not a number", i)
		case i > 0 && e.Type.Has(ItemIndex) && item.Index <= e.Items[i-1].Index,
			i > 0 && item.Path != e.Items[i-1].Path && paths[item.Path]:
			return e.refuse("item %d is out of order", i)
		case seen[[2]string{item.Path, item.Name}]:
			return e.refuse("%s %s is repeated", types[e.Type].noun, quote([]byte(item.Name)))
		case e.Type.Has(ItemName):
			seen[[2]string{item.Path, item.Name}], paths[item.Path] = true, true
		}
	}
	return nil
}

// parts yields the elements of the value in the order that a Reader gives them.
func (e *Entry) parts(yield func(*Element) bool) {
	var part Element
	rest := e.Rest
	switch e.Type {
	case TypeString:
		yield(&Element{Kind: ElementItem, Value: []byte(e.Value)})
		return
	case TypeStream:
		for _, entry := range e.Stream {
			part.Kind, part.ID, part.Fields = ElementStreamEntry, entry.ID, part.Fields[:0]
			for _, field := range entry.Fields {
				part.Fields = append(part.Fields, []byte(field))
			}
			if !yield(&part) {
				return
			}
		}
		rest = e.streamRest()
	default:
	}
	for i := range rest {
		if !yield(&rest[i]) {
			return
		}
	}
	for i, item := range e.Items {
		if e.Type.Has(ItemPath) && (i == 0 || item.Path != e.Items[i-1].Path) && !yield(e.pathAt(i)) {
			return
		}
		part.Kind, part.Score, part.Index, part.ExpireAt = ElementItem, item.Score, item.Index, item.expiry()
		part.Name, part.Value = append(part.Name[:0], item.Name...), append(part.Value[:0], item.Value...)
		if !yield(&part) {
			return
		}
	}
}

func (e *Entry) pathAt(first int) *Element {
	items := e.Items[first:]
	count := slices.IndexFunc(items, func(item Item) bool { return item.Path != items[0].Path })
	if count < 0 {
		count = len(items)
	}
	return &Element{Kind: ElementPath, Name: []byte(items[0].Path), Count: uint64(count)}
}

// streamRest returns Rest with a state that is true of the entries, which the
// caller may have changed.
func (e *Entry) streamRest() []Element {
	rest := slices.Clone(e.Rest)
	if len(rest) == 0 || rest[0].Kind != ElementStreamState {
		rest = slices.Insert(rest, 0, Element{Kind: ElementStreamState})
	}
	state, length := &rest[0].Stream, uint64(len(e.Stream))
	if length > 0 {
		state.FirstID = e.Stream[0].ID
		if last := e.Stream[length-1].ID; last.Compare(state.LastID) > 0 {
			state.LastID = last
		}
	} else if state.Length > 0 {
		state.FirstID = StreamID{}
	}
	state.Length, state.EntriesAdded = length, max(state.EntriesAdded, length)
	return rest
}
