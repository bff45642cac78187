package repair

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/logscan"
	"github.com/redisx/redisx/rdb"
)

// Tail is the end of a log, from its first damage on.
type Tail struct {
	Part *source.Part
	// Offset is the end of the last whole command outside any transaction, and
	// Size the number of bytes after it.
	Offset, Size int64
	// Commands counts the sound commands that follow the damage.
	Commands int64
}

// Torn reports whether the tail is what a crash leaves, so that cutting it
// loses no sound command.
func (t *Tail) Torn() bool { return t.Commands == 0 }

// FindTail examines the damage that ended a walk. It returns nil unless cutting the
// log short would mend it: so not for damage in a dump, in a compressed, piped or
// converted file, in a part that others follow, or in a file that does not start as a log.
func FindTail(in *source.Input, walkErr error) (*Tail, error) {
	format, inLog := errors.AsType[*aof.FormatError](walkErr)
	part := source.DamagedPart(walkErr)
	if part == nil || !inLog || in.CanCut(part) != nil {
		return nil, nil
	}
	tail := &Tail{Part: part, Offset: format.LastGood, Size: part.Size - format.LastGood}
	err := in.View(part, nil, func(data []byte) error {
		plan, err := logscan.Scan(data, int(tail.Offset), nil, func(offset int64) error { return in.Tick(part, offset) })
		if err != nil {
			return err
		}
		for _, hole := range plan.Holes {
			tail.Commands += int64(hole.Lookalikes)
		}
		err = plan.Each(func(c *aof.Command, _ int) error {
			if len(c.Args) > 0 && !c.Is("SELECT") {
				tail.Commands++
			}
			return nil
		})
		// A dump whose header is lost must not be taken for the tail of an empty log.
		if tail.Offset == 0 && part.Type != aof.Incr && !bytes.ContainsAny(data[:1], "*#") && len(bytes.TrimLeft(data, "\x00")) > 0 {
			tail = nil
		}
		return err
	})
	return tail, err
}

// CutPoint returns where to cut a log so that it holds only what was written up
// to a time: at the first later #TS annotation, or at the start of the
// transaction around it. The part is nil if nothing is later. The error wraps
// ErrNoCutPoint if a cut cannot reach that time.
func CutPoint(in *source.Input, unixSeconds int64) (*source.Part, int64, error) {
	var at *source.Part
	var offset int64
	earlier := false // something is known to be from that time or before
	found := errors.New("found")
	refuse := func(reason string) error {
		return fmt.Errorf("%w to %s: %s", ErrNoCutPoint, units.Time(unixSeconds), reason)
	}
	err := in.Walk(source.Visitor{
		Annotations: true,
		Dump: func(part *source.Part, r *rdb.Reader) error {
			for rec, err := r.Next(); err == nil && rec.Kind == rdb.RecordAux; rec, err = r.Next() {
				made, err := strconv.ParseInt(string(rec.Value), 10, 64)
				if string(rec.Name) == "ctime" && err == nil && made > unixSeconds {
					return refuse(fmt.Sprintf("the dump in %s is from %s", part.Path, units.Time(made)))
				}
			}
			earlier = true
			return nil
		},
		Log: func(part *source.Part, r *aof.Reader) error {
			for offset = r.LastGood(); ; offset = r.LastGood() {
				c, err := r.Next()
				if err != nil {
					return nil // the walk reports damage
				}
				if c.Time > unixSeconds {
					at = part
					return found
				}
				earlier = true
			}
		},
	})
	switch {
	case !errors.Is(err, found):
		return nil, 0, err
	case !earlier:
		return nil, 0, refuse(at.Path + " holds nothing from before then")
	case in.CanCut(at) != nil:
		return nil, 0, advice.Errorf("%w\nRun 'redisx rewrite %s --until %d -o OUT'", refuse(in.CanCut(at).Error()), terminal.ShellWord(in.Path), unixSeconds)
	}
	return at, offset, nil
}

// ErrNoCutPoint says that no cut takes a log back to the time asked for.
var ErrNoCutPoint = errors.New("cannot cut the log back")
