package mirror

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/translate"
	"github.com/redisx/redisx/rdb"
)

// batchBytes is the size at which a batch goes out. One is built while the last is under way.
const batchBytes = 128 << 10

// applier is the part of a session that sends commands and checks their replies.
type applier struct {
	building, flying *batch
	flights          sync.WaitGroup
	// now is the target's time, a moment ago.
	now int64
	// counts are not yet in the status.
	counts Status

	// staged has the commands for the unit at hand, with their bytes in stagedBytes.
	staged      []stagedCommand
	stagedBytes []byte
	// These serve the command at hand.
	touched []touchedKey
	indexes []int
	kept    [][]byte
	decoder rdb.PayloadDecoder
}

// batch is commands for the target, and what it takes to judge their replies.
type batch struct {
	serial uint32
	size   int
	writes []write
	// keys has those of all writes, with their names in names.
	keys  []batchKey
	names []byte
	// shares has one for each master.
	shares []share
}

// write is a command of the source.
type write struct {
	entry *catalogue.Command
	// Its keys are those of the batch from first up to last.
	first, last int32
	shard       uint16
	// deadline, unless 0, is when something that it depends on expires.
	deadline int64
	// spoiled says that a reply has left its effect in doubt, and err that one has refused it.
	spoiled bool
	err     error
}

type batchKey struct {
	db, from, to int32
	changed      bool
}

// share is a master's part of a batch.
type share struct {
	request  []byte
	expected []expectation
	replies  []link.Reply
	err      error
}

// expectation says what a reply is to.
type expectation struct {
	// write is the index in the batch, or one of the constants.
	write    int32
	harmless string
}

const (
	toSelect = -1 - iota
	toMulti
	toExec
)

type stagedCommand struct {
	slot, db int
	from, to int
	expectation
}

func (s *session) startBatches() {
	s.flying = &batch{shares: make([]share, len(s.to.nodes))}
	s.building = &batch{shares: make([]share, len(s.to.nodes)), serial: 1}
}

func (sh *share) add(command []byte, e expectation) {
	sh.request, sh.expected = append(sh.request, command...), append(sh.expected, e)
}

// stage holds the commands for a write, whose keys are s.touched, until the end of its unit.
func (s *session) stage(w write, result *translate.Result, raw []byte) {
	b := s.building
	w.first = int32(len(b.keys))
	for i := range s.touched {
		k := &s.touched[i]
		b.keys = append(b.keys, batchKey{int32(k.db), int32(len(b.names)), int32(len(b.names) + len(k.name)), k.changed})
		b.names = append(b.names, k.name...)
	}
	w.last = int32(len(b.keys))
	s.mayHaveDeleted += int64(len(s.touched))
	for _, command := range result.Commands {
		from := len(s.stagedBytes)
		if result.Unchanged && raw != nil {
			s.stagedBytes = append(s.stagedBytes, raw...)
		} else {
			s.stagedBytes = aof.AppendCommand(s.stagedBytes, command.Args...)
		}
		if !s.to.cluster {
			command.Slot = 0
		}
		s.staged = append(s.staged, stagedCommand{command.Slot, command.DB, from, len(s.stagedBytes), expectation{int32(len(b.writes)), command.Harmless}})
	}
	b.writes = append(b.writes, w)
	s.counts.Commands++
}

// closeUnit makes one transaction of the staged commands, or in a cluster one for each slot.
func (s *session) closeUnit() {
	if s.to.cluster && len(s.staged) > 1 {
		slices.SortStableFunc(s.staged, func(a, b stagedCommand) int { return cmp.Compare(a.slot, b.slot) })
	}
	for rest := s.staged; len(rest) > 0; {
		count := 1
		for count < len(rest) && rest[count].slot == rest[0].slot {
			count++
		}
		if rest[0].slot != translate.EveryMaster {
			s.queue(s.to.ownerOf(rest[0].slot), rest[:count])
		} else {
			for _, n := range s.to.nodes {
				s.queue(n, rest[:count])
			}
		}
		rest = rest[count:]
	}
	s.building.size += len(s.stagedBytes)
	s.staged, s.stagedBytes = s.staged[:0], emptied(s.stagedBytes)
}

// emptied gives up a buffer that a large value has grown.
func emptied(buffer []byte) []byte {
	if cap(buffer) > 8*batchBytes {
		return nil
	}
	return buffer[:0]
}

func (s *session) queue(n *node, commands []stagedCommand) {
	sh := &s.building.shares[n.index]
	whole := len(commands) > 1 && s.transacts
	for i, command := range commands {
		if command.db != n.db {
			sh.add(aof.AppendCommand(nil, "SELECT", strconv.Itoa(command.db)), expectation{write: toSelect})
			n.db = command.db
		}
		if whole && i == 0 {
			sh.add(multiCommand, expectation{write: toMulti})
		}
		sh.add(s.stagedBytes[command.from:command.to], command.expectation)
	}
	if whole {
		sh.add(execCommand, expectation{write: toExec})
	}
	if whole && slices.ContainsFunc(commands, func(c stagedCommand) bool { return c.db != n.db }) {
		n.db = unknownDB // an aborted transaction selects nothing
	}
}

// launch sends the batch that was built, once the last has its replies.
func (s *session) launch(ctx context.Context) error {
	if err := cmp.Or(s.land(), s.ledger.Err()); err != nil {
		return err
	}
	s.building, s.flying = s.flying, s.building
	s.building.serial = s.flying.serial + 1
	for i, n := range s.to.nodes {
		if sh := &s.flying.shares[i]; len(sh.expected) > 0 {
			s.flights.Go(func() { sh.replies, sh.err = n.exchange(sh.request, len(sh.expected)) })
		}
	}
	return context.Cause(ctx)
}

// drain returns once every command has its reply.
func (s *session) drain(ctx context.Context) error {
	s.closeUnit()
	if err := s.launch(ctx); err != nil {
		return err
	}
	return s.land()
}

// land judges the replies to the batch that is under way.
func (s *session) land() error {
	s.flights.Wait()
	b := s.flying
	for i := range b.shares {
		sh := &b.shares[i]
		if sh.err != nil {
			return sh.err
		}
		if err := s.readReplies(s.to.nodes[i], sh.expected, sh.replies); err != nil {
			return err
		}
		*sh = share{request: emptied(sh.request), expected: sh.expected[:0]}
	}
	s.now = s.to.now()
	for i := range b.writes {
		if err := s.judge(&b.writes[i]); err != nil {
			return err
		}
	}
	b.size, b.writes, b.keys, b.names = 0, b.writes[:0], b.keys[:0], emptied(b.names)
	return nil
}

func (s *session) readReplies(n *node, expected []expectation, replies []link.Reply) error {
	opened := 0
	for i, e := range expected {
		reply := &replies[i]
		switch queued := expected[min(opened+1, i):i]; {
		case e.write == toMulti && reply.Kind != '-':
			opened = i
		case e.write == toExec && len(reply.Elems) == len(queued):
			if err := s.readReplies(n, queued, reply.Elems); err != nil {
				return err
			}
		case e.write == toExec:
			for _, each := range queued {
				if each.write >= 0 {
					s.heed(n, each, cmp.Or(reply.Err(), error(link.Refusal("EXECABORT"))))
				}
			}
		case reply.Kind != '-':
		case e.write < 0:
			return refusedWrite(n.refusal("MULTI or SELECT", reply.Err()))
		default:
			s.heed(n, e, reply.Err())
		}
	}
	return nil
}

// heed takes an error reply.
func (s *session) heed(n *node, e expectation, err error) {
	w := &s.flying.writes[e.write]
	switch {
	case e.harmless != "" && strings.HasPrefix(err.Error(), e.harmless):
	case isRedirection(err), link.IsRefusal(err, "EXECABORT"):
		w.spoiled = true
		s.to.moved = s.to.moved || link.IsRefusal(err, "MOVED")
	case w.err == nil:
		w.err = n.refusal(s.flying.describe(w), err)
	}
}

func (b *batch) describe(w *write) string {
	name := catalogue.Spell(w.entry.Name)
	if w.first == w.last {
		return name
	}
	k := b.keys[w.first]
	return fmt.Sprintf("%s on %s", name, describeKey(int(k.db), b.names[k.from:k.to]))
}

// judge makes the keys of a write stale if it may have had another effect than at the
// source. An error reply is to be expected then. Otherwise it ends the run.
func (s *session) judge(w *write) error {
	b := s.flying
	keys := b.keys[w.first:w.last]
	spoiled := w.spoiled || w.deadline != 0 && w.deadline <= s.now
	if !spoiled && len(s.stale.keys) > 0 && (w.err != nil || len(keys) > 1 && !w.entry.Is(catalogue.KeyByKey)) {
		spoiled = slices.ContainsFunc(keys, func(k batchKey) bool {
			_, isStale := s.stale.has(int(k.db), b.names[k.from:k.to])
			return isStale
		})
	}
	switch {
	case w.err != nil && (!spoiled || isSetback(w.err) || link.IsDenied(w.err) || link.IsRefusal(w.err, "OOM", "MISCONF")):
		return refusedWrite(w.err)
	case !spoiled:
		return nil
	case len(keys) == 0:
		return setback{fmt.Errorf("the target has not run %s", b.describe(w))}
	}
	for _, k := range keys {
		if k.changed {
			s.stale.add(translate.Key{DB: int(k.db), Name: string(b.names[k.from:k.to])}, w.shard, s.reached, s.building.serial)
		}
	}
	return nil
}
