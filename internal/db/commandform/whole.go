package commandform

import (
	"encoding/binary"

	"github.com/redisx/redisx/internal/encoding/crc64"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// These are the values that one command sets.

func (w *Writer) set(value []byte) {
	// Unlike PEXPIREAT, SET refuses a time that is not positive.
	w.expired = w.key.HasExpiry && w.key.ExpireAt > 0 && w.target.Has(target.SetExpireAt)
	if !w.expired {
		w.begin("SET", 1)
		w.out.Arg(value)
		return
	}
	w.begin("SET", 3)
	w.out.Arg(value)
	w.out.ArgString("PXAT")
	w.out.ArgInt(w.key.ExpireAt)
}

func (w *Writer) beginRestore() {
	w.begin("RESTORE", 2)
	w.out.ArgString("0")
}

// module frames the payload itself, because an rdb.PayloadEncoder would
// allocate room for all of it.
func (w *Writer) module(body []byte) {
	const typeCode = 7
	head := append(w.text[:0], typeCode)
	trailer := binary.LittleEndian.AppendUint16(w.number[:0], uint16(w.target.Format().Version))
	trailer = binary.LittleEndian.AppendUint64(trailer, crc64.Update(crc64.Update(crc64.Update(0, head), body), trailer))
	w.beginRestore()
	w.out.BeginArg(int64(len(head) + len(body) + len(trailer)))
	for _, piece := range [...][]byte{head, body, trailer} {
		_, _ = w.out.Write(piece) // The error sticks.
	}
}

// beginPayload starts on a key with metadata, which only RESTORE can set.
func (w *Writer) beginPayload() (form rdb.Form, err error) {
	if w.payload == nil {
		if w.payload, err = rdb.NewPayloadEncoder(rdb.WriterOptions{Format: w.target.Format(), Trusted: true}); err != nil {
			return rdb.FormSkip, err
		}
	}
	w.via = w.payload
	return w.via.BeginKey(w.key)
}
