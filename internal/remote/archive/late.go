package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// lateWarning says what the data of a moment may lack, or is empty. A command that
// arrived late counts from its arrival, so nothing in the data is later than the moment.
func (a *Archive) lateWarning(ctx context.Context, c *Chain, moment int64) (string, error) {
	late := c.spansOf(Late)
	i := slices.IndexFunc(late, func(s Span) bool { return s.Has(moment) })
	if i < 0 || c.covered(Late).Has(moment) {
		return "", nil
	}
	span := late[i]
	later := slices.DeleteFunc(slices.Clone(c.Segments), func(p Part) bool { return p.To <= moment || p.To > span.To })
	count, err := a.countAfter(ctx, c, later, moment)
	if err != nil {
		return "", err
	}
	from, to := units.MilliTime(span.From), units.MilliTime(span.To)
	switch {
	case span.To == c.Tip().To:
		return fmt.Sprintf("%s: this moment is approximate: the archiver had been behind since %s, and had not caught up where the chain ends, at %s",
			a.Path, from, to), nil
	case count == 0:
		return "", nil
	}
	return fmt.Sprintf("%s: this moment is approximate: up to %s may be missing, written between %s and %s while the archiver was behind. "+
		"To take all, give --until %[4]s; to take some, give --until-offset a place from 'redisx log %[5]s --since %[3]s --until %[4]s'",
		a.Path, units.Plural(count, "command"), from, to, terminal.ShellWord(a.Path)), nil
}

// countAfter counts the writes in some segments that are stamped after a moment.
func (a *Archive) countAfter(ctx context.Context, c *Chain, segments []Part, moment int64) (count int64, err error) {
	log := a.openLog(ctx, segments)
	defer log.Close()
	for r := aof.NewReader(log, aof.ReaderOptions{File: a.logPath(c)}); ; {
		command, err := r.Next()
		if errors.Is(err, io.EOF) {
			return count, nil
		} else if err != nil {
			return 0, err
		}
		if command.TimeMilli > moment && !catalogue.Has(command.Args[0], catalogue.Framing) {
			count++
		}
	}
}
