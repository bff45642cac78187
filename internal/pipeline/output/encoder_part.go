package output

import (
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

const (
	// A run is about as large as its range, unless values have to be encoded anew.
	usualRunSize = 1 << 20
	maxRunSize   = 4 << 20
	// maxWaitingToggles bounds what is kept for a read-back that has not begun.
	maxWaitingToggles = 1 << 20
)

// encoderPart encodes and fingerprints the keys of one range.
type encoderPart struct {
	whole  *Encoder
	run    *rdb.Writer
	hasher fingerprint.Hasher
	// forms has the first key, and each whose form differs from the one before.
	forms []formAt
}

type formAt struct {
	offset int64
	raw    bool
}

// NewPart implements parts.Divisible, for a dump.
func (e *Encoder) NewPart() *parts.Part[rdb.Sink] {
	if e.dump == nil {
		return nil
	}
	e.divided = true
	p := parts.Apart(encoderPart{whole: e, run: e.dump.NewRun(), hasher: fingerprint.Hasher{Ignore: e.hasher.Ignore}})
	return &parts.Part[rdb.Sink]{Sink: p, Join: p.join, Size: usualRunSize}
}

func (p *encoderPart) Record(rec *rdb.Record) error {
	switch {
	case rec.Kind != rdb.RecordAux:
	case !p.whole.keepsAux(string(rec.Name)):
		return nil
	case p.run.Offset() == 0:
		return parts.ErrDeclined // see rdb.Writer.Append
	}
	return p.run.Record(rec)
}

func (p *encoderPart) BeginKey(key *rdb.Key) (rdb.Form, error) {
	_, _ = p.hasher.BeginKey(key) // it takes any form, and never fails
	form, err := p.run.BeginKey(key)
	if raw := form == rdb.FormRaw; len(p.forms) == 0 || p.forms[len(p.forms)-1].raw != raw {
		p.forms = append(p.forms, formAt{p.run.Offset(), raw})
	}
	return form, err
}

func (p *encoderPart) Element(element *rdb.Element) error {
	if p.run.Offset() > maxRunSize {
		return parts.ErrDeclined
	}
	_ = p.hasher.Element(element)
	return p.run.Element(element)
}

func (p *encoderPart) EndKey() error {
	_ = p.hasher.EndKey()
	return p.run.EndKey()
}

func (p *encoderPart) join() error {
	e := p.whole
	e.hasher.Take(&p.hasher)
	// The read-back must know the forms before it sees the bytes.
	start, shift := e.dump.Offset(), e.dump.OffsetAfter(p.run)-p.run.Offset()
	for _, form := range p.forms {
		e.noteForm(max(start, shift+form.offset), form.raw)
	}
	p.forms = p.forms[:0]
	return e.dump.Append(p.run)
}
