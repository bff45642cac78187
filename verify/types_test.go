package verify

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/db/commandform"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// sampleOf makes a key from the facts of its type, so a new collection gets one
// without a change here.
func sampleOf(t *testing.T, kind rdb.Type) *rdb.Entry {
	entry := &rdb.Entry{Name: "k", Type: kind}
	switch {
	case kind == rdb.TypeString:
		entry.Value = "v"
	case kind == rdb.TypeStream:
		entry.Stream = []rdb.StreamEntry{{ID: rdb.StreamID{Ms: 1}, Fields: []string{"f", "v"}}}
	case kind.IsOpaque():
		entry.Rest = []rdb.Element{{Kind: rdb.ElementOpaque, Value: []byte("\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03\x05\x02{}\x00")}}
	case kind.IsCollection() && kind.Has(rdb.ItemName|rdb.ItemValue):
		var item rdb.Item
		for field, set := range map[rdb.ItemField]func(){
			rdb.ItemName: func() { item.Name = "n" }, rdb.ItemValue: func() { item.Value = "v" }, rdb.ItemScore: func() { item.Score = 2.5 },
			rdb.ItemIndex: func() { item.Index = 7 }, rdb.ItemPath: func() { item.Path = "p" },
		} {
			if kind.Has(field) {
				set()
			}
		}
		entry.Items = []rdb.Item{item}
	default:
		t.Fatalf("the table of types in package rdb has no facts about type %d", kind)
	}
	return entry
}

// typeLayers each take a key in, and give it to dst again.
var typeLayers = map[string]func(entry *rdb.Entry, to target.Target, dst rdb.Sink) error{
	"dump": func(entry *rdb.Entry, to target.Target, dst rdb.Sink) error {
		var file bytes.Buffer
		w, err := rdb.NewWriter(&file, rdb.WriterOptions{Format: to.Format()})
		if err != nil {
			return err
		}
		if err := errors.Join(w.Put(entry), w.Close()); err != nil {
			return err
		}
		r, err := rdb.NewReader(&file, rdb.ReaderOptions{Deep: true})
		if err != nil {
			return err
		}
		return rdb.Copy(dst, r)
	},
	"export": func(entry *rdb.Entry, _ target.Target, dst rdb.Sink) error {
		var text bytes.Buffer
		out := writebehind.New(&text)
		if err := errors.Join(entry.Feed(jsonl.NewWriter(out)), out.Flush()); err != nil {
			return err
		}
		r, err := jsonl.NewReader(&text)
		if err != nil {
			return err
		}
		return r.Copy(dst)
	},
	"keyspace": func(entry *rdb.Entry, _ target.Target, dst rdb.Sink) error {
		ks := keyspace.New()
		defer ks.Close()
		return errors.Join(entry.Feed(keyspace.NewLoader(ks)), ks.Save(dst, keyspace.SaveOptions{}))
	},
	"commands": func(entry *rdb.Entry, to target.Target, dst rdb.Sink) error {
		var log bytes.Buffer
		out, ks := aof.NewWriter(&log), keyspace.New()
		defer ks.Close()
		w := commandform.NewWriter(out, to)
		defer w.Close()
		err := errors.Join(entry.Feed(w), out.Flush())
		e, r := engine.New(ks, engine.Options{}), aof.NewReader(&log, aof.ReaderOptions{})
		for session := new(engine.Session); err == nil; {
			var command *aof.Command
			if command, err = r.Next(); err == nil {
				err = e.Replay(session, command.Args)
			}
		}
		if !errors.Is(err, io.EOF) {
			return err
		}
		return ks.Save(dst, keyspace.SaveOptions{})
	},
}

// A new type fails here until each layer knows it.
func TestEveryLayerKnowsEveryType(t *testing.T) {
	names, numbers := map[string]bool{"": true, "none": true}, map[int]bool{}
	for kind := range rdb.Types() {
		if names[kind.String()] || int(kind) >= len(typeNumbers) || numbers[typeNumbers[kind]] {
			t.Fatalf("type %d lacks a name of its own, or a number in digests", kind)
		}
		names[kind.String()], numbers[typeNumbers[kind]] = true, true
		entry := sampleOf(t, kind)
		var want Digester
		if err := entry.Feed(&want); err != nil {
			t.Fatalf("%v: %v", kind, err)
		}
		var to target.Target
		for _, release := range target.All() {
			if kind.Feature() == 0 || release.Holds(kind.Feature()) {
				to = release
			}
		}
		for name, through := range typeLayers {
			if kind == rdb.TypeOpaque && (name == "dump" || name == "commands") {
				continue // no server but its own takes one
			}
			var got Digester
			if err := through(entry, to, &got); err != nil || got.Sum() != want.Sum() {
				t.Errorf("a %v does not survive the %s: digest %v, want %v, error %v", kind, name, got.Sum(), want.Sum(), err)
			}
		}
	}
}
