package verify

import (
	"errors"
	"io"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/logged"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/rdb"
)

func (c *checker) log(p *PartReport, r *aof.Reader) error {
	highestDB, timed := 0, false
	onTarget := !c.target.IsZero()
	foreign := map[string]bool{} // names found sound that the engine lacks
	for {
		cmd, err := r.Next()
		if err != nil {
			break // the walk reports damage
		}
		p.Commands++
		highestDB, timed = max(highestDB, cmd.DB), timed || cmd.Time != 0
		command, err := engine.Resolve(cmd.Args)
		if err != nil && !foreign[string(cmd.Args[0])] && c.foreignCommand(p, cmd) && len(foreign) < maxNames {
			foreign[string(cmd.Args[0])] = true
		}
		if onTarget && err == nil {
			c.commandOnTarget(p, command, cmd)
		}
	}
	p.LastGood, p.Line = r.LastGood(), r.Line()
	c.databases(p, highestDB)
	c.logOnTarget(p, timed)
	return nil
}

// foreignCommand reports whether a command that the engine refuses is sound.
func (c *checker) foreignCommand(p *PartReport, cmd *aof.Command) bool {
	_, module, err := logged.Identify(cmd.Args)
	if module != "" {
		c.Modules = addModule(c.Modules, module)
	}
	if err == nil {
		return true
	}
	f := Finding{Severity: SeverityDamage, Code: "unknown-command", File: p.Path, Offset: cmd.Offset, Command: logged.Name(cmd.Args[0]), Message: err.Error()}
	if errors.Is(err, engine.ErrArgumentCount) {
		f.Code = "argument-count"
	}
	c.add(f)
	return false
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
