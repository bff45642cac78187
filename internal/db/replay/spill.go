package replay

import (
	"cmp"
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// A replay that outgrows its room spills: the keys so far go to a temporary file,
// and the rest of the input follows them there unapplied. At the end that file is
// cut into partitions by the hash of the names, and each is replayed by itself. One
// that is still too large spills in turn.
//
// Keys that commands join are in one partition. The first has the pinned keys, which
// are those of scripts and of modules other than JSON, and with them all that belongs to no key.

// spill is keys and commands that wait in a temporary file.
type spill struct {
	tape
	// joins counts the keys that commands join to others.
	joins uint64
	// alone says that all its keys are one group, so that no cut can make it smaller.
	alone bool
	group event[uint32]
}

// TooLargeError says that a key does not fit in the room of a replay.
type TooLargeError struct {
	Input string
	// Key is the largest of its group, or nil if commands of modules take the room.
	Key []byte
	DB  int
	// Joined says that other keys count with it, because commands join them.
	Joined bool
	Room   int64
}

func (e *TooLargeError) Error() string {
	what := fmt.Sprintf("key %.200s of database %d", terminal.Escape(e.Key), e.DB)
	if e.Key == nil {
		what = "what is kept for scripts and modules"
	} else if e.Joined {
		what += ", with the keys that commands or scripts join it to,"
	}
	return fmt.Sprintf("%s: %s does not fit in the %s that the memory limit leaves for replay", e.Input, what, units.Size(e.Room))
}

// Is makes the error match memcheck.ErrExhausted.
func (e *TooLargeError) Is(target error) bool { return target == memcheck.ErrExhausted }

// memory returns what the data takes.
func (l *Loader) memory() int64 {
	const perMovedName = 96
	size := perMovedName*len(l.moved) + l.modules.memory + l.carriedMemory
	for _, sh := range l.shards {
		size += sh.engine.Keyspace().Memory() + sh.engine.Keyspace().HeapMemory()
	}
	return int64(size) + l.buffers
}

// noteValue sets room aside for the copies of a large value or command, which
// stands in several buffers on its way.
func (l *Loader) noteValue(size int) {
	const copies = 4
	if size > batchBytes {
		l.buffers = min(max(l.buffers, copies*int64(size)), l.opts.Room/2)
	}
}

func (l *Loader) isFull() bool { return l.opts.Room > 0 && l.memory() > l.opts.Room+l.stretch }

// stretches reports whether a key that has outgrown the room, and would be refused,
// can have this many more bytes. Only this goes by what the process really uses,
// so that the order of the output never does.
func (l *Loader) stretches(more int64) bool {
	over := l.memory() + more - l.opts.Room
	if over > l.stretch && l.opts.Spares != nil && l.opts.Spares(more+l.opts.Room/16) {
		l.stretch = over + l.opts.Room/16
	}
	return over <= l.stretch
}

// makeRoom spills if the data has outgrown its room. Freed slots that new values
// do not fit count too, since a spill gets rid of them.
func (l *Loader) makeRoom() error {
	if l.opts.Room == 0 || l.spill != nil {
		return nil
	}
	vacant := 0
	for _, sh := range l.shards {
		sh.engine.Keyspace().Trim()
		vacant += sh.engine.Keyspace().Vacant()
	}
	switch {
	case l.alone && !l.stretches(0):
		return l.tooLarge(nil)
	case !l.alone && l.memory()+int64(vacant) > l.opts.Room:
		return l.evacuate(nil)
	}
	return nil
}

// evacuate moves all keys to the spill. The shard loading, if any, keeps the
// value that it is in the middle of.
func (l *Loader) evacuate(loading *shard) error {
	if l.spill == nil {
		l.spill, l.gathered = new(spill), true
		if err := l.spillFollows(); err != nil {
			return err
		}
	}
	for _, sh := range l.shards {
		if err := sh.keys.Flush(); err != nil {
			return err
		}
		ks := sh.engine.Keyspace()
		if err := l.spill.writeKeys(ks); err != nil {
			return err
		}
		if sh != loading {
			ks.Flush()
			continue
		}
		for db := range ks.DBs {
			for db.Len() > 0 {
				db.Random().Delete()
			}
		}
		ks.Trim()
	}
	if loading != nil {
		return nil
	}
	return l.gather()
}

// A key that has been in memory has no place, so its Offset is free to say which
// limits of a stream were guessed. No dump holds that.
const (
	guessedDuration = 1 << iota
	guessedMaxEntries
)

type guessNoter struct {
	*tape
	guesses int64
}

func (n *guessNoter) BeginKey(key *rdb.Key) (rdb.Form, error) {
	noted := *key
	noted.Offset = n.guesses
	return n.tape.BeginKey(&noted)
}

func (s *spill) writeKeys(ks *keyspace.Keyspace) error {
	noter := &guessNoter{tape: &s.tape}
	for db := range ks.DBs {
		for entry := range db.All {
			noter.guesses = guessesOf(entry)
			if err := entry.Save(noter, keyspace.SaveOptions{Access: true}); err != nil {
				return err
			}
		}
	}
	return nil
}

func guessesOf(entry keyspace.Entry) (guesses int64) {
	if entry.Type() == rdb.TypeStream && entry.Stream().GuessedDuration {
		guesses |= guessedDuration
	}
	if entry.Type() == rdb.TypeStream && entry.Stream().GuessedMaxEntries {
		guesses |= guessedMaxEntries
	}
	return guesses
}

func restoreGuesses(stream keyspace.Entry, guesses int64) {
	stream.Stream().GuessedDuration, stream.Stream().GuessedMaxEntries = guesses&guessedDuration != 0, guesses&guessedMaxEntries != 0
}

// tooLarge names the key that is being loaded, or else the largest.
func (l *Loader) tooLarge(loading *rdb.Key) error {
	ks := l.engine.Keyspace()
	e := &TooLargeError{Input: l.opts.Input, Room: l.opts.Room + l.stretch, Joined: ks.Len() > 1}
	if loading != nil {
		e.Key, e.DB, e.Joined = append([]byte{}, loading.Name...), loading.DB, l.alone && ks.Len() > 0
		return e
	}
	largest := -1
	for db := range ks.DBs {
		for entry := range db.All {
			if size := entry.Memory(); size > largest && l.modules.memory+l.carriedMemory < ks.Memory() {
				largest, e.Key, e.DB = size, append([]byte{}, entry.Key()...), db.Index()
			}
		}
	}
	return e
}

func (l *Loader) spillFollows() error {
	l.followed = append(l.followed, following{l.engine.Follows, l.json.Dialects})
	return l.spill.write(frame{kind: followFrame, head: appendNumbers(nil, uint64(len(l.followed)-1))})
}

func (l *Loader) spillSteps(steps []step) error {
	for i := range steps {
		s := &steps[i]
		reach := s.command.Reach(s.args)
		l.indexes = s.command.Keys.Append(l.indexes[:0], s.args)
		switch {
		case pins(s, reach):
			l.opts.Pinned.addKeys(s.command, s.args)
		case reach == catalogue.NamedKeys && len(l.indexes) > 1:
			l.spill.joins += uint64(len(l.indexes))
		case reach == catalogue.EachKey && len(l.indexes) > 1:
			for _, at := range l.indexes {
				var piece step
				piece, l.pieces = s.piece(at, l.pieces[:0])
				_ = l.spill.writeStep(&piece) // the error sticks
			}
			continue
		}
		_ = l.spill.writeStep(s)
	}
	return l.spill.err
}

// pins reports whether a command needs more than the keys that it names.
func pins(s *step, reach catalogue.Reach) bool {
	payload := s.command.PayloadModule(s.args)
	return reach >= catalogue.MatchingKeys || isOpaque(s.command) || payload != 0 && !moduledata.IsJSON(payload)
}

// Finish ends the replay, given the error that ended the reading of the input, if
// any. It returns the error that stands first in the input, or ErrAgain. Without a
// Room, a Selection or Pinned in the Options it may be left out.
func (l *Loader) Finish(end error) (err error) {
	defer memcheck.Recover(&err)
	if l.opts.Selection.widen(end) {
		return ErrAgain
	}
	if l.spill != nil && !errors.Is(end, memcheck.ErrExhausted) {
		l.engine.Scripting.Calls = l.watchCall
		if err := l.replaySpill(0); err != nil && !l.strayed {
			return err
		}
		end = cmp.Or(l.total.refusal.what, end)
	}
	// Failures are told with their count, which takes all the keys.
	if l.strayed || l.Failed > 0 && l.opts.Selection.widen(errSelectAll) {
		return ErrAgain
	}
	return end
}

// watchCall notes a script that touches a key which was not pinned.
func (l *Loader) watchCall(command *catalogue.Command, args [][]byte) {
	l.strayed = l.opts.Pinned.addCall(command, args) || l.strayed
}

func (l *Loader) replaySpill(depth int) error {
	partitions, err := l.cut(depth)
	defer func() {
		for i := range partitions {
			partitions[i].close()
		}
	}()
	for i := 0; i < len(partitions) && err == nil && !l.strayed; i++ {
		// Groups that hashing has failed to part so often are joined.
		const deepest = 12
		if l.buffers > 0 {
			debug.FreeOSMemory() // the slabs are about to grow, and cannot take the collector's memory
		}
		l.alone, l.stretch = partitions[i].alone || depth == deepest, 0
		modules := l.modules
		if i > 0 {
			l.modules = moduleState{active: modules.standIns, standIns: modules.standIns}
		}
		err = l.replayPartition(&partitions[i])
		partitions[i].close()
		if err == nil && l.spill != nil {
			err = l.replaySpill(depth + 1)
		} else if err == nil {
			err = l.shelve()
		}
		if i > 0 {
			l.moduleUse.Carried = append(l.moduleUse.Carried, l.modules.carried...)
			l.carriedMemory += l.modules.memory
			l.modules = modules
		}
	}
	return err
}

// cut ends the spill, and returns its partitions.
func (l *Loader) cut(depth int) ([]spill, error) {
	whole := l.spill
	l.spill = nil
	defer whole.close()
	joined, err := l.findGroups(whole, depth)
	if err != nil {
		return nil, err
	}
	// Small keys take more room in memory than on a tape. Each partition has a buffer and a file.
	count := 1 + max(2, min(2+3*whole.size/(l.opts.Room-l.buffers), l.opts.Room/(4*tapeBuffer), 96))
	partitions := make([]spill, count)
	partitionOf := func(group uint32) *spill {
		p := &partitions[0]
		if group != pinnedGroup {
			p = &partitions[1+int64(group)%(count-1)]
		}
		p.alone = !p.group.happened || p.alone && p.group.what == group
		p.group.note(group, 0)
		return p
	}
	var to *spill
	err = l.read(whole, func(f frame) error {
		toAll := f.kind == followFrame
		switch f.kind {
		case keyFrame:
			to = partitionOf(joined.of(f.tail))
		case stepFrame:
			s, reach := l.stepOf(f)
			if toAll = reach == catalogue.EveryKey; len(l.indexes) == 0 || pins(&s, reach) {
				to = partitionOf(pinnedGroup)
			} else {
				to = partitionOf(joined.of(s.args[l.indexes[0]]))
			}
		default: // the parts of a value go where its key went
		}
		if !toAll {
			return to.write(f)
		}
		for i := range partitions {
			_ = partitions[i].write(f) // the error sticks
		}
		return nil
	})
	for i := range partitions {
		err = cmp.Or(err, partitions[i].flush())
	}
	return partitions, err
}

// stepOf reads a stepFrame, and leaves the indexes of its keys in l.indexes.
func (l *Loader) stepOf(f frame) (s step, reach catalogue.Reach) {
	s, l.pieces = f.step(l.pieces[:0])
	l.indexes = s.command.Keys.Append(l.indexes[:0], s.args)
	return s, s.command.Reach(s.args)
}

func (l *Loader) findGroups(whole *spill, depth int) (*groups, error) {
	joined := &groups{slots: 1 << 32, seed: uint64(depth + 1)}
	pinned := l.opts.Pinned
	if depth > 0 {
		pinned = new(Names)
	}
	// What has been carried so far goes on in the first partition.
	for name := range l.modules.frozen {
		pinned.add([]byte(name))
	}
	if whole.joins == 0 && pinned.isEmpty() && (depth > 0 || !l.OpaqueCommands) {
		return joined, nil
	}
	// The room is free now. The more slots, the fewer keys are joined by chance.
	joined.slots = uint64(min(max(l.opts.Room/4, 1<<16), 1<<20+64*int64(whole.joins+uint64(len(pinned.hashes))), 1<<31))
	return joined, l.read(whole, func(f frame) error {
		if f.kind == keyFrame && (pinned.Has(f.tail) || depth == 0 && l.OpaqueCommands && f.holdsOpaqueValue()) {
			joined.join(joined.of(f.tail), pinnedGroup)
		}
		if f.kind != stepFrame {
			return nil
		}
		s, _ := l.stepOf(f)
		for n, i := range l.indexes {
			if n == 1 {
				joined.joinKeys(s.args, l.indexes)
			}
			if pinned.Has(s.args[i]) {
				joined.join(joined.of(s.args[i]), pinnedGroup)
			}
		}
		return nil
	})
}

// read visits the frames of a spill, and obeys cancellation.
func (l *Loader) read(from *spill, visit func(frame) error) error {
	frames := 0
	return from.read(0, from.size, func(f frame) error {
		if frames++; frames%4096 == 0 && l.interruption() != nil {
			return l.interruption()
		}
		return visit(f)
	})
}

var errPastRefusal = errors.New("what follows a refusal does not matter")

// replayPartition leaves a refusal in the tally, as another partition may have an earlier one.
func (l *Loader) replayPartition(p *spill) error {
	data := l.newDataSink(0)
	defer data.abort()
	player, b := keyPlayer{sink: data}, new(batch)
	applyBatch := func() error {
		defer b.reset()
		if err := data.flush(); err != nil {
			return err
		}
		return l.apply(b.steps)
	}
	err := l.read(p, func(f frame) error {
		if f.kind == followFrame || len(b.steps) > 0 && (f.kind != stepFrame || len(f.head)+len(f.tail) > cap(b.text)-len(b.text)) {
			if err := applyBatch(); err != nil {
				return err
			}
		}
		switch f.kind {
		case followFrame:
			index := fields(f.head)
			return l.setFollows(l.followed[index.number()])
		case stepFrame:
			var s step
			s, b.args = frame{head: b.keep(f.head), tail: b.keep(f.tail)}.step(b.args)
			if l.total.refusal.precedes(s.at) {
				return errPastRefusal
			}
			b.steps = append(b.steps, s)
			return nil
		default:
			return player.play(f)
		}
	})
	if err == nil || errors.Is(err, errPastRefusal) {
		err = applyBatch()
	}
	if errors.Is(err, ErrRefused) || l.total.refusal.happened && errors.Is(err, l.total.refusal.what) {
		return nil
	}
	err = cmp.Or(data.flush(), err)
	if damage, ok := errors.AsType[*rdb.FormatError](err); ok {
		at := place(damage.Offset)
		damage.File, damage.Offset, damage.LastGood = l.fileOf(at), at.offset(), at.offset()
		l.total.refusal.note(damage, at)
		return nil
	}
	return err
}
