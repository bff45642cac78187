package source

import (
	"bytes"
	"cmp"
	"errors"
	"io"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/rdb"
)

// maxDumpHead bounds what is parsed again for each key of a KeyPicker.
const maxDumpHead = 4 << 10

var errNoKey = errors.New("no key starts there")

// KeyPicker reads single keys of a seekable dump, each as if it were the first. A
// key that depends on a record between the two may fail, or be misread.
type KeyPicker struct {
	in   *Input
	part *Part
	head []byte
}

// NewKeyPicker is given the offset of the first key. Where too much comes before that,
// it goes by the dump's first bytes alone.
func (in *Input) NewKeyPicker(part *Part, firstKey int64) (*KeyPicker, error) {
	const magicSize = 9
	if firstKey > maxDumpHead {
		firstKey = magicSize
	}
	head, err := io.ReadAll(durable.Section(part.file, 0, firstKey))
	return &KeyPicker{in, part, head}, err
}

// Feed gives a sink the key at an offset, as one of a database.
func (p *KeyPicker) Feed(sink rdb.Sink, offset int64, db int) error {
	src := io.MultiReader(bytes.NewReader(p.head), durable.Section(p.part.file, offset, p.part.Size-offset))
	r, err := rdb.NewReader(src, rdb.ReaderOptions{File: p.part.Path, Offset: offset - int64(len(p.head))})
	var rec *rdb.Record
	for err == nil && (rec == nil || rec.Offset < offset) {
		rec, err = r.Next()
	}
	switch {
	case err != nil:
	case rec.Kind != rdb.RecordKey || rec.Offset != offset:
		err = errNoKey
	default:
		rec.Key.DB = db
		err = cmp.Or(r.CopyValue(sink), p.in.ctx.Err())
	}
	return p.in.Explain(p.part, err)
}
