package verify

import (
	"errors"
	"fmt"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

func (c *checker) refusal(file, code, message string) {
	c.add(Finding{Severity: SeverityTarget, Code: code, File: file, Offset: NoOffset, Message: c.target.String() + " " + message})
}

func (c *checker) dumpOnTarget(p *PartReport, r *rdb.Reader) {
	switch {
	case c.target.IsZero():
	case !c.target.Loads(p.Header.Format):
		c.refusal(p.Path, "format", fmt.Sprintf("does not read %v; it writes %v", p.Header.Format, c.target.Format()))
	case !r.LoadableBy(c.target.Format()):
		c.refusal(p.Path, "format", "does not know every type and opcode in this dump")
	}
}

// recordOnTarget judges what a dump's format does not show.
func (c *checker) recordOnTarget(p *PartReport, rec *rdb.Record) {
	switch {
	case c.target.IsZero():
	case rec.Kind == rdb.RecordFunction && c.target.Holds(rdb.FeatureFunctions) && !c.target.Meets(script.LibraryNeeds(rec.Value)):
		c.refusal(p.Path, "library", "cannot load a function library that uses Valkey's additions to the Lua API")
	case rec.Kind == rdb.RecordKey && rec.Key.Module != 0 && !c.target.Meets(target.ForModule(rec.Key.Module.Name())):
		c.refusal(p.Path, "format", "cannot hold values of the module type "+rec.Key.Module.Name())
	}
}

func (c *checker) commandOnTarget(p *PartReport, command *catalogue.Command, cmd *aof.Command) {
	if code := command.Library(cmd.Args); code != nil && c.target.Meets(command.Since) {
		c.recordOnTarget(p, &rdb.Record{Kind: rdb.RecordFunction, Value: code})
	} else if !c.target.Meets(replay.Needs(command, cmd.Args)) {
		name := catalogue.Spell(cmd.Args[0])
		if command.Container != nil {
			name = catalogue.Spell(command.Name)
		}
		code := "command"
		if command.Module != "" {
			code = "module"
		}
		c.add(Finding{
			Severity: SeverityTarget, Code: code, File: p.Path, Offset: cmd.Offset, Command: name,
			Message: fmt.Sprintf("%v does not know %s in this form", c.target, name),
		})
	}
}

func (c *checker) logOnTarget(p *PartReport, timed bool) {
	if timed && !c.target.IsZero() && !c.target.Has(target.Timestamps) {
		c.refusal(p.Path, "layout", "does not read #TS annotations")
	}
}

// targetVerdict judges the layout, once the content has been judged.
func (c *checker) targetVerdict(in *mixed.Input) error {
	if c.target.IsZero() {
		return nil
	}
	switch {
	case in.Shape == mixed.ShapeJSONL:
		c.refusal(in.Location, "layout", "does not read JSON Lines")
	case (*source.Input)(in).Kind() == source.KindPayload:
		c.refusal(in.Location, "layout", "does not load a DUMP payload as a file")
	case in.Shape == mixed.ShapeDir && !c.target.Has(target.Directory):
		c.refusal(in.Location, "layout", "does not read an AOF directory")
	case in.Shape == mixed.ShapeMixed && !c.target.Has(target.Preamble):
		c.refusal(in.Location, "layout", "does not read a log with a preamble")
	}
	for _, part := range in.Parts {
		outer, _, enveloped := strings.Cut(part.Compression, "valkey-")
		if enveloped && !c.target.Has(target.CompressedDump) {
			c.refusal(part.Path, "layout", "does not read Valkey's compressed dumps")
		}
		if compression.IsEncrypted(outer) {
			c.add(Finding{Severity: SeverityNote, Code: "compressed", File: part.Path, Offset: NoOffset, Message: "decrypt and decompress it, as 'redisx convert' does, before a server loads it"})
		} else if outer != "" {
			c.add(Finding{Severity: SeverityNote, Code: "compressed", File: part.Path, Offset: NoOffset, Message: "decompress it before a server loads it"})
		}
	}
	if !c.Sound() || c.Count(SeverityTarget) == 0 {
		return nil
	}
	losses, err := mixed.Losses(in, c.opts.Target)
	if c.Losses = append(c.Losses, losses...); errors.Is(err, replay.ErrRefused) {
		c.add(Finding{Severity: SeverityNote, Code: "no-replay", File: in.Location, Offset: NoOffset, Message: "what a conversion would lose is unknown: " + err.Error()})
		return nil
	}
	return err
}
