package rdb

import (
	"encoding/binary"
	"io"
	"math"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/encoding/crc64"
)

// ReaderOptions configure a Reader.
type ReaderOptions struct {
	// File is named in errors.
	File string
	// Offset is the position of the input within its file. It is added to
	// every offset that the Reader gives.
	Offset int64
	// Deep checks skipped and raw values as thoroughly as decoded ones, and
	// looks for repeated members in values of any size, which takes up to 40
	// bytes per member of the largest. Without it, repeats are found only
	// within a listpack, ziplist or intset.
	Deep bool
}

// Reader reads a dump record by record, and a value element by element. Its
// first error sticks.
type Reader struct {
	source
	file        string
	header      Header
	codes       [256]Encoding
	deep        bool
	db          int
	lastGood    int64
	checksummed bool
	// wary keeps a stray byte from passing for an extension of another dialect.
	wary bool
	// zerosNamed says that the error needs no word of zeros added.
	zerosNamed bool
	// mayBeDragonfly says that the file starts as those of an old Dragonfly do.
	mayBeDragonfly bool
	// inRange says that this is a worker's Reader, whose templates are borrowed.
	inRange bool
	// needs is the least that a server must understand; a 0 in it is never.
	needs since

	rec            Record
	name, metadata []byte
	inKey          bool
	templates      map[uint64]*template
	// memcachedFlags, unless 0, are yet to be reported.
	memcachedFlags uint32

	valueReader
}

// NewReader reads the header of a dump. It buffers src; see [Reader.Buffered].
func NewReader(src io.Reader, opts ReaderOptions) (*Reader, error) {
	r := &Reader{source: source{src: src, base: opts.Offset}, file: opts.File, deep: opts.Deep, lastGood: opts.Offset}
	r.readHeader()
	if r.err != nil {
		return nil, r.failure()
	}
	return r, nil
}

func (r *Reader) readHeader() {
	at := r.offset()
	format, ok := parseMagic(r.take(at, magicSize))
	switch {
	case !ok:
		r.corrupt(at, "not a dump: it starts with neither %s nor %s and a version", magicRedis, magicValkey)
	case !format.readable():
		r.fail(ErrUnsupported, at, "%v is not supported: the known versions are Redis 1 to %d and Valkey %d to %d",
			format, versionNewest, versionValkeyOldest, versionValkeyNewest)
	}
	if r.err != nil {
		return
	}
	r.setFormat(format)
	// The leading aux fields name the dialect. They are read again as records.
	r.lastGood = r.hold()
	code, preamble := r.byte(), false
	for ; code == opAux && r.offset()-r.lastGood < bufferSize; code = r.byte() {
		name, value := r.readAux()
		preamble = preamble || string(name) == "aof-preamble" && string(value) == "1"
	}
	r.suspectDragonfly(code, preamble)
	r.rewind(r.lastGood)
}

func (r *Reader) setFormat(f Format) {
	r.header.Format, r.codes, r.needs = f, f.typeCodes(), shared(1)
}

// Header describes the file. The dialect of a file of KeyDB, Redis Enterprise or
// Dragonfly before 1.26 may read as Redis until their first extension has been met.
func (r *Reader) Header() Header { return r.header }

// Offset returns the position of the next unread byte. After [io.EOF] it is the
// end of the dump.
func (r *Reader) Offset() int64 { return r.offset() }

// Buffered returns, after [io.EOF], the bytes that were taken from the input
// beyond the end of the dump. In a log with a preamble, the commands are these
// bytes followed by the rest of the input.
func (r *Reader) Buffered() []byte { return r.buf[r.pos:] }

// Checksummed reports, after [io.EOF], whether the file had a checksum to verify.
func (r *Reader) Checksummed() bool { return r.checksummed }

// LoadableBy reports whether a server that writes f understands the header and
// every record read so far. Modules are not considered.
func (r *Reader) LoadableBy(f Format) bool { return f.Loads(r.header.Format) && f.has(r.needs) }

func (r *Reader) require(s since) {
	later := func(a, b int) int {
		if a == 0 || b == 0 {
			return 0
		}
		return max(a, b)
	}
	r.needs = since{later(r.needs.redis, s.redis), later(r.needs.valkey, s.valkey)}
}

// failure completes and returns the sticky error.
func (r *Reader) failure() error {
	if e := asFormatError(r.err); e != nil {
		e.File, e.LastGood = r.file, r.lastGood
		r.nameZeros(e)
		if r.inKey {
			e.Key = append([]byte{}, r.name...)
		}
	} else if r.err != nil && r.inKey {
		r.err = memcheck.Blame(r.name, r.err)
	}
	return r.err
}

// Next skips what is left of the current value and returns the next record,
// which is valid until the next call. It returns [io.EOF] only once the end of
// the dump is reached and its checksum verified.
func (r *Reader) Next() (*Record, error) {
	if err := r.Skip(); err != nil {
		return nil, err
	}
	r.rec = Record{}
	r.inKey, r.verify = false, r.deep
	if r.memcachedFlags != 0 {
		r.reportMemcachedFlags()
	}
	for opened := false; r.rec.Kind == 0 && r.err == nil; {
		r.recycle()
		r.holding = false
		if !opened {
			r.lastGood = r.offset()
		}
		opened = r.readCode(opened)
	}
	if r.err != nil {
		return nil, r.failure()
	}
	r.rec.Offset, r.rec.Key.Offset, r.rec.DB = r.lastGood, r.lastGood, r.db
	return &r.rec, nil
}

// readCode reads what follows one type code or opcode, and reports whether that
// was an attribute of the key to come.
func (r *Reader) readCode(afterAttribute bool) (attribute bool) {
	code := r.byte()
	if r.mayBeDragonfly && isDragonflyCode(code) {
		r.confirmDragonfly()
	}
	if encoding := r.codes[code]; encoding != 0 {
		r.name = append(r.name[:0], r.string()...)
		r.inKey = r.err == nil
		if len(r.name) == 0 && code == 0 {
			const emptyValueAndKey = 4 // which would repeat this one
			r.refuseZeros(r.offset()-2, emptyValueAndKey)
		}
		r.openKey(encoding)
		return false
	}
	if r.readAttribute(code) {
		// An aux field here must not become a record, which would drop the
		// attributes. Only KeyDB puts one there, a time stamp.
		for r.startsWith(auxStart) {
			r.pos++
			r.readAux()
		}
		return true
	}
	if afterAttribute && code >= opHashTemplate {
		r.corrupt(r.offset()-1, "opcode %d stands between a key and its attributes", code)
	}
	r.readOpcode(code)
	return false
}

func (r *Reader) readAttribute(code byte) bool {
	key, format := &r.rec.Key, r.header.Format
	switch {
	case code == opExpireMs:
		key.ExpireAt = r.int64()
		key.HasExpiry = key.ExpireAt != -1
	case code == opExpireSeconds:
		key.ExpireAt, key.HasExpiry = 1000*int64(int32(binary.LittleEndian.Uint32(r.fixed(4)))), true
	case code == opIdle:
		key.Idle, key.HasIdle = r.length(), true
		r.require(features[FeatureAccessStats].since)
	case code == opFreq:
		key.Freq, key.HasFreq = r.byte(), true
		r.require(features[FeatureAccessStats].since)
	case code == opKeyMetadata && format.Holds(FeatureKeyMetadata):
		r.readKeyMetadata()
	case code == opNoEvict && format.Holds(FeatureNoEvict):
		key.NoEvict = true
		r.require(features[FeatureNoEvict].since)
	case code == opDragonflyFlags && format.Dialect == Dragonfly:
		r.readDragonflyFlags()
	case code == opEnterpriseIdle && r.mayBeEnterprise():
		r.readEnterpriseHint()
	default:
		return false
	}
	return true
}

func (r *Reader) readOpcode(code byte) {
	rec, format := &r.rec, r.header.Format
	switch {
	case code == opEnd:
		r.readTrailer()
	case code == opSelectDB:
		r.db = int(r.bounded("database number", math.MaxInt32))
	case code == opAux:
		rec.Kind = RecordAux
		rec.Name, rec.Value = r.readAux()
		if string(rec.Name) == auxKeyDBMember {
			r.readStrayKeyDBExpiry()
		}
	case code == opResizeDB:
		rec.Kind, rec.Keys, rec.Expires = RecordResizeDB, r.length(), r.length()
	case code == opSlotInfo:
		rec.Kind, rec.Slot = RecordSlotInfo, int(r.bounded("slot", math.MaxUint16))
		rec.Keys, rec.Expires = r.length(), r.length()
		r.require(since{redis: versionSlotInfo})
	case code == opFunction:
		rec.Kind, rec.Value = RecordFunction, r.string()
		r.require(features[FeatureFunctions].since)
	case code == opModuleAux:
		r.readModuleAux()
	case code == opHashTemplate && r.inRange:
		r.abort(errRangeEnds)
	case code == opHashTemplate && format.stores(encTemplateRef):
		r.readTemplate()
	case code == opSlotImport && format.Dialect == Valkey:
		r.readSlotImport()
	case code == opEnterpriseSlot && r.mayBeEnterprise():
		r.readEnterpriseHint()
	default:
		r.refuseCode(code)
	}
}

func (r *Reader) readAux() (name, value []byte) {
	name, value = r.string(), r.string()
	before := r.header.Format
	if r.header.learn(name, value); r.header.Format != before {
		r.codes = r.header.Format.typeCodes()
	}
	return name, value
}

func (r *Reader) refuseCode(code byte) {
	const replacement = "\uFFFD"
	at := r.offset() - 1
	switch what := unsupportedCode(r.header.Format, code); {
	case what != "":
		r.fail(ErrUnsupported, at, "%s (code %d) cannot be read", what, code)
	case code == replacement[0] && r.startsWith(replacement[1:]):
		r.corrupt(at, "found a UTF-8 replacement character: the file was saved or sent as text, which destroys binary data")
	default:
		r.corrupt(at, "unknown value type %d in %v", code, r.header.Format)
	}
}

func (r *Reader) readTrailer() {
	if r.header.Format.Version >= versionChecksum {
		at, computed := r.offset(), crc64.Update(r.crc, r.buf[:r.pos])
		stored := uint64(r.int64())
		if r.mayBeDragonfly && stored == 0 && r.err == nil {
			r.confirmDragonfly()
		}
		// Zero says that the server was told not to compute one.
		if r.checksummed = stored != 0; r.checksummed && stored != computed {
			r.fail(ErrChecksum, at, "wrong checksum: the file says %016x, its bytes give %016x", stored, computed)
		}
	}
	if r.err == nil {
		r.err = io.EOF
	}
}

// CopyValue feeds the key that Next has just returned, and its value, to a sink.
func (r *Reader) CopyValue(dst Sink) error {
	if w, direct := dst.(*Writer); direct && w.checker != nil {
		// No wrapper can change the parts on their way.
		defer func(checker *partChecker) { w.checker = checker }(w.checker)
		w.checker = nil
	}
	form, err := dst.BeginKey(&r.rec.Key)
	if err != nil {
		return err
	}
	if form == FormSkip {
		return r.Skip()
	}
	r.SetForm(form)
	for e := r.element(); e != nil; e = r.element() {
		if err := dst.Element(e); err != nil {
			return err
		}
	}
	if r.err != nil {
		return r.failure()
	}
	return dst.EndKey()
}
