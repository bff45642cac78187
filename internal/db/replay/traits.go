package replay

import (
	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Traits is what the commands of a log tell about the server that wrote it.
type Traits struct {
	// Needs is met by the servers that understand all the commands.
	Needs target.Needs
	// HasCommands says that the log is not empty.
	HasCommands bool
	// Timestamps says that the log has #TS annotations, and LastTimestamp is the
	// latest of them, in Unix seconds.
	Timestamps    bool
	LastTimestamp int64
	// Scripts says that Lua ran, so the data may need more than Needs says.
	Scripts bool
	// ModuleCommands says that a module ran commands.
	ModuleCommands bool
	// OpaqueCommands says that another module than JSON did.
	OpaqueCommands bool
	// RelativeTimes counts the commands whose expiry counts from a moment that
	// the log does not record.
	RelativeTimes int64
}

func (t *Traits) note(command *catalogue.Command, c *aof.Command) {
	t.HasCommands, t.LastTimestamp = true, max(t.LastTimestamp, c.Time)
	if c.Time != 0 && !t.Timestamps {
		t.Timestamps = true
		if c.TimeMilli == 0 { // no server writes milliseconds, so they tell nothing of its release
			t.Needs.Add(target.ForCapability(target.Timestamps))
		}
	}
	t.Needs.Add(Needs(command, c.Args))
	t.ModuleCommands = t.ModuleCommands || command.Module != ""
	t.OpaqueCommands = t.OpaqueCommands || isOpaque(command)
	t.Scripts = t.Scripts || command.Is(catalogue.Script)
	if _, isRelative := command.Time(c.Args); isRelative {
		t.RelativeTimes++
	}
}

// Needs returns what it takes to run a command of a log, and to load the
// libraries that it may carry.
func Needs(command *catalogue.Command, args [][]byte) target.Needs {
	needs := command.Needs(args)
	if code := command.Library(args); code != nil {
		needs.Add(script.LibraryNeeds(code))
	}
	if payload := command.Payload(args); payload != nil && command.Is(catalogue.Libraries) {
		scratch := keyspace.New()
		defer scratch.Close()
		// A payload that cannot be read is refused when the command runs.
		_ = new(rdb.PayloadDecoder).DecodeFunctions(keyspace.NewLoader(scratch), payload)
		for _, code := range scratch.Libraries {
			needs.Add(script.LibraryNeeds(code))
		}
	}
	return needs
}
