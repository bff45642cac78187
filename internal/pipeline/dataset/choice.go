package dataset

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/source"
)

// Choice is a History applied to one input. Every pass over that input starts from
// it, so that all end at the same place. A nil Choice takes all commands.
type Choice struct {
	in       *source.Input
	asked    History
	resolved replay.History
	// search is that for the BeforeCommand, or nil.
	search *replay.Search
	// shards has the Choice for each shard of a set.
	shards []*Choice
	// lead is how many seconds before the last of the shards this one got the command.
	lead int64
}

// Choose applies a History to an input, which for a BeforeCommand means reading its logs.
func Choose(in *source.Input, h History) (*Choice, error) {
	if in.Shape == source.ShapeShards && !h.isZero() {
		return chooseInShards(in, h)
	}
	c, err := search(in, h)
	if err == nil && c != nil && c.search != nil && c.search.Count == 0 {
		return nil, replay.NotFound(in.Path, h.BeforeCommand, &c.resolved)
	}
	return c, err
}

// search is Choose for one history of commands, in which the BeforeCommand may be missing.
func search(in *source.Input, h History) (*Choice, error) {
	resolved, err := h.resolve(in)
	if resolved == nil || err != nil {
		return nil, err
	}
	c := &Choice{in: in, asked: h, resolved: *resolved}
	if h.BeforeCommand != "" {
		err = c.findCommand()
	}
	return c, err
}

// NewPass returns the state for one pass over the input.
func (c *Choice) NewPass() *replay.History {
	if c == nil {
		return nil
	}
	pass := c.resolved
	return &pass
}

func (c *Choice) findCommand() error {
	if err := c.in.Spool(); err != nil {
		return err
	}
	name := string(c.in.RealCommand([][]byte{[]byte(c.asked.BeforeCommand)})[0])
	c.search = replay.NewSearch(name, &c.resolved)
	for i, part := range c.in.Parts {
		if part.Type == aof.Base && part.Shape == source.ShapeRDB {
			continue
		}
		err := c.in.WalkPart(part, source.Visitor{Dump: passDump, Annotations: true, Log: func(part *source.Part, r *aof.Reader) error {
			return c.search.Scan(part.Path, r)
		}})
		// Other damage may hide a later command, but a torn end cannot.
		if errors.Is(err, replay.ErrStopped) || errors.Is(err, aof.ErrTruncated) && i == len(c.in.Parts)-1 && c.search.Count > 0 {
			break
		} else if err != nil {
			return err
		}
	}
	c.resolved.StopAt = c.found().Position
	return nil
}

// found returns the command before which the replay ends, or zero.
func (c *Choice) found() replay.Occurrence {
	if c.search.Count == 0 {
		return replay.Occurrence{}
	}
	return c.search.Found[len(c.search.Found)-1]
}

// EachPart is the pass of work that describes an input without replaying it. visit
// gives the History the records of a dump, and takes the commands of a log through
// it. The input is the one that the Choice was made for.
func (c *Choice) EachPart(in *source.Input, visit func(*source.Part, *replay.History) error) (warnings []string, err error) {
	for i, shard := range in.Shards() {
		choice := c.shard(i)
		pass := choice.NewPass()
		for _, part := range shard.Parts {
			if err := visit(part, pass); errors.Is(err, replay.ErrStopped) {
				break
			} else if err != nil {
				return nil, err
			}
		}
		if err := pass.Finish(shard.Path); err != nil {
			return nil, err
		}
		warnings = append(warnings, choice.Warnings(pass)...)
	}
	return slices.Compact(warnings), nil
}

// Warnings says where going back in time may not have done what was meant, given a
// pass that has ended.
func (c *Choice) Warnings(pass *replay.History) (warnings []string) {
	if c == nil || pass == nil {
		return nil
	}
	if c.search != nil && c.search.Count > 1 {
		warnings = append(warnings, c.earlierCommands())
	}
	if c.search != nil && c.search.Count == 0 {
		warnings = append(warnings, fmt.Sprintf("%s has no such command, and no timestamp says when the other shards had it, so none of its commands was left out for it", c.in.Path))
	}
	if c.lead > quickRound {
		warnings = append(warnings, fmt.Sprintf("%s stops before its own %s, %v earlier than the last shard; if those were separate events, go by time instead",
			c.in.Path, strings.ToUpper(c.asked.BeforeCommand), time.Duration(c.lead)*time.Second))
	}
	if pass.Until != nil {
		warnings = append(warnings, timeWarnings(pass)...)
	}
	if pass.SkippedCount == 0 && len(pass.SkipNames) > 0 {
		warnings = append(warnings, "no command fits --skip-command, so none was left out for it")
	}
	return warnings
}

func (c *Choice) earlierCommands() string {
	var places []string
	for _, found := range c.search.Found {
		place := fmt.Sprintf("%s:%d", filepath.Base(found.File), found.Offset)
		if found.Time != 0 {
			place = fmt.Sprintf("%s (%s)", units.Stamp(found.Time, found.TimeMilli), place)
		}
		places = append(places, place)
	}
	last := len(places) - 1
	which := "at"
	if c.search.Count > int64(len(places)) {
		which = "the latest at"
	}
	choose := "its place to --until-offset in place of --before-command"
	if last > 0 && c.search.Found[last-1].TimeMilli != 0 {
		choose = "its time to --before in place of --before-command"
	}
	return fmt.Sprintf("%s: stopped before the last %s, at %s, and kept %s: %s %s. To stop before one of those, give %s",
		c.in.Path, terminal.Escape([]byte(strings.ToUpper(c.asked.BeforeCommand))), places[last],
		units.Plural(c.search.Count-1, "earlier one"), which, strings.Join(places[:last], ", "), choose)
}

func timeWarnings(pass *replay.History) (warnings []string) {
	flag, second := "--until", units.Time(pass.Until.Last/1000)
	if pass.Until.Strict {
		flag = "--before"
	}
	if pass.Stop.File == "" && pass.Doubtful == 0 {
		warnings = append(warnings, fmt.Sprintf("the log has no timestamp after %s, so no command was left out for it", flag))
	}
	if pass.Untimed > 0 {
		warnings = append(warnings, fmt.Sprintf("the last %s kept had no timestamp, and may be later than %s", units.Plural(pass.Untimed, "command"), flag))
	}
	if pass.Doubtful > 0 {
		warnings = append(warnings, fmt.Sprintf("the log has only whole seconds, so all of %s was kept: %s that may be later than --until. --before leaves that second out, and --until-offset cuts inside it",
			second, units.Plural(pass.Doubtful, "command")))
	}
	if pass.StoppedEarly {
		warnings = append(warnings, fmt.Sprintf("the log has only whole seconds, so all of %s was left out, though some of it may be earlier than --before. --until keeps that second, and --until-offset cuts inside it", second))
	}
	if pass.BaseInDoubt() {
		warnings = append(warnings, fmt.Sprintf("the dump was written during %s, and may hold changes that are later than --until", second))
	}
	return warnings
}
