package replay

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// tape is a temporary file of keys and commands. No dump would do, as no format
// of one holds every value. Only the process that wrote a tape reads it.
//
// It is a Sink that takes blocks. Its first error sticks.
type tape struct {
	rdb.Discard
	file   *os.File
	remove func()
	out    *bufio.Writer
	size   int64
	err    error

	// large holds a frame that the buffer of a read cannot.
	head, large []byte
	keyType     rdb.Type
}

// A frame is its kind, the lengths of its two parts, and those.
type frame struct {
	kind       frameKind
	head, tail []byte
}

type frameKind uint8

const (
	keyFrame frameKind = iota
	elementFrame
	endKeyFrame
	stepFrame
	// followFrame names the release that the steps after it follow.
	followFrame
)

const tapeBuffer = 32 << 10

func (t *tape) close() {
	if t.remove != nil {
		t.remove()
	}
	*t = tape{}
}

func (t *tape) write(f frame) error {
	if t.out == nil && t.err == nil {
		if t.file == nil {
			t.file, t.remove, t.err = durable.Scratch()
		}
		t.out = bufio.NewWriterSize(t.file, tapeBuffer)
	}
	if t.err != nil {
		return t.err
	}
	lengths := appendNumbers(append(t.out.AvailableBuffer(), byte(f.kind)), uint64(len(f.head)), uint64(len(f.tail)))
	t.size += int64(len(lengths) + len(f.head) + len(f.tail))
	_, _ = t.out.Write(lengths) // an error shows at the last write
	_, _ = t.out.Write(f.head)
	_, err := t.out.Write(f.tail)
	if cap(t.head) > tapeBuffer {
		t.head = nil
	}
	return t.fail(err)
}

func (t *tape) fail(err error) error {
	if err != nil && t.err == nil {
		t.err = advice.Errorf("cannot keep the data that does not fit in memory in a temporary file: %w\n"+
			"Set TMPDIR to a directory with room for twice the input, or raise --memory-limit", err)
	}
	return t.err
}

// flush ends a spell of writing, and gives up the buffer.
func (t *tape) flush() error {
	if out := t.out; out != nil && t.err == nil {
		t.out = nil
		return t.fail(out.Flush())
	}
	return t.err
}

// read visits the frames between two offsets. Their bytes last for the visit.
func (t *tape) read(from, to int64, visit func(frame) error) error {
	if err := t.flush(); err != nil || from == to {
		return err
	}
	const longestStart = 1 + 2*binary.MaxVarintLen64
	in := bufio.NewReaderSize(io.NewSectionReader(t.file, from, to-from), int(min(to-from+longestStart, 4*tapeBuffer)))
	for from < to {
		start, err := in.Peek(int(min(longestStart, to-from)))
		if err != nil {
			return t.fail(err)
		}
		kind, lengths := frameKind(start[0]), fields(start[1:])
		headLen, tailLen := int(lengths.number()), int(lengths.number())
		skip := len(start) - len(lengths)
		size := skip + headLen + tailLen
		var body []byte
		if size <= in.Size() {
			body, err = in.Peek(size)
			_, _ = in.Discard(len(body)) // they are buffered
		} else if t.large, err = memcheck.Grow(t.large[:0], size); err != nil {
			return fmt.Errorf("reading a temporary file: %w", err)
		} else {
			body = t.large[:size]
			_, err = io.ReadFull(in, body)
		}
		if err != nil {
			return t.fail(err)
		}
		if err := visit(frame{kind, body[skip : skip+headLen], body[skip+headLen:]}); err != nil {
			return err
		}
		from += int64(size)
	}
	return nil
}

// fields is the rest of a frame's head.
type fields []byte

func (f *fields) number() uint64 {
	n, size := binary.Uvarint(*f)
	*f = (*f)[size:]
	return n
}

func (f *fields) signed() int64 { return int64(f.number()) }

func (f *fields) bytes() []byte {
	n := f.number()
	b := (*f)[:n:n]
	*f = (*f)[n:]
	return b
}

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

func appendBytes(b, field []byte) []byte {
	return append(binary.AppendUvarint(b, uint64(len(field))), field...)
}

func (t *tape) writeStep(s *step) error {
	t.head = appendNumbers(t.head[:0], uint64(s.at), uint64(s.db), uint64(s.command.ID))
	last := len(s.args) - 1
	for _, arg := range s.args[:last] {
		t.head = appendBytes(t.head, arg)
	}
	return t.write(frame{stepFrame, t.head, s.args[last]})
}

// step returns the command of a stepFrame. It appends the arguments to room.
func (f frame) step(room [][]byte) (step, [][]byte) {
	head, start := fields(f.head), len(room)
	s := step{at: place(head.number()), db: int(head.number()), command: catalogue.All()[head.number()]}
	for len(head) > 0 {
		room = append(room, head.bytes())
	}
	room = append(room, f.tail)
	s.args = room[start:]
	return s, room
}

func flagsOf(key *rdb.Key) [5]*bool {
	return [...]*bool{&key.HasExpiry, &key.HasIdle, &key.HasFreq, &key.NoEvict, &key.Packed}
}

// BeginKey implements rdb.Sink. The tail of a keyFrame is the name.
func (t *tape) BeginKey(key *rdb.Key) (rdb.Form, error) {
	var flags uint64
	for i, flag := range flagsOf(key) {
		if *flag {
			flags |= 1 << i
		}
	}
	t.keyType = key.Type
	t.head = appendNumbers(t.head[:0], uint64(key.Type), flags, uint64(key.DB), uint64(key.ExpireAt), key.Idle, uint64(key.Freq),
		uint64(key.Len), uint64(key.Items), uint64(key.MinMemberExpiry), uint64(key.Module), uint64(key.Encoding), uint64(key.Offset))
	t.head = append(t.head, key.Metadata...)
	if key.Type == rdb.TypeString {
		return rdb.FormItems, t.write(frame{keyFrame, t.head, key.Name})
	}
	return rdb.FormBlocks, t.write(frame{keyFrame, t.head, key.Name})
}

// holdsOpaqueValue reports a keyFrame of another module than JSON.
func (f frame) holdsOpaqueValue() bool {
	if rdb.Type(f.head[0]) != rdb.TypeModule {
		return false
	}
	var key rdb.Key
	f.key(&key)
	return !moduledata.IsJSON(key.Module)
}

// key reads a keyFrame into a key, which keeps its own copy of the bytes.
func (f frame) key(key *rdb.Key) {
	head := fields(f.head)
	kind, flags := rdb.Type(head.number()), head.number()
	*key = rdb.Key{
		Type: kind, DB: int(head.number()), ExpireAt: head.signed(), Idle: head.number(), Freq: uint8(head.number()),
		Len: head.signed(), Items: head.signed(), MinMemberExpiry: head.signed(), Module: rdb.ModuleID(head.number()),
		Encoding: rdb.Encoding(head.number()), Offset: head.signed(), Name: append(key.Name[:0], f.tail...),
	}
	key.Metadata = append(key.Metadata, head...)
	for i, flag := range flagsOf(key) {
		*flag = flags>>i&1 != 0
	}
}

// countsOf lists the numbers that an element of a stream may have, but for the signed.
func countsOf(e *rdb.Element) [21]*uint64 {
	s, g, i := &e.Stream, &e.Group, &e.Idempotence
	return [...]*uint64{
		&s.Length, &s.EntriesAdded, &s.FirstID.Ms, &s.FirstID.Seq, &s.LastID.Ms, &s.LastID.Seq, &s.MaxDeletedID.Ms, &s.MaxDeletedID.Seq, &s.Groups,
		&g.LastID.Ms, &g.LastID.Seq, &g.Pending, &g.Consumers, &e.Pending.Deliveries, &e.Consumer.Pending,
		&i.Duration, &i.MaxEntries, &i.Added, &i.Duplicates, &i.Producers, &e.Count,
	}
}

// Element implements rdb.Sink. The tail of an elementFrame is the value.
func (t *tape) Element(e *rdb.Element) error {
	name, value := e.Used(t.keyType)
	t.head = appendBytes(append(t.head[:0], byte(e.Kind)), name)
	switch t.keyType {
	case rdb.TypeString, rdb.TypeList:
	case rdb.TypeStream:
		t.head = appendNumbers(t.head, e.ID.Ms, e.ID.Seq, uint64(e.Group.EntriesRead), uint64(e.Pending.DeliveredAt), uint64(e.Consumer.SeenAt), uint64(e.Consumer.ActiveAt))
		for _, count := range countsOf(e) {
			t.head = binary.AppendUvarint(t.head, *count)
		}
		for i := 0; e.Kind == rdb.ElementStreamEntry && i < len(e.Fields); i++ {
			t.head = appendBytes(t.head, e.Fields[i])
		}
	default:
		t.head = appendNumbers(t.head, math.Float64bits(e.Score), uint64(e.ExpireAt), e.Index, e.Count)
	}
	return t.write(frame{elementFrame, t.head, value})
}

func (f frame) element(e *rdb.Element, t rdb.Type) {
	head := fields(f.head[1:])
	e.Kind, e.Name, e.Value, e.Score, e.ExpireAt = rdb.ElementKind(f.head[0]), head.bytes(), f.tail, 0, 0
	switch {
	case len(head) == 0:
	case t == rdb.TypeStream:
		e.ID = rdb.StreamID{Ms: head.number(), Seq: head.number()}
		e.Group.EntriesRead, e.Pending.DeliveredAt, e.Consumer.SeenAt, e.Consumer.ActiveAt = head.signed(), head.signed(), head.signed(), head.signed()
		for _, count := range countsOf(e) {
			*count = head.number()
		}
		for e.Fields = e.Fields[:0]; len(head) > 0; {
			e.Fields = append(e.Fields, head.bytes())
		}
	default:
		e.Score, e.ExpireAt, e.Index, e.Count = math.Float64frombits(head.number()), head.signed(), head.number(), head.number()
	}
}

// EndKey implements rdb.Sink.
func (t *tape) EndKey() error { return t.write(frame{kind: endKeyFrame}) }

// keyPlayer gives a sink the keys of a tape.
type keyPlayer struct {
	sink     rdb.Sink
	form     rdb.Form
	key      rdb.Key
	element  rdb.Element
	expander rdb.Expander
}

func (p *keyPlayer) play(f frame) (err error) {
	switch {
	case f.kind == keyFrame:
		f.key(&p.key)
		p.form, err = p.sink.BeginKey(&p.key)
		return err
	case p.form == rdb.FormSkip:
		return nil
	case f.kind == endKeyFrame:
		return p.sink.EndKey()
	}
	f.element(&p.element, p.key.Type)
	switch p.form {
	case rdb.FormItems:
		return p.expander.Expand(p.sink, p.key.Type, &p.element)
	case rdb.FormRaw: // only an opaque value keeps its Encoding in a keyspace
		p.element.Kind = rdb.ElementRaw
	default:
	}
	return p.sink.Element(&p.element)
}
