package transform

import (
	"bytes"

	"github.com/redisx/redisx/internal/encoding/jsonwalk"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/search"
	"github.com/redisx/redisx/rdb"
)

// module returns a module's value with all masked that is text to the module.
func (m *maskSink) module(stored []byte) []byte {
	value := moduledata.Decode(stored)
	switch {
	case value == nil:
		m.noteUnmasked(search.Opaque)
		return stored
	case value.Kind == moduledata.JSON:
		return m.document(stored, value.Document)
	case value.HoldsHashes():
		m.noteUnmasked(search.Hashed)
	}
	return value.MapTexts(func(text moduledata.Text) []byte {
		if text.IsName() {
			return m.member(text.Bytes, uint64(text.What))
		}
		return m.value(text.Bytes)
	})
}

func (m *maskSink) document(stored, text []byte) []byte {
	masked := m.masker.Document(text)
	jsonwalk.Walk(text, func(t *jsonwalk.Token) bool {
		switch t.Kind {
		case jsonwalk.Name:
			// Masking moves nothing.
			m.members.add(jsonwalk.Unescape(t.Text), jsonwalk.Unescape(masked[t.At:][:len(t.Text)]), uint64(t.ObjectAt))
		case jsonwalk.String:
			m.noteUnmasked(search.Classify(jsonwalk.Unescape(t.Text)))
		default:
		}
		return true
	})
	// Version 2 has strings beside the document, which are better left behind.
	if bytes.Equal(masked, text) && rdb.ModuleOf(stored).Version() != 2 {
		return stored
	}
	return moduledata.AppendJSON(nil, masked)
}

func (m *maskSink) Record(given *rdb.Record) error {
	rec, reason := *given, search.Readable
	m.masker.Matches = 0
	switch {
	case rec.Kind == rdb.RecordEmptyKey:
		return nil
	case rec.Kind == rdb.RecordFunction, search.IsScript(&rec):
		var whole bool
		if rec.Value, whole = m.masker.Lua(rec.Value); !whole {
			reason = search.Code
		}
	case rec.Kind == rdb.RecordAux && !describesFile(rec.Name):
		rec.Name, rec.Value = m.masker.Text(rec.Name), m.masker.Text(rec.Value)
	case rec.Kind == rdb.RecordModuleAux:
		reason = m.judgeModuleAux(rec.Value)
	case rec.Kind == rdb.RecordServerData:
		reason = search.Opaque
	}
	if m.tally.unmasked.Add(reason, nil); m.drops && reason != search.Readable {
		m.tally.report.Dropped++
		return nil
	}
	m.tally.report.Matches += m.masker.Matches
	return m.dst.Record(&rec)
}

// describesFile reports whether an aux field is a server's own note on a dump.
func describesFile(name []byte) bool {
	return string(name) == "ctime" || dataset.DescribesServer(string(name))
}

// judgeModuleAux changes nothing, as only the module knows what a string is to it.
func (m *maskSink) judgeModuleAux(stored []byte) search.Reason {
	_, understood := moduledata.IndexNames(stored)
	for text := range moduledata.Strings(stored) {
		if !understood {
			return search.Opaque
		}
		if m.masker.HasMatch(bytes.TrimSuffix(text, []byte{0})) {
			return search.Code
		}
	}
	return search.Readable
}
