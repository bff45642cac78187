package history

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/datadir"
)

// ErrNoParts says that an AOF directory has nothing but its manifest.
var ErrNoParts = errors.New("no base or incr file is left to repair")

// Step makes one part of the new directory. A base that becomes an incr file is
// to be written as commands, which replace any key of the same name.
type Step struct {
	From, To aof.Part
	// Start and End bound the commands to take from an incr file. An End of 0
	// is that of the file.
	Start, End int
}

// Plan is how to make a directory that holds all the data of another.
type Plan struct {
	// Log is the appendfilename of the new directory.
	Log   string
	Steps []Step
	// Changes says how it differs from the old one, and what is unsure.
	Changes []string
	// Files names all that the new directory takes the place of.
	Files []string
	// Incomplete says that a whole part is gone, and Doubtful that the parts may not
	// belong together as planned.
	Incomplete, Doubtful bool
	// LacksBase and LacksCommands say which kinds of part are gone.
	LacksBase, LacksCommands bool
}

func (p *Plan) noteMissing(kind aof.PartType, format string, args ...any) {
	p.Incomplete, p.LacksBase, p.LacksCommands = true, p.LacksBase || kind == aof.Base, p.LacksCommands || kind != aof.Base
	p.note(format, args...)
}

func (p *Plan) note(format string, args ...any) {
	p.Changes = append(p.Changes, fmt.Sprintf(format, args...))
}

// Plan chooses the parts to keep, trusting the manifest as far as the files bear
// it out. Of several histories it keeps all, oldest first.
func (d Directory) Plan(ctx context.Context) (*Plan, error) {
	e, err := d.examine(ctx)
	if err != nil {
		return nil, err
	}
	if len(e.chains) == 0 {
		return nil, fmt.Errorf("%s: %w", d.Path, ErrNoParts)
	}
	p := &Plan{Log: e.chains[len(e.chains)-1].log}
	for _, log := range e.logs {
		e.accountForLog(p, log)
	}
	for i, c := range e.chains {
		e.accountForChain(p, c)
		if i > 0 {
			e.accountForJoin(p, e.chains[i-1], c)
		}
		for _, file := range c.files() {
			// The empty base of a restarted server has nothing to add.
			if i == 0 || file.Type == aof.Incr || !e.beginning(c).empty {
				p.Steps = append(p.Steps, Step{From: file.Part, To: file.Part})
			}
		}
	}
	for _, left := range e.leftovers {
		p.note("%s was left out: %s", left.Name, left.why)
	}
	if len(e.logs) > 1 {
		p.note("the output is for a server with appendfilename %s, the name of the newest history", p.Log)
	}
	for _, log := range e.others {
		p.note("the log with appendfilename %s was left alone, and is not in the output", log.Name)
	}
	if len(e.chains) > 1 {
		if err := e.divideAppended(p); err != nil {
			return nil, err
		}
		p.renumber()
	}
	p.Changes, p.Doubtful = append(p.Changes, e.doubts...), len(e.doubts) > 0
	return p, ctx.Err()
}

func (p *Plan) renumber() {
	seq := int64(1)
	for i := range p.Steps {
		step := &p.Steps[i]
		if i == 0 && step.From.Type == aof.Base {
			seq = step.From.Seq
			step.To = aof.NewBase(p.Log, seq, strings.HasSuffix(step.From.Name, ".rdb"))
			continue
		}
		step.To = aof.NewIncr(p.Log, seq)
		seq++
	}
}

func (e *examination) accountForLog(p *Plan, log *datadir.Log) {
	if log.Fault != "" && len(e.logs) > 1 {
		p.note("%s: %s", log.Name, log.Fault)
	} else if log.Fault != "" {
		p.note("%s", log.Fault)
	}
	if log.ManifestPath != "" {
		p.Files = append(p.Files, log.Name+aof.ManifestSuffix)
	}
	exists := map[string]bool{}
	for _, file := range log.Files {
		p.Files, exists[file.Name] = append(p.Files, file.Name), true
	}
	newest := e.chains[len(e.chains)-1]
	replaced := newest.base != nil && !newest.base.Listed && newest.base.Seq > (&aof.Manifest{Parts: log.Listed}).LastSeq(aof.Base)
	for _, part := range log.Listed {
		switch {
		case exists[part.Name]:
		case replaced:
			p.note("%s is missing; the newer base %s takes its place", part.Name, newest.base.Name)
		default:
			p.noteMissing(part.Type, "%s is missing, and its data is lost", part.Name)
		}
	}
}

func (e *examination) accountForChain(p *Plan, c *chain) {
	for _, file := range c.files() {
		if !file.Listed {
			p.note("%s was added to the manifest", file.Name)
		}
	}
	switch {
	case c.base == nil && c.incrs[0].Seq > 1 && !c.incrs[0].Listed:
		p.noteMissing(aof.Base, "there is no base for %s, so any data from before it is lost", c.incrs[0].Name)
	case c.base != nil && !c.listed && len(c.incrs) > 1:
		e.doubt("nothing shows whether %s already holds the commands of %s; if it does, they are applied twice", c.base.Name, c.incrs[0].Name)
	}
	for i := 1; i < len(c.incrs); i++ {
		if c.incrs[i].Seq != c.incrs[i-1].Seq+1 {
			p.noteMissing(aof.Incr, "the numbers jump from %s to %s, so commands between them may be lost", c.incrs[i-1].Name, c.incrs[i].Name)
		}
	}
}

// accountForJoin says what becomes of the older history under the newer.
func (e *examination) accountForJoin(p *Plan, older, newer *chain) {
	p.note("two histories are kept, under new numbers: first the older (%s), then the newer (%s)", older, newer)
	if !e.beganBefore(older, newer) {
		e.doubt("no time inside the files shows that %s is the older; if it is not, commands may be applied twice", older)
	}
	both, err := e.compare(older.files(), newer.files(), 0)
	if err != nil {
		e.doubt("the histories cannot be replayed as they are, so the keys that both change are not known")
		return
	}
	if count := both.keys - both.absent; count > 0 {
		e.doubt("%s in both histories; a value in the newer base replaces the older, and newer commands run on what is there: %s",
			units.Plural(count, "key"), terminal.EscapeSome(both.shared, count))
	}
	joined, err := e.compare(older.files(), slices.Concat(older.files(), newer.incrs), 0)
	if err == nil && joined.absent > 0 {
		e.doubt("commands of the newer history, such as a flush, delete %s of the older; 'redisx inspect' on the output shows any flush", units.Plural(joined.absent, "key"))
	}
}
