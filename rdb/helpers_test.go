package rdb

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/rdblength"
)

// transcript is a Sink that writes down each key as one line of text.
type transcript struct {
	form    Form
	lines   []string
	records []string
	offsets []int64
	key     *Key
	parts   []string
}

func newTranscript() *transcript { return &transcript{form: FormItems} }

func (t *transcript) Record(rec *Record) error {
	if rec.Kind != RecordAux && rec.Kind != RecordResizeDB && rec.Kind != RecordSlotInfo {
		t.records = append(t.records, fmt.Sprintf("%d %s%s %q", rec.Kind, rec.Name, rec.Key.Name, rec.Value))
	}
	return nil
}

func (t *transcript) BeginKey(key *Key) (Form, error) {
	t.key, t.parts, t.offsets = key, nil, append(t.offsets, key.Offset)
	return t.form, nil
}

func (t *transcript) Element(e *Element) error {
	t.parts = append(t.parts, describe(t.key.Type, e))
	return nil
}

func (t *transcript) EndKey() error {
	key := t.key
	if key.Type >= TypeSet && key.Type <= TypeHash {
		slices.Sort(t.parts)
	}
	line := fmt.Sprintf("%d %s %v", key.DB, key.Name, key.Type)
	if key.HasExpiry {
		line += fmt.Sprint(" @", key.ExpireAt)
	}
	t.lines = append(t.lines, line+": "+strings.Join(t.parts, " "))
	return nil
}

func describe(t Type, e *Element) string {
	switch e.Kind {
	case ElementItem:
		return describeItem(t, e)
	case ElementStreamEntry:
		return fmt.Sprintf("%v%s", e.ID, e.Fields)
	case ElementStreamState:
		return fmt.Sprint("state", e.Stream)
	case ElementGroup:
		return fmt.Sprintf("group(%s,%v,%d)", e.Name, e.Group.LastID, e.Group.EntriesRead)
	case ElementPending:
		return fmt.Sprintf("pending(%v,%v)", e.ID, e.Pending)
	case ElementConsumer:
		return fmt.Sprintf("consumer(%s,%v)", e.Name, e.Consumer)
	case ElementOwnedID:
		return fmt.Sprintf("owns(%v)", e.ID)
	case ElementReleasedID:
		return fmt.Sprintf("released(%v)", e.ID)
	case ElementIdempotence:
		return fmt.Sprint("idmp", e.Idempotence)
	case ElementIdempotentID:
		return fmt.Sprintf("%s>%v", e.Name, e.ID)
	case ElementProducer, ElementPath:
		return fmt.Sprintf("%s/%d", e.Name, e.Count)
	case ElementInsertIndex:
		return fmt.Sprint("insert=", e.Index)
	default:
		return fmt.Sprintf("%x", e.Value)
	}
}

func describeItem(t Type, e *Element) string {
	var text string
	switch t {
	case TypeString, TypeList:
		return string(e.Value)
	case TypeZSet:
		return fmt.Sprintf("%s=%v", e.Name, e.Score)
	case TypeArray:
		return fmt.Sprintf("%d=%s", e.Index, e.Value)
	case TypeSet:
		text = string(e.Name)
	default:
		text = fmt.Sprintf("%s=%s", e.Name, e.Value)
	}
	if e.ExpireAt != 0 {
		text += fmt.Sprint("@", e.ExpireAt)
	}
	return text
}

// inForm makes a sink take values in one form.
type inForm struct {
	Sink
	form Form
}

func (s inForm) BeginKey(key *Key) (Form, error) {
	if s.form == FormItems && key.Packed {
		items := *key
		items.Packed, items.Len = false, UnknownLen
		key = &items
	}
	_, err := s.Sink.BeginKey(key)
	return s.form, err
}

func copyFile(dst Sink, file []byte) error {
	r, err := NewReader(bytes.NewReader(file), ReaderOptions{Deep: true})
	if err != nil {
		return err
	}
	return Copy(dst, r)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func transcribe(t testing.TB, file []byte) *transcript {
	t.Helper()
	got := newTranscript()
	must(t, copyFile(got, file))
	return got
}

// convert rewrites a file; FormRaw stands for whatever the Writer asks for.
func convert(file []byte, f Format, form Form) ([]byte, error) {
	var out bytes.Buffer
	// Setting up for compression would take most of the time of a small file.
	w, err := NewWriter(&out, WriterOptions{Format: f, NoCompression: len(file) < 1000})
	if err != nil {
		return nil, err
	}
	var dst Sink = w
	if form != FormRaw {
		dst = inForm{w, form}
	}
	if err := copyFile(dst, file); err != nil {
		return nil, err
	}
	err = w.Close()
	return out.Bytes(), err
}

func sameLines(t testing.TB, got, want []string) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("line %d:\n got %.300q\nwant %.300q", i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d lines, want %d: %.300q", len(got), len(want), got)
	}
}

type sample struct {
	redistest.Sample
	file []byte
}

// dumps returns the dumps that real servers wrote.
func dumps(t testing.TB) (found []sample) {
	t.Helper()
	for _, s := range redistest.Samples(t) {
		if filepath.Ext(s.Path) == ".rdb" {
			file, err := os.ReadFile(s.Path)
			must(t, err)
			found = append(found, sample{s, file})
		}
	}
	if len(found) < 7 {
		t.Fatalf("found only %d dumps", len(found))
	}
	return found
}

// The pieces of a file built from the layout.

func dump(magic string, records ...string) []byte {
	return []byte(magic + strings.Join(records, "") + "\xFF" + string(zeros[:8]))
}

func num64(n uint64) string { return string(rdblength.Append(nil, n)) }

func le64(n int64) string { return string(binary.LittleEndian.AppendUint64(nil, uint64(n))) }

func id16(ms byte) string { return string(zeros[:7]) + string([]byte{ms}) + string(zeros[:8]) }

func str(texts ...string) (stored string) {
	for _, text := range texts {
		stored += num64(uint64(len(text))) + text
	}
	return stored
}

func aux(name, value string) string { return auxStart + str(name, value) }

// key is a record of the given type code, named k.
func key(code byte, value ...string) string {
	return string([]byte{code}) + str("k") + strings.Join(value, "")
}

func pack(entries ...string) []byte {
	lp := listpack.New(nil)
	for _, entry := range entries {
		lp = listpack.Append(lp, listpack.Of([]byte(entry)))
	}
	return lp
}

// packed is a stored listpack of the words in text.
func packed(text string) string { return str(string(pack(strings.Fields(text)...))) }

// load returns a client of a real server that has loaded the file.
func load(t testing.TB, file []byte) *redistest.Client {
	t.Helper()
	path := filepath.Join(t.TempDir(), "dump.rdb")
	must(t, os.WriteFile(path, file, 0o600))
	return redistest.Load(t, path)
}
