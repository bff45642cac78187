package replay

import (
	"bytes"
	"slices"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Traits is what the commands of a log tell about the server that wrote it.
type Traits struct {
	// Needs is met by the servers that understand all the commands.
	Needs target.Needs
	// Timestamps says that the log has #TS annotations.
	Timestamps bool
	// Scripts says that Lua ran, so the data may need more than Needs says.
	Scripts bool
	// RelativeTimes counts the commands whose expiry counts from a moment that
	// the log does not record.
	RelativeTimes int64

	kinds map[*engine.Command]*commandKind
}

// commandKind is what is worked out once for each name.
type commandKind struct {
	rule       *target.Rule
	isRelative func(args [][]byte) bool
}

// note takes in a command, which is nil for that of a module.
func (t *Traits) note(command *engine.Command, c *aof.Command) {
	if c.Time != 0 && !t.Timestamps {
		t.Timestamps = true
		t.Needs.Add(target.ForCapability(target.Timestamps))
	}
	kind := t.kinds[command]
	if kind == nil {
		kind = t.learn(command)
	}
	t.Needs.Add(kind.rule.Needs(c.Args))
	if kind.isRelative != nil && kind.isRelative(c.Args) {
		t.RelativeTimes++
	}
}

func (t *Traits) learn(command *engine.Command) *commandKind {
	kind := &commandKind{rule: new(target.Rule)}
	if command == nil {
		t.Needs.Add(target.ForFeature(rdb.FeatureModules))
	} else {
		kind.rule, kind.isRelative = target.RuleFor(command.Name), relativeForms[command.Name]
		t.Scripts = t.Scripts || isScript(command)
	}
	if t.kinds == nil {
		t.kinds = map[*engine.Command]*commandKind{}
	}
	t.kinds[command] = kind
	return kind
}

var relativeForms = map[string]func(args [][]byte) bool{
	"setex": always, "psetex": always, "expire": always, "pexpire": always,
	"set":     func(args [][]byte) bool { return hasWord(args[3:], "ex") || hasWord(args[3:], "px") },
	"restore": func(args [][]byte) bool { return string(args[2]) != "0" && !hasWord(args[4:], "absttl") },
}

func always([][]byte) bool { return true }

func hasWord(args [][]byte, word string) bool {
	return slices.ContainsFunc(args, func(arg []byte) bool { return len(arg) == len(word) && bytes.EqualFold(arg, []byte(word)) })
}

func isScript(command *engine.Command) bool {
	return strings.HasPrefix(command.Name, "eval") || strings.HasPrefix(command.Name, "fcall")
}

func isFunction(command *engine.Command) bool { return strings.HasPrefix(command.Name, "function") }

func crossesDB(command *engine.Command) bool { return command.Name == "move" || command.Name == "copy" }

// keysOf appends the indexes of a command's keys. It reports false if the
// command may read or change a key of any other name.
func keysOf(indexes []int, command *engine.Command, args [][]byte) ([]int, bool) {
	indexes = command.Keys.Append(indexes, args)
	sweeps := len(indexes) == 0 && command.Is(engine.Write) && !isFunction(command)
	return indexes, !sweeps && (!command.Keys.Open || crossesDB(command)) && !isScript(command)
}
