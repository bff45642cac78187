package dataset

import (
	"context"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/pipeline/source"
)

// Position is a place in a log.
type Position struct {
	// File names a part of a directory. It may be empty where only one incr
	// file has commands, and for an input of one file.
	File string
	// Offset counts from the start of the file, after decompression.
	Offset int64
}

// ParsePosition reads "OFFSET" or "FILE:OFFSET".
func ParsePosition(text string) (Position, error) {
	colon := strings.LastIndexByte(text, ':')
	offset, err := strconv.ParseUint(text[colon+1:], 10, 63)
	if err != nil {
		return Position{}, fmt.Errorf("%q is not an offset, such as 4711 or appendonly.aof.2.incr.aof:4711", text)
	}
	return Position{File: text[:max(colon, 0)], Offset: int64(offset)}, nil
}

// History chooses which commands of a log are replayed. The zero History takes
// all. An end never splits a transaction: one that reaches past it is left out.
type History struct {
	// Until ends the replay at the first timestamp after it, unless it is zero.
	// A time without a fraction stands for its whole second.
	Until time.Time
	// UntilOffset keeps the commands that end at or before it, unless it is nil.
	UntilOffset *Position
	// SkipCommands leaves out every command of these names, in any letter case.
	SkipCommands []string
	// SkipOffsets leaves out the commands that start there; at a MULTI, the
	// whole transaction.
	SkipOffsets []Position
	// Before ends the replay at the first command that may be from that time on,
	// unless it is zero.
	Before time.Time
	// BeforeCommand ends the replay before the last command of this name that the
	// other ends would keep. It is an error if there is none.
	BeforeCommand string
}

// MomentOf returns the time at which a History ends, or nil if it has none.
func MomentOf(h History) *replay.Moment {
	switch {
	case !h.Before.IsZero():
		return replay.Before(h.Before)
	case !h.Until.IsZero():
		return replay.Until(h.Until)
	}
	return nil
}

// SearchFor returns a search for the BeforeCommand of a History up to its time, or
// nil if it has none. An input that fetches its parts finds out by it which it needs.
func SearchFor(h History) *replay.Search {
	if h.BeforeCommand == "" {
		return nil
	}
	return replay.NewSearch(h.BeforeCommand, &replay.History{Until: MomentOf(h)})
}

type historyKey struct{}

// WithHistory tells those who open inputs under the context what will be asked of them.
func WithHistory(ctx context.Context, h History) context.Context {
	return context.WithValue(ctx, historyKey{}, h)
}

// HistoryIn returns what WithHistory was given, or else the zero History.
func HistoryIn(ctx context.Context) History {
	h, _ := ctx.Value(historyKey{}).(History)
	return h
}

type commandsFromKey struct{}

// WithCommandsFrom tells those who open inputs under the context that only commands
// are wanted: those from a time on, or all if it is zero.
func WithCommandsFrom(ctx context.Context, from time.Time) context.Context {
	return context.WithValue(ctx, commandsFromKey{}, from)
}

// CommandsFrom returns what WithCommandsFrom was given, if it was called.
func CommandsFrom(ctx context.Context) (from time.Time, onlyCommands bool) {
	from, onlyCommands = ctx.Value(commandsFromKey{}).(time.Time)
	return from, onlyCommands
}

func (h *History) hasEnd() bool {
	return MomentOf(*h) != nil || h.UntilOffset != nil || h.BeforeCommand != ""
}

// GoesBack reports whether a History may leave out any command.
func GoesBack(h History) bool { return !h.isZero() }

func (h *History) isZero() bool {
	return !h.hasEnd() && len(h.SkipCommands) == 0 && len(h.SkipOffsets) == 0
}

// resolve finds the places that a History names in an input. It returns nil if all is to be taken.
func (h *History) resolve(in *source.Input) (resolved *replay.History, err error) {
	switch {
	case h.isZero():
		return nil, nil
	case in.Shape == source.ShapeJSONL:
		return nil, fmt.Errorf("%s is a JSON Lines export, and has no commands to choose from", in.Path)
	case !h.Until.IsZero() && !h.Before.IsZero():
		return nil, advice.Errorf("two times set the end\nGive --until or --before")
	case MomentOf(*h) != nil && h.UntilOffset != nil:
		return nil, advice.Errorf("a time and an offset both set the end\nGive only one of --until, --before and --until-offset")
	}
	for _, name := range h.SkipCommands {
		if catalogue.Has([]byte(name), catalogue.Framing) {
			return nil, fmt.Errorf("%s cannot be skipped, as the commands around it depend on it", name)
		}
	}
	resolved = &replay.History{Until: MomentOf(*h), SkipNames: h.SkipCommands}
	if h.UntilOffset != nil {
		if resolved.UntilOffset, err = Place(in, *h.UntilOffset); err != nil {
			return nil, err
		}
	}
	for _, at := range h.SkipOffsets {
		placed, err := Place(in, at)
		if err != nil {
			return nil, err
		}
		resolved.SkipOffsets = append(resolved.SkipOffsets, placed)
	}
	return resolved, nil
}

// Place finds the part that a position means.
func Place(in *source.Input, at Position) (replay.Position, error) {
	var found []*source.Part
	for _, part := range in.Parts {
		if at.File == "" && part.Type == aof.Incr && part.Size > 0 || at.File != "" && filepath.Base(at.File) == filepath.Base(part.Path) {
			found = append(found, part)
		}
	}
	if at.File == "" && len(found) == 0 {
		found = in.Parts[:1]
	}
	switch len(found) {
	case 0:
		return replay.Position{}, fmt.Errorf("%s has no part named %s", in.Path, at.File)
	case 1:
		return replay.Position{File: found[0].Path, Offset: at.Offset}, nil
	}
	return replay.Position{}, fmt.Errorf("%s has commands in %d files, and offsets count from the start of each; name the file, as in %s:%d",
		in.Path, len(found), filepath.Base(found[len(found)-1].Path), at.Offset)
}
