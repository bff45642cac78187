package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"time"
)

// Entry is a key with its whole value, as plain Go values that the caller owns.
// Its strings hold any bytes. It is the easy way to read, change and write data;
// a [Sink] is the fast way, and needs no room for a whole value.
type Entry struct {
	DB   int
	Name string
	Type Type
	// ExpireAt is zero for a key that never expires.
	ExpireAt time.Time

	// Value is that of a string.
	Value string
	// Items are those of a list, set, sorted set, hash, array or path hash.
	Items []Item
	// Stream has the entries of a stream, by rising id.
	Stream []StreamEntry
	// Rest has the remaining parts of the value, as [Reader.NextElement] gives
	// them: a stream's state and groups, an array's insert index, or a module's
	// bytes. It may be empty in a new Entry.
	Rest []Element

	// read has the access statistics and metadata, which a copy should keep.
	read Key
}

// Item is one item of a collection. The type says which fields are used.
type Item struct {
	// Name is the member of a set or sorted set, or the field of a hash.
	Name string
	// Value is the item of a list or array, or the value of a field.
	Value string
	Score float64
	// ExpireAt is zero for a field or member that never expires.
	ExpireAt time.Time
	// Index is the place in an array. Indexes must rise.
	Index uint64
	// Path is that of a field in a path hash. The fields of a path are adjacent.
	Path string
}

// StreamEntry is one entry of a stream.
type StreamEntry struct {
	ID StreamID
	// Fields holds names and values in turn.
	Fields []string
}

// MapValues replaces each value by what change returns for it: that of a string,
// the items of a list or array, and the values of fields in hashes and streams.
// The members of sets are names, and stay as they are, as does a module's value.
func (e *Entry) MapValues(change func(value string) string) {
	switch {
	case e.Type == TypeString:
		e.Value = change(e.Value)
	case e.Type.Has(ItemValue) || e.Type == TypeStream:
		for i := range e.Items {
			e.Items[i].Value = change(e.Items[i].Value)
		}
		for _, entry := range e.Stream {
			for i := 1; i < len(entry.Fields); i += 2 {
				entry.Fields[i] = change(entry.Fields[i])
			}
		}
	}
}

// Entries yields the remaining keys of the dump, and passes over its other
// records, such as function libraries. An error is the last thing yielded. The
// checksum is verified at the end, so it may come after every key.
func (r *Reader) Entries() iter.Seq2[*Entry, error] {
	return Entries(func(sink Sink) error { return Copy(sink, r) })
}

var errStopped = errors.New("the loop over the entries has ended")

// Entries yields the keys that feed gives to its sink, and then its error if it
// has one.
func Entries(feed func(Sink) error) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		stopped := false
		err := feed(&collector{Sink: Discard{}, take: func(e *Entry) error {
			stopped = stopped || !yield(e, nil)
			if stopped {
				return errStopped
			}
			return nil
		}})
		if err != nil && !stopped {
			yield(nil, err)
		}
	}
}

// SkipKey is returned by the function given to [Transform] to leave a key out.
var SkipKey = errors.New("skip this key") //nolint:staticcheck // it is no error, and is named as fs.SkipDir is

// Transform returns a sink that lets change alter each key before dst gets it.
// Other records go straight to dst.
func Transform(dst Sink, change func(*Entry) error) Sink {
	return &collector{Sink: dst, take: func(e *Entry) error {
		err := change(e)
		if errors.Is(err, SkipKey) {
			return nil
		}
		if err != nil {
			return err
		}
		return e.Feed(dst)
	}}
}

// collector gathers the elements of each key into an Entry.
type collector struct {
	Sink
	take  func(*Entry) error
	entry *Entry
	path  string
}

func (c *collector) BeginKey(key *Key) (Form, error) {
	c.entry, c.path = &Entry{DB: key.DB, Name: string(key.Name), Type: key.Type}, ""
	c.entry.read = Key{
		Idle: key.Idle, HasIdle: key.HasIdle, Freq: key.Freq, HasFreq: key.HasFreq,
		NoEvict: key.NoEvict, Metadata: bytes.Clone(key.Metadata),
	}
	if key.HasExpiry {
		c.entry.ExpireAt = time.UnixMilli(key.ExpireAt)
	}
	return FormItems, nil
}

func (c *collector) Element(e *Element) error {
	entry := c.entry
	name, value := e.Used(entry.Type)
	switch {
	case entry.Type == TypeString:
		entry.Value = string(value)
	case e.Kind == ElementPath:
		c.path = string(name)
	case e.Kind == ElementItem:
		item := Item{Name: string(name), Value: string(value), Path: c.path}
		switch {
		case entry.Type.Has(ItemScore):
			item.Score = e.Score
		case entry.Type.Has(ItemIndex):
			item.Index = e.Index
		case entry.Type.ExpiryFeature() != 0 && e.ExpireAt != 0:
			item.ExpireAt = time.UnixMilli(e.ExpireAt)
		}
		entry.Items = append(entry.Items, item)
	case e.Kind == ElementStreamEntry:
		fields := make([]string, len(e.Fields))
		for i, field := range e.Fields {
			fields[i] = string(field)
		}
		entry.Stream = append(entry.Stream, StreamEntry{ID: e.ID, Fields: fields})
	default:
		part := *e
		part.Name, part.Value, part.Fields = bytes.Clone(name), bytes.Clone(value), nil
		entry.Rest = append(entry.Rest, part)
	}
	return nil
}

func (c *collector) EndKey() error { return c.take(c.entry) }

// Put writes a key. It does not look for an earlier one of the same name.
func (w *Writer) Put(e *Entry) error {
	w.fail(e.Feed(w))
	return w.err
}

func (e *Entry) refuse(format string, args ...any) error {
	return fmt.Errorf("rdb: %s%s", keyPrefix([]byte(e.Name)), fmt.Sprintf(format, args...))
}
