package mirror

import (
	"context"
	"fmt"
	"time"

	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/translate"
)

var (
	syncSlots    = catalogue.Named("cluster|syncslots")
	otherCommand = catalogue.Named(".")
)

func (s *session) applyUnit(ctx context.Context, c *cursor, unit *follow.Unit) error {
	c.inTransaction = unit.Transaction
	for i := range unit.Commands {
		if err := s.apply(ctx, c, &unit.Commands[i]); err != nil {
			return err
		}
	}
	if s.closeUnit(); s.building.size < batchBytes {
		return nil
	}
	return s.launch(ctx)
}

// isInDoubt reports whether an earlier session may have sent the unit at hand.
func (c *cursor) isInDoubt() bool { return c.units.Position().Offset <= c.doubted }

func (s *session) apply(ctx context.Context, c *cursor, command *follow.Command) error {
	if command.DB >= mostDatabases && s.scope.HasDB(command.DB) {
		return fmt.Errorf("%v writes to database %d, and only %d can be followed", c.feed, command.DB, mostDatabases)
	}
	entry, err := catalogue.ResolveLogged(command.Args)
	switch {
	case err != nil:
		entry = otherCommand
	case entry.Is(catalogue.Flush | catalogue.AllDatabases):
		return s.flush(ctx, c, entry, command)
	case entry == syncSlots:
		s.slots.atomic = true // the keys come and go by commands of their own
		return nil
	}
	s.touch(c, entry, command)
	switch {
	case len(s.indexes) == 0:
		return s.applyKeyless(ctx, c, entry, command)
	case len(s.touched) == 0 && !entry.Is(catalogue.Script):
		s.counts.Filtered++
		return nil
	case s.values != nil && !entry.Deletes() && s.filterByValue(c, entry, command.Args):
		return nil
	case entry.Is(catalogue.KeyByKey):
		return s.applyToEachKey(c, entry, command)
	}
	return s.applyToKeys(c, entry, command)
}

// filterByValue reports whether it has dealt with a command, which must not be sent then.
func (s *session) filterByValue(c *cursor, entry *catalogue.Command, args [][]byte) bool {
	shows, passes := s.values.judge(entry, args)
	if passes || entry.Keys.Open && entry.Reach(args) == catalogue.AnyKey {
		return false
	}
	if shows && !s.touched[0].exists() && !s.isTroubled(c, &s.touched[0], false) {
		s.counts.Filtered++
		return true
	}
	for i := range s.touched {
		s.spoil(c, &s.touched[i])
	}
	return true
}

// applyToEachKey leaves out those keys of a DEL or MSET that must be copied.
func (s *session) applyToEachKey(c *cursor, entry *catalogue.Command, command *follow.Command) error {
	sound := s.touched[:0]
	for i := range s.touched {
		if k := &s.touched[i]; !s.waryFrom.IsZero() && entry.Deletes() || s.isTroubled(c, k, true) {
			s.spoil(c, k)
		} else {
			sound = append(sound, *k)
		}
	}
	args, raw := command.Args, command.Raw
	if len(sound) < len(s.touched) {
		s.kept = append(s.kept[:0], args[0])
		for _, k := range sound {
			s.kept = append(s.kept, args[k.index:min(k.index+entry.Keys.Step, len(args))]...)
		}
		args, raw = s.kept, nil
	}
	if s.touched = sound; len(sound) == 0 {
		return nil
	}
	return s.send(c, write{entry: entry}, follow.Command{Args: args, Raw: raw, DB: command.DB}, true)
}

func (s *session) applyToKeys(c *cursor, entry *catalogue.Command, command *follow.Command) error {
	w, args := write{entry: entry}, command.Args
	blind := entry.Overwrites(args)
	troubled := !s.date(c, entry, args)
	for i := range s.touched {
		k := &s.touched[i]
		troubled = troubled || s.isTroubled(c, k, blind) || entry.Is(catalogue.Carries) && k.hasFields()
		if !blind {
			w.deadline = earlier(w.deadline, s.deadlineOf(k, entry, args))
		}
	}
	troubled = troubled || w.deadline != 0 && w.deadline <= s.now
	reach := catalogue.NamedKeys
	if entry.Keys.Open {
		reach = entry.Reach(args)
	}
	if reach == catalogue.AnyKey {
		if err := s.loseTrack(c, entry); err != nil {
			return err
		}
	}
	if troubled || reach == catalogue.MatchingKeys && len(s.stale.keys) > 0 {
		for i := range s.touched {
			s.spoil(c, &s.touched[i])
		}
		if reach != catalogue.AnyKey {
			return nil
		}
	}
	return s.send(c, w, *command, blind)
}

// isTroubled reports whether a command on a key cannot be sent. One that is blind to
// the old value makes a stale key good again.
func (s *session) isTroubled(c *cursor, k *touchedKey, blind bool) bool {
	if k.contested || k.isTaken() || c.isInDoubt() {
		return true
	}
	entry, isStale := s.stale.has(k.db, k.name)
	// While a batch has commands on the key, their errors need its staleness as an excuse.
	if isStale && blind && entry.lastBatch < s.flying.serial {
		s.stale.remove(translate.Key{DB: k.db, Name: string(k.name)})
		return false
	}
	return isStale
}

func (s *session) spoil(c *cursor, k *touchedKey) {
	if k.changed {
		s.stale.add(translate.Key{DB: k.db, Name: string(k.name)}, c.feed.number, s.reached, 0)
	}
}

// date tells the translator when the source ran a command with a relative time, as
// Redis 6.2 sends them. It reports whether that is known well enough.
func (s *session) date(c *cursor, entry *catalogue.Command, args [][]byte) bool {
	_, isRelative := entry.Time(args)
	c.translator.Now = 0
	if !isRelative {
		return true
	}
	after, before := c.stream.between(c.units.Position().Offset, c.reached, time.Now())
	c.translator.Now = before.UnixMilli()
	// A time that is late, as on a replica, is better than one full sync after another.
	return before.Sub(after) < time.Second || s.stale.bytes > staleLimit/2
}

// send translates a command on the keys in s.touched.
func (s *session) send(c *cursor, w write, command follow.Command, blind bool) error {
	result := c.translator.Translate(command.DB, command.Args)
	w.shard = c.feed.number
	if err := s.heedResult(c, result); err != nil || len(result.Commands) == 0 && result.Dropped != translate.NoData {
		return err
	}
	if len(result.Commands) > 0 {
		s.stage(w, result, command.Raw)
	}
	s.note(c, w.entry, command.Args, blind)
	return nil
}

// heedResult does all that a result asks for but to send its commands.
func (s *session) heedResult(c *cursor, result *translate.Result) error {
	if result.Loss != nil && !s.AllowLoss {
		return result.Loss
	} else if result.Loss != nil {
		s.counts.Lost++
		s.report.warnOnce(result.Loss.Cause, "left out: "+result.Loss.Error())
	}
	if result.Resync != "" {
		return s.renew(c, result.Resync)
	}
	for _, key := range result.Stale {
		s.stale.add(key, c.feed.number, s.reached, 0)
	}
	if result.Dropped == translate.Filtered {
		s.counts.Filtered++
	}
	return nil
}

// loseTrack is for a script or a command of a module that may write any key.
func (s *session) loseTrack(c *cursor, entry *catalogue.Command) error {
	if err := s.setUntracked(true); err != nil || !c.isInDoubt() {
		return err
	}
	return s.renewForDoubt(c, entry)
}

func (s *session) setUntracked(untracked bool) error {
	if s.state.Untracked == untracked {
		return nil
	}
	s.state.Untracked = untracked
	return s.state.save()
}

func (s *session) renewForDoubt(c *cursor, entry *catalogue.Command) error {
	name := catalogue.Spell(entry.Name)
	if entry.Module != "" {
		name = "a command of a module"
	}
	return s.renew(c, "it is not known whether the target has run "+name+", whose keys are not known either")
}

func (s *session) applyKeyless(ctx context.Context, c *cursor, entry *catalogue.Command, command *follow.Command) error {
	result := c.translator.Translate(command.DB, command.Args)
	if err := s.heedResult(c, result); err != nil || len(result.Commands) == 0 {
		return err
	}
	var err error
	switch {
	case entry.Keys.Databases != nil:
		return s.swapDatabases(ctx, c, entry, command.Args, result)
	case entry.Is(catalogue.Libraries): // these may be sent twice
		err = s.noteLibraries(result)
	case entry.Keys.Open:
		err = s.loseTrack(c, entry)
	case entry.Module != "" && c.isInDoubt():
		err = s.renewForDoubt(c, entry)
	}
	if err == nil {
		s.stage(write{entry: entry}, result, command.Raw)
	}
	return err
}
