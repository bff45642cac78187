package verify

import (
	"errors"
	"io"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/rdb"
)

func (c *checker) log(p *PartReport, r *aof.Reader) error {
	highestDB, timed := 0, false
	onTarget := !c.target.IsZero()
	for {
		cmd, err := r.Next()
		if err != nil {
			break // the walk reports damage
		}
		p.Commands++
		highestDB, timed = max(highestDB, cmd.DB), timed || cmd.Time != 0
		command, err := catalogue.Resolve(cmd.Args)
		if err != nil {
			c.badCommand(p, cmd, catalogue.Explain(command, cmd.Args, err))
			continue
		}
		if command.Module != "" {
			c.Modules = addModule(c.Modules, command.ModuleOf(cmd.Args))
		}
		if onTarget {
			c.commandOnTarget(p, command, cmd)
		}
	}
	p.LastGood, p.Line = r.LastGood(), r.Line()
	c.databases(p, highestDB)
	c.logOnTarget(p, timed)
	return nil
}

func (c *checker) badCommand(p *PartReport, cmd *aof.Command, err error) {
	f := Finding{Severity: SeverityDamage, Code: "unknown-command", File: p.Path, Offset: cmd.Offset, Command: catalogue.Spell(cmd.Args[0]), Message: err.Error()}
	if errors.Is(err, catalogue.ErrArgumentCount) {
		f.Code = "argument-count"
	}
	c.add(f)
}

func (c *checker) export(p *PartReport, src io.Reader) error {
	r, err := jsonl.NewReader(src)
	if err != nil {
		return err
	}
	p.Header = r.Header()
	return r.Copy(&exportCounter{checker: c, part: p})
}

// exportCounter takes every element, so that the reader checks each.
type exportCounter struct {
	*checker
	part *PartReport
	kind rdb.Type
}

func (*exportCounter) Record(*rdb.Record) error { return nil }
func (*exportCounter) EndKey() error            { return nil }

func (e *exportCounter) BeginKey(key *rdb.Key) (rdb.Form, error) {
	e.countKey(e.part, key)
	e.kind = key.Type
	return rdb.FormItems, nil
}

func (e *exportCounter) Element(element *rdb.Element) error {
	if e.kind == rdb.TypeModule {
		e.Modules = addModule(e.Modules, rdb.ModuleOf(element.Value).Name())
	}
	return nil
}
