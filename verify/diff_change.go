package verify

import (
	"bytes"
	"cmp"
	"fmt"
	"strconv"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

// Change is a part of a key that differs.
type Change struct {
	Kind DiffKind
	// What is the kind of part: "type", "expiry", "value", "item", "member",
	// "field", "member expiry", "entry", "group", "pending entry" and so on.
	What string
	// Name tells it from others of its kind: a field, an index, an entry's id.
	// Within names the consumer group, producer or path that it belongs to.
	Within, Name []byte
	// Old and New are the bytes of a value, or a description of anything else.
	Old, New []byte
	// Cut says that only the start of a name or a value is given.
	Cut bool

	fact     fingerprint.Kind
	position uint64
}

func (c Change) compare(other Change) int {
	return cmp.Or(cmp.Compare(c.fact, other.fact), bytes.Compare(c.Within, other.Within),
		cmp.Compare(c.position, other.position), bytes.Compare(c.Name, other.Name))
}

// String describes the change in one line, with all data escaped.
func (c Change) String() string {
	text := c.What
	if c.fact == fingerprint.ModulePart+fingerprint.Kind(moduledata.PartPath) {
		text += " " + terminal.Clean(string(c.Name)) // it has the escapes of JSON
	} else if len(c.Name) > 0 || c.fact == fingerprint.Field || c.fact == fingerprint.Member {
		text += " " + terminal.Escape(c.Name)
	}
	if len(c.Within) > 0 {
		text += " of " + terminal.Escape(c.Within)
	}
	isData := c.fact == fingerprint.Value || c.fact == fingerprint.Item || c.fact == fingerprint.Field
	show := func(value []byte) string {
		if isData {
			return terminal.Escape(value)
		}
		return terminal.Clean(string(value))
	}
	switch {
	case !isData && len(c.Old)+len(c.New) == 0:
	case c.Kind == Added:
		text += ": " + show(c.New)
	case c.Kind == Removed:
		text += ": " + show(c.Old)
	default:
		text += ": " + show(c.Old) + " -> " + show(c.New)
	}
	if c.Cut {
		text += " (only the start is shown)"
	}
	return text
}

var factNames = map[fingerprint.Kind]string{
	fingerprint.Type: "type", fingerprint.Expiry: "expiry", fingerprint.NoEvict: "no-evict flag", fingerprint.Metadata: "metadata",
	fingerprint.Value: "value", fingerprint.Item: "item", fingerprint.Member: "member", fingerprint.Field: "field",
	fingerprint.MemberExpiry: "member expiry", fingerprint.InsertIndex: "insert index", fingerprint.Path: "path",
	fingerprint.Entry: "entry", fingerprint.LastID: "last id", fingerprint.Counters: "counters",
	fingerprint.Group: "group", fingerprint.EntriesRead: "entries read", fingerprint.Pending: "pending entry",
	fingerprint.Owner: "owner of entry", fingerprint.Released: "released entry", fingerprint.Consumer: "consumer",
	fingerprint.SeenTime: "seen time", fingerprint.ActiveTime: "active time", fingerprint.Idempotence: "idempotence limits",
	fingerprint.IdempotentID: "idempotent id", fingerprint.IdempotentTotals: "idempotence totals",
}

func factName(kind fingerprint.Kind) string {
	if kind >= fingerprint.ModulePart {
		return moduledata.What(kind - fingerprint.ModulePart).String()
	}
	return factNames[kind]
}

// How much of a name and of a value a Change shows.
const (
	maxChangeName  = 512
	maxChangeValue = 128
)

// factWriter puts facts into words, reusing its memory.
type factWriter struct{ name, text []byte }

func (w *factWriter) render(key *rdb.Key, f fingerprint.Fact) storedFact {
	s := storedFact{kind: f.Kind, subject: f.Subject, content: f.Content, within: f.Within}
	w.name, w.text = w.name[:0], w.text[:0]
	switch e := f.Element; f.Kind {
	case fingerprint.Type:
		s.text = []byte(key.Type.String())
	case fingerprint.Expiry:
		s.text = w.time(key.ExpireAt)
	case fingerprint.NoEvict, fingerprint.Metadata:
	case fingerprint.Value:
		s.text = e.Value
	case fingerprint.Item:
		w.name = strconv.AppendUint(w.name, f.Position, 10)
		s.name, s.position, s.text = w.name, f.Position, e.Value
	case fingerprint.Member:
		if s.name = e.Name; key.Type == rdb.TypeZSet {
			w.text = numtext.AppendFloat(w.text, e.Score)
			s.text = w.text
		}
	case fingerprint.Field:
		s.name, s.text = e.Name, e.Value
	case fingerprint.MemberExpiry:
		s.name, s.text = e.Name, w.time(e.ExpireAt)
	case fingerprint.InsertIndex:
		s.text = w.printf("%d", e.Index)
	case fingerprint.Path:
		s.within, s.name = nil, e.Name
	default:
		if f.Kind >= fingerprint.ModulePart {
			s.name, s.position, s.text = e.Name, f.Position, e.Value
		} else {
			w.renderStream(&s, f)
		}
	}
	s.cut = max(len(s.within), len(s.name)) > maxChangeName || len(s.text) > maxChangeValue
	s.within, s.name = s.within[:min(len(s.within), maxChangeName)], s.name[:min(len(s.name), maxChangeName)]
	s.text = s.text[:min(len(s.text), maxChangeValue)]
	return s
}

func (w *factWriter) renderStream(s *storedFact, f fingerprint.Fact) {
	e := f.Element
	switch f.Kind {
	case fingerprint.Entry, fingerprint.Pending, fingerprint.Owner, fingerprint.Released:
		s.name, s.position = []byte(e.ID.String()), e.ID.Ms
	case fingerprint.Group, fingerprint.EntriesRead:
		s.within, s.name = nil, e.Name
	case fingerprint.Consumer, fingerprint.SeenTime, fingerprint.ActiveTime, fingerprint.IdempotentID:
		s.name = e.Name
	default:
	}
	switch f.Kind {
	case fingerprint.Entry:
		for _, field := range e.Fields[:min(len(e.Fields), maxChangeValue)] {
			w.text = append(terminal.AppendEscaped(w.text, field[:min(len(field), maxChangeValue+1)]), ' ')
		}
		s.text = bytes.TrimSuffix(w.text, []byte(" "))
	case fingerprint.LastID:
		s.text = w.printf("%v", e.Stream.LastID)
	case fingerprint.Counters:
		s.text = w.printf("%d added, last deleted %v", e.Stream.EntriesAdded, e.Stream.MaxDeletedID)
	case fingerprint.Group:
		s.text = w.printf("delivered up to %v", e.Group.LastID)
	case fingerprint.EntriesRead:
		s.text = w.printf("%d", e.Group.EntriesRead)
	case fingerprint.Pending:
		w.printf("delivery %d at ", e.Pending.Deliveries)
		s.text = w.time(e.Pending.DeliveredAt)
	case fingerprint.Owner:
		s.text = w.printf("%s", terminal.Escape(f.Holder))
	case fingerprint.Released:
		s.text = w.printf("turn %d", f.Position+1)
	case fingerprint.SeenTime:
		s.text = w.time(e.Consumer.SeenAt)
	case fingerprint.ActiveTime:
		s.text = w.time(e.Consumer.ActiveAt)
	case fingerprint.Idempotence:
		s.text = w.printf("%d s, %d ids", e.Idempotence.Duration, e.Idempotence.MaxEntries)
	case fingerprint.IdempotentID:
		s.within, s.text = f.Holder, w.printf("%v", e.ID)
	case fingerprint.IdempotentTotals:
		s.text = w.printf("%d added, %d duplicates", e.Idempotence.Added, e.Idempotence.Duplicates)
	default:
	}
}

func (w *factWriter) printf(format string, args ...any) []byte {
	w.text = fmt.Appendf(w.text, format, args...)
	return w.text
}

func (w *factWriter) time(unixMilli int64) []byte {
	w.text = append(w.text, units.MilliTime(unixMilli)...)
	return w.text
}
