// Package jsondoc works out what the commands of the JSON modules do to a document.
//
// RedisJSON and valkey-json share their commands, but not all their results, and
// RedisJSON's have changed with its releases. An edit is therefore planned for a set
// of Dialects, and is made only if all of them would give the same document.
package jsondoc

import (
	"bytes"

	"github.com/redisx/redisx/internal/encoding/jsonwalk"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/format/target"
)

// Dialects is a set of modules, one of which has run the commands.
type Dialects uint8

// The modules, by the servers that they come with.
const (
	// Redis6 is RedisJSON 2.0 to 2.4, and Redis7 is 2.6 and 2.8.
	Redis6 Dialects = 1 << iota
	Redis7
	Redis8
	// Redis84 packs arrays of numbers, in as few bits as it can.
	Redis84
	Valkey

	redisJSON = Redis6 | Redis7 | Redis8 | Redis84
)

// DialectOf returns the module of a release. Before Redis 6.0 there is none that
// loads the encoding which is written here.
func DialectOf(release target.Target) Dialects {
	if release.Server() == target.Valkey {
		return Valkey
	}
	for i, since := range []int{804, 800, 702, 600} {
		if release.Meets(target.Since(since, 0)) {
			return Redis84 >> i
		}
	}
	return 0
}

func (d Dialects) mayBe(others Dialects) bool { return d&others != 0 }
func (d Dialects) allOf(others Dialects) bool { return d&^others == 0 }

// Uncertain is the reason why the result of a command is not known.
type Uncertain string

func (u Uncertain) Error() string { return string(u) }

// Document is a document that is being edited. It is taken apart only where paths
// lead, so an edit costs no more than what it touches.
type Document struct {
	root *node
	// size is that of the text that it was opened with, grown counts what the edits
	// have taken since, and nodes how many values were taken apart.
	size, grown, nodes int
}

// Open returns the document with this text, which must be valid, and keeps the text.
func Open(text []byte) *Document {
	return &Document{root: newNode(bytes.TrimSpace(text)), size: len(text)}
}

// Stored returns the document as a module value.
func (d *Document) Stored() []byte {
	return moduledata.AppendJSON(nil, d.root.appendText(make([]byte, 0, d.size)))
}

// Memory estimates the bytes that the document takes.
func (d *Document) Memory() int { return d.size + d.grown + nodeMemory*d.nodes }

// IsWorthKeeping reports whether later edits gain by finding the document open. A small
// one is soon read again, and one that edits have left much garbage in is due for that.
func (d *Document) IsWorthKeeping() bool {
	const small = 512
	return d.size > small && d.grown < 2*d.size
}

// Value is an argument that is JSON, as compact text with no member twice.
type Value struct{ text []byte }

// deepest is a little less than the nesting at which the modules stop.
const deepest = 120

// ParseValue reads a value that is to be put so many levels deep.
func ParseValue(arg []byte, depth int, dialects Dialects) (Value, error) {
	if !jsonwalk.Valid(arg) {
		return Value{}, Uncertain("a value is not JSON")
	}
	root := newNode(bytes.TrimSpace(arg))
	if err := root.normalize(depth, dialects); err != nil {
		return Value{}, err
	}
	return Value{root.appendText(make([]byte, 0, len(arg)))}, nil
}

// Stored returns the module value of a document that is this value.
func (v Value) Stored() []byte { return moduledata.AppendJSON(nil, v.text) }

func (v Value) isContainer() bool { return v.text[0] == '{' || v.text[0] == '[' }
