package commandform

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// heldStreamBytes is how much of a stream's entries is held in memory.
const heldStreamBytes = 2 << 20

// streamGatherer loads a stream, whose first commands depend on its groups, which
// come last. The later entries of a large one wait in a temporary file, each node
// or entry framed as a command that starts with its id.
type streamGatherer struct {
	*keyspace.Loader
	size int
	// named has the ids that are pending or idempotent, once entries are spilled.
	named []rdb.StreamID
	// lastHeld is the last entry in memory that is no stand-in.
	lastHeld rdb.StreamID

	file   *os.File
	remove func()
	log    *aof.Writer
}

func (g *streamGatherer) BeginKey(key *rdb.Key) (rdb.Form, error) {
	g.Abort()
	g.discard()
	return g.Loader.BeginKey(key)
}

func (g *streamGatherer) spilled() bool { return g != nil && g.file != nil }

func (g *streamGatherer) discard() {
	if g.spilled() {
		g.remove()
	}
	*g = streamGatherer{Loader: g.Loader}
}

func (g *streamGatherer) Element(e *rdb.Element) error {
	if e.Kind != rdb.ElementStreamNode && e.Kind != rdb.ElementStreamEntry {
		if g.spilled() && (e.Kind == rdb.ElementPending || e.Kind == rdb.ElementIdempotentID) {
			g.named = append(g.named, e.ID)
		}
		return g.Loader.Element(e)
	}
	parts := e.Fields
	if e.Kind == rdb.ElementStreamNode {
		parts = [][]byte{e.Value}
	}
	if g.size > heldStreamBytes {
		return g.spill(e.ID, parts)
	}
	for _, part := range parts {
		g.size += 2 + len(part)
	}
	return g.Loader.Element(e)
}

// spill takes one part for a node, and an even number for an entry.
func (g *streamGatherer) spill(id rdb.StreamID, parts [][]byte) (err error) {
	if !g.spilled() {
		if g.file, g.remove, err = durable.Scratch(); err != nil {
			return err
		}
		g.log = aof.NewWriter(g.file)
	}
	var text [16]byte
	g.log.Begin(1 + len(parts))
	g.log.Arg(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(text[:0], id.Ms), id.Seq))
	for _, part := range parts {
		g.log.Arg(part)
	}
	return g.log.Err()
}

// entryVisitor is a sink for the entries of a node.
type entryVisitor struct {
	rdb.Discard
	visit func(*rdb.Element) error
}

func (v entryVisitor) Element(e *rdb.Element) error { return v.visit(e) }

// spilledEntries visits the entries in the file.
func (g *streamGatherer) spilledEntries(visit func(*rdb.Element) error) error {
	if err := g.log.Flush(); err != nil {
		return err
	}
	var expander rdb.Expander
	var e rdb.Element
	var visitor rdb.Sink = entryVisitor{visit: visit}
	r := aof.NewReader(io.NewSectionReader(g.file, 0, g.log.Offset()), aof.ReaderOptions{})
	for {
		c, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("cannot read a stream back from a temporary file: %w", err)
		}
		e.ID = rdb.StreamID{Ms: binary.BigEndian.Uint64(c.Args[0]), Seq: binary.BigEndian.Uint64(c.Args[0][8:])}
		e.Kind, e.Fields = rdb.ElementStreamEntry, c.Args[1:]
		if len(e.Fields) == 1 {
			e.Kind, e.Value = rdb.ElementStreamNode, c.Args[1]
		}
		if err := expander.Expand(visitor, rdb.TypeStream, &e); err != nil {
			return err
		}
	}
}

// addStandIns lets the loaded stream tell which of the named entries exist.
func (g *streamGatherer) addStandIns(s *keyspace.Stream) error {
	if last, found := s.Edge(true); found {
		g.lastHeld = last.ID
	}
	if len(g.named) == 0 {
		return nil
	}
	slices.SortFunc(g.named, rdb.StreamID.Compare)
	g.named = slices.Compact(g.named)
	return g.spilledEntries(func(e *rdb.Element) error {
		if _, isNamed := slices.BinarySearchFunc(g.named, e.ID, rdb.StreamID.Compare); isNamed {
			s.AddStandIn(e.ID)
		}
		return nil
	})
}
