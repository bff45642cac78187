package jsonl

import (
	"bufio"
	"io"
	"math"
	"slices"

	"github.com/redisx/redisx/rdb"
)

// Reader reads an export, holding one line at a time. It refuses what a server
// would refuse to load, repeated keys and members included, for which it keeps
// a hash of every key.
type Reader struct {
	src       *bufio.Reader
	err       error
	linesRead int64

	// The current object, and the line on which it starts.
	line    int64
	text    []byte
	pos     int
	nodes   []node
	scratch []byte
	// waiting says that NewReader has parsed the object, and left it to Copy.
	waiting bool
	// glancing says that the text will be parsed again, and must stay as it is.
	glancing bool

	header rdb.Header
	// unended counts the header lines that no end line has answered.
	unended int

	sink     rdb.Sink
	form     rdb.Form
	expander rdb.Expander
	key      rdb.Key
	element  rdb.Element
	keys     keySet
	// outer and inner are for the names in a value, and those within one of them.
	outer, inner nameSet
	opaque       opaqueChecker
}

// NewReader reads the first line of an export. A fault in the text is a *LineError.
func NewReader(src io.Reader) (*Reader, error) {
	r := &Reader{src: decoded(src)}
	if r.waiting = r.nextObject(); r.waiting {
		if line := r.root(); string(line.field("type").text()) == lineHeader {
			r.header, r.waiting = r.readHeader(line), false
		}
	}
	if r.err != nil {
		return nil, r.err
	}
	return r, nil
}

// Header describes the dump that the export was made from. Its format is zero
// if the export does not start by saying.
func (r *Reader) Header() rdb.Header { return r.header }

// Copy feeds the export to a sink, with every count exact. The
// Offset of a key or record is its line.
func (r *Reader) Copy(dst rdb.Sink) error {
	r.sink = dst
	for ; r.waiting || r.nextObject(); r.waiting = false {
		r.readLine(r.root())
	}
	if r.unended > 0 {
		r.failAs(rdb.ErrTruncated, `the export stops here, with no end line; if it was cut on purpose, add the line {"type":"end"}`)
	}
	return r.err
}

func (r *Reader) root() value { return value{r: r} }

func (r *Reader) readLine(line value) {
	kind := line.field("type")
	if !kind.present() {
		r.fail(`field "type" is missing, so this is no line of 'redisx export'`)
	}
	rec := rdb.Record{Offset: r.line}
	switch string(kind.text()) {
	case lineHeader:
		r.readHeader(line)
		return
	case lineEnd:
		r.unended--
		line.finish()
		return
	case lineAux:
		rec.Kind, rec.Name = rdb.RecordAux, line.field("name").bytes()
	case lineFunction:
		rec.Kind = rdb.RecordFunction
	case lineModuleAux:
		rec.Kind = rdb.RecordModuleAux
		line.field("module")
	case lineServerData:
		rec.Kind, rec.Name = rdb.RecordServerData, line.field("name").bytes()
	default:
		r.readKey(line, kind)
		return
	}
	rec.Value = line.field("value").bytes()
	line.finish()
	r.deliverRecord(rec)
}

func (r *Reader) deliverRecord(rec rdb.Record) {
	if rec.Kind == rdb.RecordModuleAux {
		rec.Module = rdb.ModuleOf(rec.Value)
	}
	if err := checkRecord(&rec); err != nil {
		r.fail(`"value" is damaged: %v`, err)
	}
	if r.err == nil {
		r.err = r.sink.Record(&rec)
	}
}

func (r *Reader) readHeader(line value) (h rdb.Header) {
	if schema := line.field("schema").uint(Schema, math.MaxUint64); schema > Schema {
		r.failAs(rdb.ErrUnsupported, "the export has schema %d, and this release of redisx reads up to %d", schema, Schema)
	}
	if dialect := line.field("dialect"); dialect.present() {
		at := slices.Index(dialects[:], string(dialect.text()))
		if at < 0 {
			dialect.mismatch(`a dialect such as "redis" or "valkey"`)
		}
		h.Format.Dialect = rdb.Dialect(max(at, 0))
	}
	h.Format.Version = int(line.field("rdb_version").uint(0, math.MaxUint16))
	if server := line.field("server"); server.present() {
		h.Server = string(server.bytes())
	}
	if release := line.field("release"); release.present() {
		h.Release = string(release.bytes())
	}
	line.finish()
	r.unended++
	return h
}

func typeNamed(name []byte) rdb.Type {
	for t := range rdb.Types() {
		if t.String() == string(name) {
			return t
		}
	}
	return 0
}

func (r *Reader) readKey(line, kind value) {
	key := &r.key
	*key = rdb.Key{Type: typeNamed(kind.text()), Offset: r.line}
	if key.Type == 0 {
		kind.mismatch("a type such as string, list, set, zset, hash or stream")
	}
	key.Name = line.field("key").bytes()
	key.DB = int(line.field("db").uint(0, math.MaxInt32))
	expiry, idle, freq := line.field("expire_at"), line.field("idle"), line.field("freq")
	key.ExpireAt, key.HasExpiry = expiry.int(0), expiry.present()
	key.Idle, key.HasIdle = idle.uint(0, math.MaxUint64), idle.present()
	key.Freq, key.HasFreq = uint8(freq.uint(0, math.MaxUint8)), freq.present()
	key.NoEvict = line.field("no_evict").bool()
	if metadata := line.field("metadata"); metadata.present() {
		key.Metadata = metadata.bytes()
		if err := r.opaque.checkMetadata(key.Metadata); err != nil {
			r.fail(`"metadata" is damaged: %v`, err)
		}
	}
	content, insertIndex := line.field("value"), value{r, absent, ""}
	switch key.Type {
	case rdb.TypeArray:
		insertIndex = line.field("insert_index")
	case rdb.TypeZSet:
		key.Packed = line.field("packed").bool() && len(r.text) < maxPackedLine
	case rdb.TypeModule:
		line.field("module")
	case rdb.TypeOpaque:
		line.field("encoding")
	default:
	}
	if line.finish(); !content.present() {
		content.mismatch("a value")
	}
	if r.err != nil {
		return
	}
	if earlier := r.keys.add(key.DB, key.Name, r.line); earlier != 0 {
		r.fail("repeated key: line %d has it too, in database %d", earlier, key.DB)
	}
	r.readValue(content, insertIndex)
}

// begin gives the sink the current key, whose value has count items.
func (r *Reader) begin(count int) {
	if r.key.Len = int64(count); r.err == nil {
		r.form, r.err = r.sink.BeginKey(&r.key)
	}
	r.element = rdb.Element{Fields: r.element.Fields}
}

// emit gives the sink r.element.
func (r *Reader) emit(kind rdb.ElementKind) {
	if r.element.Kind = kind; r.err == nil && r.form != rdb.FormSkip {
		r.err = r.sink.Element(&r.element)
	}
}

func (r *Reader) end() {
	if r.err == nil && r.form != rdb.FormSkip {
		r.err = r.sink.EndKey()
	}
}

// expectNames empties a set, and makes room in it for count names.
func (r *Reader) expectNames(s *nameSet, count int) {
	size := count + count/3 + 1
	if s.slots = s.slots[:0]; grow(r, &s.slots, size) {
		s.slots = s.slots[:size]
		clear(s.slots)
	}
}

// unique reads a name that must differ from the others in seen.
func (r *Reader) unique(seen *nameSet, name value, noun string) []byte {
	text := name.bytes()
	if r.err == nil && !seen.add(text) {
		r.fail("repeated %s %.40q", noun, text)
	}
	return text
}
