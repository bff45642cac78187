package listing

import (
	"fmt"
	"strconv"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/rdb"
)

// Values is the rdb.Sink that prints each key with its attributes, and then its
// value with one element on a line.
type Values struct {
	rdb.Discard
	Out *writebehind.Buffer
	// Raw prints no attributes and escapes nothing. A string or a module value is
	// printed exactly. Other types get a line for each name, value and score.
	Raw bool

	key *rdb.Key
}

// BeginKey implements rdb.Sink.
func (v *Values) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if v.key != nil && !v.Raw {
		v.printf("\n")
	}
	v.key = key
	if v.Raw {
		return rdb.FormItems, nil
	}
	expires := "never"
	if key.HasExpiry {
		expires = units.MilliTime(key.ExpireAt)
	}
	v.printf("key:      %s\ndb:       %d\ntype:     %v\nexpires:  %s\n", terminal.Escape(key.Name), key.DB, key.Type, expires)
	if key.HasIdle {
		v.printf("idle:     %d s\n", key.Idle)
	}
	if key.HasFreq {
		v.printf("freq:     %d\n", key.Freq)
	}
	if key.NoEvict {
		v.printf("evict:    never\n")
	}
	if len(key.Metadata) > 0 {
		v.printf("metadata: %s\n", terminal.Escape(key.Metadata))
	}
	v.printf("\n")
	return rdb.FormItems, nil
}

func (v *Values) printf(format string, args ...any) { v.Out.B = fmt.Appendf(v.Out.B, format, args...) }

// Element implements rdb.Sink.
func (v *Values) Element(e *rdb.Element) error {
	var text [48]byte
	switch t := v.key.Type; {
	case v.Raw && (t == rdb.TypeString || e.Kind == rdb.ElementOpaque):
		_, err := v.Out.Write(e.Value)
		return err
	case t == rdb.TypeModule:
		return v.module(e.Value)
	case e.Kind == rdb.ElementStreamEntry:
		v.word(jsonl.AppendID(text[:0], e.ID))
		v.line(0, e.Fields...)
	case e.Kind == rdb.ElementPath:
		v.line(0, e.Name)
	case e.Kind != rdb.ElementItem && e.Kind != rdb.ElementOpaque:
		if !v.Raw {
			v.state(e)
		}
	case t.Has(rdb.ItemScore):
		v.line(0, e.Name, numtext.AppendFloat(text[:0], e.Score))
	case t.Has(rdb.ItemIndex):
		v.line(0, strconv.AppendUint(text[:0], e.Index, 10), e.Value)
	case t.Has(rdb.ItemPath):
		if !v.Raw {
			v.printf("  ")
		}
		v.line(0, e.Name, e.Value)
	case t.Has(rdb.ItemName) && t.Has(rdb.ItemValue):
		v.line(e.ExpireAt, e.Name, e.Value)
	case t.Has(rdb.ItemName):
		v.line(e.ExpireAt, e.Name)
	default:
		v.line(0, e.Value)
	}
	return v.Out.Spill()
}

func (v *Values) word(word []byte) {
	if v.Raw {
		v.Out.B = append(append(v.Out.B, word...), '\n')
	} else {
		v.Out.B = append(terminal.AppendEscaped(v.Out.B, word), ' ')
	}
}

func (v *Values) line(expireAt int64, words ...[]byte) {
	for _, word := range words {
		v.word(word)
	}
	if !v.Raw && expireAt != 0 {
		v.printf(" (expires %s)\n", units.MilliTime(expireAt))
	} else {
		v.Out.B[len(v.Out.B)-1] = '\n'
	}
}

// state prints what a value has besides its items.
func (v *Values) state(e *rdb.Element) {
	switch e.Kind {
	case rdb.ElementInsertIndex:
		v.printf("(last insertion at %d)\n", e.Index)
	case rdb.ElementStreamState:
		s := &e.Stream
		v.printf("\nlength %d, entries added %d, last id %v, max deleted id %v\n", s.Length, s.EntriesAdded, s.LastID, s.MaxDeletedID)
	case rdb.ElementGroup:
		v.printf("group %s: last id %v, entries read %d, pending %d\n", terminal.Escape(e.Name), e.Group.LastID, e.Group.EntriesRead, e.Group.Pending)
	case rdb.ElementPending:
		v.printf("  pending %v: deliveries %d, last at %s\n", e.ID, e.Pending.Deliveries, units.MilliTime(e.Pending.DeliveredAt))
	case rdb.ElementConsumer:
		v.printf("  consumer %s: seen at %s, pending %d\n", terminal.Escape(e.Name), units.MilliTime(e.Consumer.SeenAt), e.Consumer.Pending)
	case rdb.ElementOwnedID:
		v.printf("    %v\n", e.ID)
	case rdb.ElementReleasedID:
		v.printf("  released %v\n", e.ID)
	case rdb.ElementIdempotence:
		i := &e.Idempotence
		v.printf("idempotence: duration %d s, max entries %d, added %d, duplicates %d\n", i.Duration, i.MaxEntries, i.Added, i.Duplicates)
	case rdb.ElementProducer:
		v.printf("  producer %s\n", terminal.Escape(e.Name))
	default:
		v.printf("    %s %v\n", terminal.Escape(e.Name), e.ID)
	}
}
