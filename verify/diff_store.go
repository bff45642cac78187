package verify

import (
	"bytes"
	"encoding/binary"

	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

// storedFact is a fact of one side, in words.
type storedFact struct {
	subject, content, position uint64
	kind                       fingerprint.Kind
	cut                        bool
	within, name, text         []byte
}

// appendFields stores numbers, and then texts with their lengths.
func appendFields(dst []byte, numbers []uint64, texts ...[]byte) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, n)
	}
	for _, text := range texts {
		dst = append(binary.AppendUvarint(dst, uint64(len(text))), text...)
	}
	return dst
}

// fields reads what appendFields has stored.
type fields []byte

func (f *fields) number() uint64 {
	n, size := binary.Uvarint(*f)
	*f = (*f)[size:]
	return n
}

// text returns nil for an empty one.
func (f *fields) text() (text []byte) {
	if size := f.number(); size > 0 {
		text, *f = (*f)[:size:size], (*f)[size:]
	}
	return text
}

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}

// append leaves out the subject, which the fact is sorted by.
func (s *storedFact) append(dst []byte) []byte {
	return appendFields(dst, []uint64{s.content, s.position, uint64(s.kind), bit(s.cut)}, s.within, s.name, s.text)
}

func parseFact(f fields) *storedFact {
	return &storedFact{
		content: f.number(), position: f.number(), kind: fingerprint.Kind(f.number()), cut: f.number() != 0,
		within: f.text(), name: f.text(), text: f.text(),
	}
}

// sortKey orders differences by database and name.
func (d *Difference) sortKey(dst []byte) []byte {
	return append(binary.BigEndian.AppendUint32(dst, uint32(d.DB)), d.Key...)
}

// append leaves out what the sortKey has.
func (d *Difference) append(dst []byte) []byte {
	dst = appendFields(dst, []uint64{uint64(d.Type), uint64(d.ChangeCount)}, []byte(d.Kind))
	for _, c := range d.Changes {
		dst = appendFields(dst, []uint64{uint64(c.fact), c.position, bit(c.Cut)}, []byte(c.Kind), c.Within, c.Name, c.Old, c.New)
	}
	return dst
}

// parseDifference copies the bytes that it keeps.
func parseDifference(sortKey, stored []byte) Difference {
	f := fields(bytes.Clone(stored))
	d := Difference{
		DB: int(binary.BigEndian.Uint32(sortKey)), Key: bytes.Clone(sortKey[4:]),
		Type: rdb.Type(f.number()), ChangeCount: int64(f.number()), Kind: DiffKind(f.text()),
	}
	for len(f) > 0 {
		c := Change{
			fact: fingerprint.Kind(f.number()), position: f.number(), Cut: f.number() != 0,
			Kind: DiffKind(f.text()), Within: f.text(), Name: f.text(), Old: f.text(), New: f.text(),
		}
		c.What = factName(c.fact)
		d.Changes = append(d.Changes, c)
	}
	return d
}
