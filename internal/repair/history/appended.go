package history

import (
	"path/filepath"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/repair/logscan"
)

// divideAppended deals with a server that started empty and appended to the
// older history's first incr file. The commands that were there already belong
// before the rest of that history.
func (e *examination) divideAppended(p *Plan) error {
	older, newer := e.chains[len(e.chains)-2], e.chains[len(e.chains)-1]
	began := e.beginning(newer)
	if !began.empty || older.log != newer.log || len(older.incrs) == 0 || len(newer.incrs) == 0 || newer.incrs[0].Seq != 1 {
		return nil
	}
	file := newer.incrs[0]
	// The older history either lacks its first incr file, or has a base made from it.
	lacksIt := older.incrs[0].Seq == newer.incrs[len(newer.incrs)-1].Seq+1 && (older.base == nil || older.base.Seq != older.incrs[0].Seq)
	found, err := e.findRestart(file, began.second)
	if err != nil {
		return err
	}
	offset := found.byTime
	switch {
	case offset > 0:
	case e.seemsEndedBefore(&chain{incrs: []datadir.File{file}}, newer) && (lacksIt || file.Reused):
		offset = int(file.Size)
	case found.bySelect > 0 && (lacksIt || file.Reused):
		offset = found.bySelect
		e.doubt("the restarted server is taken to have appended to %s from offset %d, its last needless SELECT", file.Name, offset)
	case found.bySelect > 0:
		e.doubt("%s was written by more than one run of a server; what it held before the manifest was lost may be applied twice", file.Name)
	}
	if offset == 0 {
		return nil
	}
	stepOf := func(file datadir.File) int {
		return slices.IndexFunc(p.Steps, func(s Step) bool { return s.From.Name == file.Name })
	}
	p.Steps[stepOf(file)].Start = offset
	if older.base != nil && !lacksIt && (file.Reused || found.lastSecond <= e.beginning(older).second) {
		p.note("the first %d bytes of %s were left out: they were written before %s", offset, file.Name, older.base.Name)
		return nil
	}
	p.note("the first %d bytes of %s are from the older history, and go before %s", offset, file.Name, older.incrs[0].Name)
	p.Steps = slices.Insert(p.Steps, stepOf(older.incrs[0]), Step{From: file.Part, End: offset})
	return nil
}

// restart is where a server may have begun to append. An offset is 0 for nowhere.
type restart struct {
	// byTime is where the annotations from before its start end, and lastSecond
	// the last of those.
	byTime     int
	lastSecond int64
	// bySelect is the last SELECT that changes nothing. A server logs such a one
	// only as the first command of a run.
	bySelect int
}

func (e *examination) findRestart(file datadir.File, second int64) (found restart, err error) {
	f, err := durable.Open(e.fsys, filepath.Join(e.Path, file.Name))
	if err != nil {
		return found, err
	}
	defer f.Close()
	err = durable.View(f, file.Size, func(log *durable.Mapping) error {
		plan, err := logscan.Scan(log.Data, 0, nil, func(offset int64) error {
			log.Reach(offset)
			return e.ctx.Err()
		})
		if err != nil {
			return err
		}
		db, early, end := -1, false, 0
		return plan.Each(func(c *aof.Command, _ int) error {
			switch {
			case c.Time == 0:
			case c.Time < second:
				early, found.byTime, found.lastSecond = true, len(log.Data), c.Time
			case early:
				early, found.byTime = false, end
			}
			if len(c.Args) == 0 {
				return nil
			}
			if c.Is("SELECT") && c.DB == db && !c.InMulti {
				found.bySelect = end
			}
			db, end = c.DB, int(c.Offset)+len(c.Raw)
			return nil
		})
	})
	return found, err
}
