package rdb

import (
	"encoding/binary"

	"github.com/redisx/redisx/internal/encoding/crc64"
)

// A payload is what DUMP returns and RESTORE takes:
//
//	[key metadata] type code | value | version (uint16 LE) | checksum
//
// That of FUNCTION DUMP has function records in place of the value.
const payloadTrailer = 2 + 8

// versionBarePayloads is the first in which a checksum of zero is let pass. Redis
// 8.10 logs HIMPORT as a RESTORE of such a payload.
const versionBarePayloads = 15

// PayloadEncoder is a Sink that makes one payload after another, reusing its
// memory. It ignores a key's name, database and expiry.
type PayloadEncoder struct {
	w        Writer
	finished bool
}

// NewPayloadEncoder returns an encoder of payloads for RESTORE on servers of
// opts.Format and later.
func NewPayloadEncoder(opts WriterOptions) (*PayloadEncoder, error) {
	p := &PayloadEncoder{w: Writer{payload: true}}
	if err := p.w.configure(opts); err != nil {
		return nil, err
	}
	return p, nil
}

// Reset discards the current payload and any error.
func (p *PayloadEncoder) Reset() {
	w := &p.w
	if w.err != nil || w.key != nil {
		w.valueWriter = valueWriter{}
	}
	if cap(w.buf) > 16*bufferSize {
		w.buf = nil // one huge value should not be paid for ever after
	}
	w.buf, w.err, w.unknown, p.finished = w.buf[:0], nil, 0, false
}

// Record adds a function to the payload for FUNCTION RESTORE that began with
// the last Reset. It ignores other records.
func (p *PayloadEncoder) Record(rec *Record) error {
	if rec.Kind != RecordFunction {
		return nil
	}
	if p.finished {
		p.Reset()
	}
	return p.w.Record(rec)
}

// BeginKey starts a new payload.
func (p *PayloadEncoder) BeginKey(key *Key) (Form, error) {
	p.Reset()
	return p.w.BeginKey(key)
}

// Element adds to the value.
func (p *PayloadEncoder) Element(e *Element) error { return p.w.Element(e) }

// EndKey ends the value.
func (p *PayloadEncoder) EndKey() error { return p.w.EndKey() }

// Bytes returns the finished payload, which is valid until the next one begins.
func (p *PayloadEncoder) Bytes() []byte {
	w := &p.w
	if !p.finished {
		p.finished = true
		w.buf = binary.LittleEndian.AppendUint16(w.buf, uint16(w.format.Version))
		w.int64(int64(crc64.Update(0, w.buf)))
	}
	return w.buf
}

// PayloadFormat checks a payload's version and checksum, and returns its format.
// An error is a [*FormatError].
func PayloadFormat(payload []byte) (Format, error) {
	var s source
	at := len(payload) - payloadTrailer
	if at < 0 {
		s.truncated(0, payloadTrailer)
		return Format{}, s.err
	}
	f := Format{Version: int(binary.LittleEndian.Uint16(payload[at:]))}
	if f.Version >= versionValkeyOldest {
		f.Dialect = Valkey
	}
	stored := binary.LittleEndian.Uint64(payload[at+2:])
	omitted := stored == 0 && f.has(since{redis: versionBarePayloads})
	if !omitted && stored != crc64.Update(0, payload[:at+2]) {
		s.fail(ErrChecksum, int64(at+2), "payload has a wrong checksum")
	} else if !f.readable() {
		s.fail(ErrUnsupported, int64(at), "payload is of %v, which is not supported", f)
	}
	return f, s.err
}

// PayloadDecoder reads one payload after another, reusing its memory. The zero
// value is ready.
type PayloadDecoder struct{ r Reader }

func (d *PayloadDecoder) begin(payload []byte, f Format) *Reader {
	r := &d.r
	r.source = source{buf: payload[:len(payload)-payloadTrailer], scratch: r.scratch[:0]}
	r.lateExpiries = nil
	if cap(r.scratch)+cap(r.block) > 16*bufferSize {
		r.scratch, r.block = nil, nil
	}
	if r.header.Format != f {
		r.setFormat(f)
	}
	return r
}

// Decode feeds dst the value in a payload. The key that dst gets has the name,
// database, expiry and access statistics of key, which may be nil. The whole
// payload is checked in depth before dst sees any of it; damage is a
// [*FormatError].
func (d *PayloadDecoder) Decode(dst Sink, key *Key, payload []byte) error {
	f, err := PayloadFormat(payload)
	if err != nil {
		return err
	}
	if err := d.open(payload, f, nil, true).Skip(); err != nil {
		return err
	}
	return d.open(payload, f, key, false).CopyValue(dst)
}

func (d *PayloadDecoder) open(payload []byte, f Format, given *Key, deep bool) *Reader {
	r := d.begin(payload, f)
	r.rec, r.deep, r.verify, r.name, r.db = Record{}, deep, deep, nil, 0
	if key := &r.rec.Key; given != nil {
		r.name, r.db, key.NoEvict = given.Name, given.DB, given.NoEvict
		key.ExpireAt, key.HasExpiry = given.ExpireAt, given.HasExpiry
		key.Idle, key.HasIdle, key.Freq, key.HasFreq = given.Idle, given.HasIdle, given.Freq, given.HasFreq
	}
	code := r.byte()
	if code == opKeyMetadata && f.Holds(FeatureKeyMetadata) {
		r.readKeyMetadata()
		code = r.byte()
	}
	if r.codes[code] == 0 {
		r.refuseCode(code)
	} else if r.openKey(r.codes[code]); r.rec.Kind == RecordEmptyKey {
		r.corrupt(r.valueAt, "collection has no items")
	}
	return r
}

// DecodeFunctions gives dst a RecordFunction for each library in a payload of
// FUNCTION DUMP, once all of it has been checked.
func (d *PayloadDecoder) DecodeFunctions(dst Sink, payload []byte) error {
	f, err := PayloadFormat(payload)
	if err != nil {
		return err
	}
	for _, deliver := range []bool{false, true} {
		for r := d.begin(payload, f); r.pos < len(r.buf); r.recycle() {
			if r.byte() != opFunction {
				r.corrupt(r.offset()-1, "payload holds something other than functions")
			}
			r.rec = Record{Kind: RecordFunction, Value: r.string()}
			err = r.err
			if err == nil && deliver {
				err = dst.Record(&r.rec)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
