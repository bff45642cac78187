package rdb

import (
	"errors"
	"io"
	"math"
)

// WriterOptions configure a Writer or a PayloadEncoder.
type WriterOptions struct {
	// Format must be [Format.Writable].
	Format Format
	// NoCompression leaves out LZF, except in values that are copied raw.
	NoCompression bool
	// NoChecksum ends a file with the zero that says "not computed". A payload
	// always has its checksum.
	NoChecksum bool
	// Trusted leaves out the checks of listpacks, stored bytes and repeated
	// members. It is for parts that come unchanged from a Reader.
	Trusted bool
}

// Writer is a Sink that writes a dump. Its first error sticks.
//
// It chooses among the encodings of its format, and returns a
// [*CannotHoldError] for data that none can hold. It leaves out hints and aux
// fields that the format lacks, and collections without items. It adds no aux
// field of its own, and does not look for repeated keys.
//
// It refuses parts that do not fit their key, such as stored bytes that a wrapper
// has changed. For that it holds a value that comes in FormRaw, unless the options
// say Trusted or it comes straight from a Reader.
//
// After NewWriter a Trusted writer neither allocates nor locks, provided that
// streams come as nodes and every count is given in advance: Key.Len, Key.Items
// and Group.Consumers. Otherwise it holds the value in memory until the count is known.
type Writer struct {
	output
	format     Format
	noChecksum bool
	// payload leaves out all that surrounds a value.
	payload bool
	db      int
	// checker is nil while parts are trusted.
	checker *partChecker

	valueWriter

	// The refusal is made in advance, as a forked child cannot allocate it.
	refusal     CannotHoldError
	refusedName [maxQuoted + 1]byte
}

// These errors are a producer's fault, never the data's.
var (
	errOrder  = errors.New("rdb: record or element is out of order, or does not suit its key")
	errCount  = errors.New("rdb: value does not have the number of parts that it declared")
	errValue  = errors.New("rdb: database, score, expiry or stream entry is not one that a server loads")
	errClosed = errors.New("rdb: writer is closed")
)

// NewWriter starts a dump. Nothing is complete until [Writer.Close].
func NewWriter(dst io.Writer, opts WriterOptions) (*Writer, error) {
	w := new(Writer)
	w.buf, w.ziplist = make([]byte, 0, bufferSize), make([]byte, 0, maxBufferedZiplist)
	if err := w.Reset(dst, opts); err != nil {
		return nil, err
	}
	return w, nil
}

// Reset discards all state and starts another dump with the same memory. It
// allocates only if it is the first to turn compression on.
func (w *Writer) Reset(dst io.Writer, opts WriterOptions) error {
	if err := w.configure(opts); err != nil {
		return err
	}
	w.dst, w.buf, w.flushed, w.crc = dst, opts.Format.appendMagic(w.buf[:0]), 0, 0
	w.err, w.unknown, w.valueWriter = nil, 0, valueWriter{ziplist: w.ziplist}
	if room := compressedRoom(math.MaxInt); w.compress && len(w.compressed) < room {
		w.compressed = make([]byte, room)
	}
	return nil
}

func (w *Writer) configure(opts WriterOptions) error {
	if !opts.Format.Writable() {
		return &classified{ErrUnsupported, "%v cannot be written", []any{opts.Format}}
	}
	w.format, w.compress, w.noChecksum, w.db = opts.Format, !opts.NoCompression, opts.NoChecksum, -1
	w.checker = nil
	if !opts.Trusted {
		w.checker = new(partChecker)
	}
	return nil
}

// Offset returns the size of the dump so far, buffered bytes included.
func (w *Writer) Offset() int64 { return w.flushed + int64(len(w.buf)) }

// Flush passes the buffered bytes to the destination. Call it between keys.
func (w *Writer) Flush() error {
	if w.key != nil {
		w.fail(errOrder)
	}
	w.flush()
	return w.err
}

// Close ends the dump and flushes it. The caller syncs and closes the destination.
func (w *Writer) Close() error {
	if w.key != nil {
		w.fail(errOrder)
	}
	w.byte(opEnd)
	w.flush()
	if w.noChecksum {
		w.crc = 0
	}
	w.int64(int64(w.crc))
	w.flush()
	err := w.err
	w.fail(errClosed)
	return err
}

func (w *Writer) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

// need refuses a feature that the format lacks.
func (w *Writer) need(feature Feature) {
	if w.err != nil || w.format.Holds(feature) {
		return
	}
	w.refusal = CannotHoldError{Format: w.format, Feature: feature}
	if w.key != nil {
		w.refusal.Key = w.refusedName[:copy(w.refusedName[:], w.key.Name)]
	}
	w.err = &w.refusal
}

// Record writes any record but a key.
func (w *Writer) Record(rec *Record) error {
	if w.key != nil {
		w.fail(errOrder)
	}
	switch rec.Kind {
	case RecordAux:
		w.aux(rec.Name, rec.Value)
	case RecordResizeDB:
		if w.format.Version >= versionAux {
			w.selectDB(rec.DB)
			w.byte(opResizeDB)
			w.length(rec.Keys)
			w.length(rec.Expires)
		}
	case RecordSlotInfo:
		if w.format.has(since{redis: versionSlotInfo}) {
			w.selectDB(rec.DB)
			w.byte(opSlotInfo)
			w.length(uint64(rec.Slot))
			w.length(rec.Keys)
			w.length(rec.Expires)
		}
	case RecordFunction:
		w.need(FeatureFunctions)
		w.byte(opFunction)
		w.string(rec.Value)
	case RecordModuleAux:
		w.need(FeatureModuleAux)
		w.byte(opModuleAux)
		w.bytes(rec.Value)
	case RecordServerData:
		if !w.format.Keeps(rec) {
			w.need(FeatureServerData)
		}
		w.byte(opSlotImport)
		w.bytes(rec.Value)
	case RecordEmptyKey:
	default:
		w.fail(errOrder)
	}
	return w.err
}

// Keeps reports whether a Writer of this format takes a RecordServerData.
func (f Format) Keeps(rec *Record) bool {
	return f.Dialect == Valkey && string(rec.Name) == slotImportName
}

func (w *Writer) aux(name, value []byte) {
	switch string(name) {
	case auxDragonfly, auxKeyDBStamp, auxKeyDBMasters, auxEnterpriseRAM, auxWideListpacks:
		// These describe how the source was written, and would mislead a reader.
	default:
		if w.format.Version >= versionAux {
			w.byte(opAux)
			w.string(name)
			w.string(value)
		}
	}
}

func (w *Writer) selectDB(db int) {
	if db < 0 || db > math.MaxInt32 {
		w.fail(errValue)
	}
	if db != w.db {
		w.db = db
		w.byte(opSelectDB)
		w.length(uint64(db))
	}
}

// BeginKey starts a key. It asks for FormRaw where the format has the key's
// Encoding, and for FormBlocks otherwise.
func (w *Writer) BeginKey(key *Key) (Form, error) {
	if w.key != nil {
		w.fail(errOrder)
	}
	w.key, w.encoding, w.whole, w.wasRaw = key, 0, false, false
	if w.checker != nil {
		w.checker.begin(key)
	}
	if feature := key.Type.Feature(); feature != 0 {
		w.need(feature)
	}
	if key.NoEvict && !w.payload {
		w.need(FeatureNoEvict)
	}
	if len(key.Metadata) > 0 {
		w.need(FeatureKeyMetadata)
	}
	if key.Len > math.MaxUint32 || key.Items > math.MaxUint32 {
		w.need(FeatureHugeValues)
	}
	if w.format.stores(key.Encoding) &&
		(!encodings[key.Encoding].listpacks || key.narrow == w.format.narrowBackLengths()) {
		return FormRaw, w.err
	}
	return FormBlocks, w.err
}

// head writes all that stands before the value. It waits for the first element,
// which decides the encoding.
func (w *Writer) head(encoding Encoding) {
	key := w.key
	w.encoding = encoding
	if !w.payload {
		w.attributes(key)
	}
	if len(key.Metadata) > 0 {
		w.byte(opKeyMetadata)
		w.bytes(key.Metadata)
	}
	w.byte(encodings[encoding].code)
	if w.payload {
		return
	}
	// Trying again to compress a name would take longer than copying a small value.
	compress := w.compress
	w.compress = compress && (!key.plainName || encoding != key.Encoding)
	w.text(key.Name)
	w.compress = compress
}

func (w *Writer) attributes(key *Key) {
	w.selectDB(key.DB)
	if key.HasExpiry {
		w.byte(opExpireMs)
		if key.ExpireAt == -1 {
			w.int64(-2) // as long past; a server takes -1 for "never"
		} else {
			w.int64(key.ExpireAt)
		}
	}
	if key.HasIdle && w.format.Holds(FeatureAccessStats) {
		w.byte(opIdle)
		w.length(key.Idle)
	}
	if key.HasFreq && w.format.Holds(FeatureAccessStats) {
		w.byte(opFreq)
		w.byte(key.Freq)
	}
	if key.NoEvict {
		w.byte(opNoEvict)
	}
}

// text writes a string that is a user's, and so of any size.
func (w *Writer) text(p []byte) {
	if len(p) > math.MaxUint32 {
		w.need(FeatureHugeValues)
	}
	w.string(p)
}
