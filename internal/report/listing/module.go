package listing

import (
	"bytes"
	"encoding/json"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// module prints a module's value decoded, or else as it is stored.
func (v *Values) module(stored []byte) error {
	id, value := rdb.ModuleOf(stored), moduledata.Decode(stored)
	v.printf("module %s, encoding %d", id.Name(), id.Version())
	if value == nil {
		v.printf("\n")
		v.line(0, stored)
		return v.Out.Spill()
	}
	v.printf(": %s\n", value.Kind)
	if value.Kind == moduledata.JSON {
		return v.document(value.Document)
	}
	for part := range value.Parts {
		switch part.What {
		case moduledata.PartChecksum:
		case moduledata.PartParameter:
			v.printf("%s: %s\n", part.Name, part.Value)
		case moduledata.PartPoint:
			v.line(0, part.Name, part.Value)
		case moduledata.PartSource:
			v.printf("source %s\n", terminal.Escape(part.Value))
		case moduledata.PartRule:
			v.printf("rule %s: %s\n", terminal.Escape(part.Name), part.Value)
		case moduledata.PartAttributes:
			v.printf("  attributes ")
			v.line(0, part.Value)
		default:
			v.printf("%v ", part.What)
			v.line(0, part.Name, part.Value)
		}
		if err := v.Out.Spill(); err != nil {
			return err
		}
	}
	return nil
}

// document prints JSON on one line, with no character that a terminal would act on.
func (v *Values) document(text []byte) error {
	var compact bytes.Buffer
	if err := json.Compact(&compact, text); err != nil {
		return err
	}
	_, err := v.Out.Write(append(jsonl.EscapeHazards(compact.Bytes()), '\n'))
	return err
}
