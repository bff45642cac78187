package transform

import (
	"slices"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/rdb"
)

// trimmer keeps the first items of a collection, and the last entries of a stream. It
// holds what it keeps, since a key's counts come before its value.
type trimmer struct {
	rdb.Sink
	limit int64

	holding bool
	key     rdb.Key
	items   heldValue
	// fields counts the items that are held.
	fields int64
	stream trimmedStream
}

func (t *trimmer) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(t.Sink, func(dst rdb.Sink) (rdb.Sink, func()) { return &trimmer{Sink: dst, limit: t.limit}, nil })
}

func (t *trimmer) BeginKey(key *rdb.Key) (rdb.Form, error) {
	count := itemCount(key)
	isShort := count != rdb.UnknownLen && count <= t.limit && !key.Type.Has(rdb.ItemPath)
	if t.holding = !isShort && (key.Type.IsCollection() || key.Type == rdb.TypeStream); !t.holding {
		return t.Sink.BeginKey(key)
	}
	t.key, t.fields, t.stream = *key, 0, trimmedStream{}
	t.key.Encoding, t.key.Packed, t.key.Len, t.key.Items, t.key.MinMemberExpiry = 0, false, 0, 0, 0
	t.items.reset()
	return rdb.FormItems, nil
}

// itemCount returns the Len that a key has when its value comes as items.
func itemCount(key *rdb.Key) int64 {
	switch {
	case !key.Packed || key.Len == 0:
		return key.Len
	case key.Items > 0:
		return key.Items
	}
	return rdb.UnknownLen
}

func (t *trimmer) Element(e *rdb.Element) error {
	switch {
	case !t.holding:
		return t.Sink.Element(e)
	case t.key.Type == rdb.TypeStream:
		return memcheck.Blame(t.key.Name, t.stream.add(e, t.limit))
	case t.fields == t.limit:
		return nil
	case e.Kind == rdb.ElementPath:
		path := *e
		path.Count, e = min(e.Count, uint64(t.limit-t.fields)), &path
		t.key.Len++
	case e.Kind == rdb.ElementItem:
		t.fields++
		if !t.key.Type.Has(rdb.ItemPath) {
			t.key.Len++
		}
		if t.key.Type.ExpiryFeature() != 0 {
			noteExpiry(&t.key, e)
		}
	}
	return memcheck.Blame(t.key.Name, t.items.add(t.key.Type, e))
}

// noteExpiry keeps the key's MinMemberExpiry true of one more item.
func noteExpiry(key *rdb.Key, item *rdb.Element) {
	if item.ExpireAt != 0 && (key.MinMemberExpiry == 0 || item.ExpireAt < key.MinMemberExpiry) {
		key.MinMemberExpiry = item.ExpireAt
	}
}

func (t *trimmer) EndKey() error {
	switch {
	case !t.holding:
		return t.Sink.EndKey()
	case t.key.Type == rdb.TypeStream:
		t.key.Len = int64(len(t.stream.entries))
		return deliver(t.Sink, &t.key, t.stream.replay)
	}
	return deliver(t.Sink, &t.key, t.items.replay)
}

// deliver gives dst a whole key, whose value replay has as items.
func deliver(dst rdb.Sink, key *rdb.Key, replay func(take func(*rdb.Element) error) error) error {
	form, err := dst.BeginKey(key)
	if err != nil || form == rdb.FormSkip {
		return err
	}
	if err := replay(dst.Element); err != nil {
		return err
	}
	return dst.EndKey()
}

// trimmedStream is a stream as XTRIM MAXLEN leaves it, but with nothing pending or
// remembered for the entries that are gone.
type trimmedStream struct {
	entries []keptEntry
	trimmed bool
	rest    heldValue
	// group and owner are the places among the others of rest whose counts an id is in.
	group, owner int
}

type keptEntry struct {
	id     rdb.StreamID
	fields [][]byte
}

func (s *trimmedStream) add(e *rdb.Element, limit int64) error {
	switch e.Kind {
	case rdb.ElementStreamEntry:
		entry := keptEntry{id: e.ID}
		for _, field := range e.Fields {
			entry.fields = append(entry.fields, slices.Concat(field))
		}
		if s.entries = append(s.entries, entry); int64(len(s.entries)) > limit {
			s.entries[0] = keptEntry{}
			s.entries, s.trimmed = s.entries[1:], true
		}
		return nil
	case rdb.ElementGroup:
		s.group = len(s.rest.others)
	case rdb.ElementConsumer, rdb.ElementProducer:
		s.owner = len(s.rest.others)
	case rdb.ElementPending, rdb.ElementOwnedID, rdb.ElementReleasedID, rdb.ElementIdempotentID:
		if s.trimmed && e.ID.Compare(s.entries[0].id) < 0 {
			s.uncount(e.Kind)
			return nil
		}
	default:
	}
	return s.rest.add(rdb.TypeStream, e)
}

func (s *trimmedStream) uncount(kind rdb.ElementKind) {
	switch others := s.rest.others; kind {
	case rdb.ElementPending:
		others[s.group].Group.Pending--
	case rdb.ElementOwnedID:
		others[s.owner].Consumer.Pending--
	case rdb.ElementIdempotentID:
		others[s.owner].Count--
	default:
	}
}

func (s *trimmedStream) replay(take func(*rdb.Element) error) error {
	e := &rdb.Element{Kind: rdb.ElementStreamEntry}
	for _, entry := range s.entries {
		e.ID, e.Fields = entry.id, entry.fields
		if err := take(e); err != nil {
			return err
		}
	}
	return s.rest.replay(func(e *rdb.Element) error {
		if e.Kind == rdb.ElementStreamState && s.trimmed {
			e.Stream.Length, e.Stream.FirstID = uint64(len(s.entries)), s.entries[0].id
		}
		return take(e)
	})
}
