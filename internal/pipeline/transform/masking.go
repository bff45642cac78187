package transform

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/mask"
	"github.com/redisx/redisx/internal/pipeline/search"
	"github.com/redisx/redisx/rdb"
)

// maskSink builds every value anew, so that no stored byte gets past it: a stream's node
// holds entries that were deleted, and a sorted set's order may change.
type maskSink struct {
	dst    rdb.Sink
	mask   *mask.Mask
	masker *mask.Masker
	// drops says that a key is held until it is known to have nothing unmasked.
	drops bool
	tally *Tally
	// isPart says that names wait in renames until the whole sink can look at them.
	isPart  bool
	renames []rename

	key     rdb.Key
	element rdb.Element
	fields  [][]byte
	held    heldValue
	node    []byte
	// These are about the current key.
	unmasked     bool
	binaryValues int64
	members      distinctNames
	// scope tells apart the paths, groups or producers of a value.
	scope uint64
}

type rename struct {
	masked   xxh3.Uint128
	original int64
}

func newMaskSink(dst rdb.Sink, m *mask.Mask, drops bool, tally *Tally) *maskSink {
	return &maskSink{dst: dst, mask: m, masker: mask.NewMasker(m), drops: drops, tally: tally}
}

func (m *maskSink) NewPart() *parts.Part[rdb.Sink] {
	inner := parts.Of(m.dst)
	if inner == nil {
		return nil
	}
	const renameSize = 24
	own, part := newMaskSink(inner.Sink, m.mask, m.drops, new(Tally)), *inner
	own.isPart, part.Sink, part.PerKey = true, own, part.PerKey+renameSize
	part.Join = func() error {
		for _, r := range own.renames {
			if err := m.noteRename(r); err != nil {
				return err
			}
		}
		m.tally.Join(own.tally)
		own.renames, *own.tally = own.renames[:0], Tally{}
		return inner.Join()
	}
	return &part
}

// collision is for a pseudonym that is also a name without a match. It takes a pattern
// that picks out a few of the texts of one shape.
func collision(what string) error {
	return fit.Refusef("the mask gives %s the same name, since a pseudonym is also a name that stays as it is\n"+
		"Try another --mask-key, or a --mask that covers all names of that form", what)
}

func (m *maskSink) noteRename(r rename) error {
	if m.isPart {
		m.renames = append(m.renames, r)
	} else if !m.tally.noteRename(r) {
		return collision("two keys")
	}
	return nil
}

func (m *maskSink) BeginKey(key *rdb.Key) (rdb.Form, error) {
	m.masker.Matches, m.unmasked, m.binaryValues, m.scope = 0, false, 0, 0
	m.members.reset()
	m.key = *key
	m.key.Name = m.masker.Text(key.Name)
	if err := m.noteRename(rename{keyID(&m.key), int64(xxh3.Hash(key.Name) | 1)}); err != nil {
		return rdb.FormSkip, err
	}
	if len(key.Metadata) > 0 {
		m.noteUnmasked(search.Opaque)
	}
	own := rdb.FormItems
	switch {
	case key.Type == rdb.TypeOpaque:
		m.noteUnmasked(search.Opaque)
	case key.Type == rdb.TypeList && !m.drops:
		// Only its nodes are counted in advance, and a writer must hold what is not.
		m.key.Encoding, own = 0, rdb.FormBlocks
	default:
		m.key.Encoding, m.key.Packed, m.key.Len, m.key.Items = 0, false, itemCount(key), 0
	}
	if m.drops {
		m.held.reset()
		return own, nil
	}
	form, err := m.dst.BeginKey(&m.key)
	if form == rdb.FormSkip || form == rdb.FormItems || key.Type == rdb.TypeOpaque {
		return form, err
	}
	return own, err
}

func (m *maskSink) listNode(lp []byte) []byte {
	var digits listpack.Scratch
	m.node = listpack.New(m.node)
	for pos := listpack.First; pos < listpack.End(lp); {
		var entry listpack.Entry
		entry, pos = listpack.At(lp, pos)
		m.node = listpack.Append(m.node, listpack.Of(m.value(entry.Text(&digits))))
	}
	return m.node
}

// noteUnmasked names the key as it is masked, since a report may travel with the data.
func (m *maskSink) noteUnmasked(reason search.Reason) {
	m.unmasked = m.unmasked || reason != search.Readable
	m.tally.unmasked.Add(reason, &m.key)
}

// value masks even what looks compressed, since some text may stand in it as it is.
func (m *maskSink) value(text []byte) []byte { return m.valueOrBitmap(text, false) }

func (m *maskSink) valueOrBitmap(text []byte, mayBeBitmap bool) []byte {
	reason := search.Classify(text)
	byChance := mayBeBitmap && reason != search.Hashed && m.masker.MatchesByChance(text)
	if byChance {
		reason = cmp.Or(reason, search.Binary)
	}
	if m.noteUnmasked(reason); byChance || reason == search.Hashed {
		return text
	}
	before := m.masker.Matches
	masked := m.masker.Text(text)
	if m.masker.Matches > before && mask.IsBinary(text) {
		m.binaryValues++
	}
	return masked
}

// member masks a name that must differ from the others of its scope.
func (m *maskSink) member(name []byte, scope uint64) []byte {
	masked := m.value(name)
	m.members.add(name, masked, scope)
	return masked
}

func (m *maskSink) Element(given *rdb.Element) error {
	e, t := &m.element, m.key.Type
	switch *e = *given; e.Kind {
	case rdb.ElementItem:
		if t.Has(rdb.ItemName) {
			e.Name = m.member(e.Name, m.scope)
		}
		if t.Has(rdb.ItemValue) {
			e.Value = m.valueOrBitmap(e.Value, t == rdb.TypeString)
		}
	case rdb.ElementListpack:
		e.Value = m.listNode(e.Value)
	case rdb.ElementStreamEntry:
		m.fields = m.fields[:0]
		for _, field := range e.Fields {
			m.fields = append(m.fields, m.value(field))
		}
		e.Fields = m.fields
	case rdb.ElementPath, rdb.ElementGroup, rdb.ElementProducer:
		m.scope++
		e.Name = m.member(e.Name, -uint64(e.Kind))
	case rdb.ElementConsumer, rdb.ElementIdempotentID:
		e.Name = m.member(e.Name, m.scope)
	case rdb.ElementOpaque:
		if t == rdb.TypeModule {
			e.Value = m.module(e.Value)
			m.key.Module = rdb.ModuleOf(e.Value)
		}
	default:
	}
	switch {
	case !m.drops:
		return m.dst.Element(e)
	case m.unmasked:
		return nil
	}
	return memcheck.Blame(m.key.Name, m.held.add(t, e))
}

func (m *maskSink) EndKey() error {
	report := &m.tally.report
	if m.drops && m.unmasked {
		report.Dropped++
		return nil
	}
	if m.members.collide() {
		return collision("two parts of key " + terminal.Escape(m.key.Name[:min(len(m.key.Name), 200)]))
	}
	report.Matches += m.masker.Matches
	report.Keys += min(m.masker.Matches, 1)
	report.BinaryValues += m.binaryValues
	if m.drops {
		return deliver(m.dst, &m.key, m.held.replay)
	}
	return m.dst.EndKey()
}

// distinctNames finds out whether names that differed have become the same.
type distinctNames struct {
	names   []hashedName
	changed bool
}

type hashedName struct{ masked, original uint64 }

func (d *distinctNames) reset() { d.names, d.changed = d.names[:0], false }

func (d *distinctNames) add(original, masked []byte, scope uint64) {
	name := hashedName{masked: xxh3.HashSeed(masked, scope)}
	if name.original = name.masked; !bytes.Equal(original, masked) {
		name.original, d.changed = xxh3.HashSeed(original, scope), true
	}
	d.names = append(d.names, name)
}

func (d *distinctNames) collide() bool {
	if !d.changed {
		return false
	}
	slices.SortFunc(d.names, func(a, b hashedName) int { return cmp.Compare(a.masked, b.masked) })
	for i, name := range d.names[1:] {
		if before := d.names[i]; name.masked == before.masked && name.original != before.original {
			return true
		}
	}
	return false
}
