package verify

import (
	"errors"
	"io"
	"strconv"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// logFacts is what commands show that is no finding by itself.
type logFacts struct {
	highestDB            int
	timed, dependsOnData bool
}

// log checks the commands that follow those of before, and returns why they end.
func (c *checker) log(p *PartReport, r *aof.Reader, before quietRun) (err error) {
	facts := before.logFacts
	p.Commands += before.commands
	vetter := replay.Vetter{Quick: c.opts.Quick}
	defer vetter.Close()
	for err = c.pass.Begin(p.Path, r.Offset()); err == nil; {
		var cmd *aof.Command
		if cmd, err = c.pass.Next(p.Path, r); err == nil {
			c.command(p, &facts, &vetter, cmd)
		}
	}
	p.LastGood, p.Line = r.LastGood(), before.lines+r.Line()
	c.dependsOnData = c.dependsOnData || facts.dependsOnData
	c.databases(p, facts.highestDB)
	c.logOnTarget(p, facts.timed)
	return err
}

func (c *checker) command(p *PartReport, facts *logFacts, vetter *replay.Vetter, cmd *aof.Command) {
	p.Commands++
	facts.highestDB, facts.timed = max(facts.highestDB, cmd.DB), facts.timed || cmd.Time != 0
	command, err := vetter.Vet(cmd.Args)
	if err != nil {
		c.badCommand(p, cmd, err)
	}
	if command == nil {
		return
	}
	if command.Keys.Databases != nil {
		for _, i := range command.Keys.Databases(nil, cmd.Args) {
			db, _ := strconv.Atoi(string(cmd.Args[i])) // Vet has judged it
			facts.highestDB = max(facts.highestDB, db)
		}
	}
	if vetter.Unpaired {
		c.aboutCommand(p, cmd, SeverityNote, "unpaired", "a MULTI inside a transaction, or an EXEC outside one; a server passes over it")
	}
	facts.dependsOnData = facts.dependsOnData || command.Is(catalogue.DependsOnData)
	if command.Module != "" || command.Payload(cmd.Args) != nil {
		c.modulesOf(p, command, cmd)
	}
	if c.opts.Target != "" {
		c.commandOnTarget(p, command, cmd)
	}
}

func (c *checker) aboutCommand(p *PartReport, cmd *aof.Command, severity Severity, code, message string) {
	c.add(Finding{Severity: severity, Code: code, File: p.Path, Offset: cmd.Offset, Command: catalogue.Spell(cmd.Args[0]), Message: message})
}

func (c *checker) badCommand(p *PartReport, cmd *aof.Command, err error) {
	code := "bad-command"
	switch {
	case errors.Is(err, catalogue.ErrArgumentCount):
		code = "argument-count"
	case errors.Is(err, catalogue.ErrUnknownCommand):
		code = "unknown-command"
		if c.SuspectedAlias == "" && catalogue.MayBeAlias(cmd.Args[0]) {
			c.SuspectedAlias = string(cmd.Args[0])
		}
	}
	c.aboutCommand(p, cmd, SeverityDamage, code, err.Error())
}

func (c *checker) modulesOf(p *PartReport, command *catalogue.Command, cmd *aof.Command) {
	if id := command.PayloadModule(cmd.Args); id != 0 {
		c.Modules = addModule(c.Modules, id.Name())
	}
	if command.Module == "" {
		return
	}
	c.Modules = addModule(c.Modules, command.ModuleOf(cmd.Args))
	if command.Module == moduledata.JSONModule && command.Keys.Bounded(cmd.Args) {
		c.documentCommands = true
		return // only a replay shows whether its result is certain
	}
	if !c.opts.Quick && !c.moduleCommands {
		c.aboutCommand(p, cmd, SeverityNote, "module-command", "only a module can run this command, so what needs all the data refuses this log unless it drops module data")
	}
	c.moduleCommands = true
}

// replayVerdict replays an input that has commands, such as scripts, of which
// only the data shows whether they can be replayed. A server loads them either way.
func (c *checker) replayVerdict(in *mixed.Input) {
	if !c.dependsOnData && (!c.documentCommands || c.moduleCommands) || c.opts.Quick || !c.Sound() {
		return
	}
	data, err := in.Load(mixed.LoadOptions{History: c.opts.History, DropModules: c.moduleCommands})
	if err == nil {
		err = data.Feed(rdb.Discard{})
		data.Close()
	}
	f := Finding{Severity: SeverityNote, Code: "no-replay", File: in.Location, Offset: NoOffset}
	if refusal, ok := errors.AsType[*replay.Error](err); ok {
		f.File, f.Offset, f.Command = refusal.File, refusal.Offset, catalogue.Spell(refusal.Command)
		f.Message = "only a server can work out the data, so what replays this log refuses it: " + refusal.Err.Error()
		c.add(f)
	} else if err != nil {
		f.Message = "its scripts and the like were not tried, so what replays this log may refuse it: " + err.Error()
		c.add(f)
	}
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
