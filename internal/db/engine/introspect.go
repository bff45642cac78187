package engine

import (
	"errors"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/glob"
	"github.com/redisx/redisx/internal/format/catalogue"
)

var introspectionCommands = Handlers{
	"command": describeCommands, "command|count": func(c *Call) { c.Int(len(c.publicCommands(nil))) },
	"command|info": describeCommands, "command|list": listCommandNames,
	"command|getkeys":         func(c *Call) { c.tellCommandKeys(false) },
	"command|getkeysandflags": func(c *Call) { c.tellCommandKeys(true) }, "command|docs": documentCommands,
	"command|help": Usage("COUNT", "DOCS <command> [<command> ...]", "GETKEYS <command> [<arg> ...]",
		"GETKEYSANDFLAGS <command> [<arg> ...]", "INFO [<command> ...]",
		"LIST [FILTERBY (MODULE <name>|ACLCAT <category>|PATTERN <pattern>)]"),
}

// flagWords has, in Redis's order, the flags that COMMAND shows.
var flagWords = []struct {
	flag catalogue.Flags
	word string
}{
	{catalogue.Write, "write"},
	{catalogue.ReadOnly, "readonly"},
	{catalogue.DenyOOM, "denyoom"},
	{catalogue.Admin, "admin"},
	{catalogue.PubSub, "pubsub"},
	{catalogue.NoScript, "noscript"},
	{catalogue.Blocking, "blocking"},
	{catalogue.Loading, "loading"},
	{catalogue.Stale, "stale"},
	{catalogue.SkipMonitor, "skip_monitor"},
	{catalogue.Fast, "fast"},
	{catalogue.NoAuth, "no_auth"},
	{catalogue.NoMulti, "no_multi"},
	{catalogue.AllowBusy, "allow_busy"},
}

func commandWords(c *Command) (flags, categories []string) {
	for _, f := range flagWords {
		if c.Is(f.flag) {
			flags = append(flags, f.word)
		}
	}
	for _, name := range c.Categories().Names() {
		categories = append(categories, "@"+name)
	}
	if c.Keys.Open && c.Keys.CountAt > 0 {
		flags = append(flags, "no_mandatory_keys")
	}
	if c.Keys.CountAt > 0 || c.Keys.Find != nil {
		flags = append(flags, "movablekeys")
	}
	return flags, categories
}

// publicCommands returns what clients may send: the subcommands of a container,
// or with nil the top-level commands.
func (c *Call) publicCommands(container *Command) []*Command {
	if container != nil && len(container.Subcommands) == 0 {
		return nil
	}
	return slices.DeleteFunc(c.engine.Commands(), func(command *Command) bool {
		return command.Container != container || command.Is(catalogue.LogOnly) || c.engine.isDisabled(command)
	})
}

// commandNamed finds "name" or "container|name", or returns nil.
func (c *Call) commandNamed(arg []byte) *Command {
	name, hidden := c.engine.withRealName([][]byte{arg})
	command := catalogue.Named(string(name[0]))
	if hidden || command == nil || c.engine.handlers[command.ID] == nil || command.Is(catalogue.LogOnly) {
		return nil
	}
	return command
}

func describeCommands(c *Call) {
	if len(c.Args) <= 2 {
		c.describeAll(c.publicCommands(nil))
		return
	}
	c.Array(len(c.Args) - 2)
	for _, name := range c.Args[2:] {
		if command := c.commandNamed(name); command != nil {
			c.describe(command)
		} else {
			c.Null()
		}
	}
}

func (c *Call) describeAll(commands []*Command) {
	c.Array(len(commands))
	for _, command := range commands {
		c.describe(command)
	}
}

func (c *Call) describe(command *Command) {
	flags, categories := commandWords(command)
	c.Array(10)
	c.BulkString(command.Name)
	c.Int(command.Arity)
	c.statusSet(flags...)
	c.Int(command.Keys.First)
	c.Int(command.Keys.Last)
	c.Int(command.Keys.Step)
	c.statusSet(categories...)
	c.Set(0) // tips for a cluster's clients
	c.describeKeys(command)
	c.describeAll(c.publicCommands(command))
}

func (c *Call) statusSet(words ...string) {
	c.Set(len(words))
	for _, word := range words {
		c.Status(word)
	}
}

// keySearch is one half of a key specification: how the keys begin, or go on.
type keySearch struct {
	kind   string
	names  []string
	values []int
}

func (c *Call) describeKeys(command *Command) {
	keys, access := &command.Keys, "RW"
	if command.Is(catalogue.ReadOnly) {
		access = "RO"
	}
	startAt := func(index int) keySearch { return keySearch{"index", []string{"index"}, []int{index}} }
	var specs [][2]keySearch
	if last := keys.Last; keys.First > 0 {
		if last > 0 {
			last -= keys.First
		}
		specs = append(specs, [2]keySearch{startAt(keys.First), {"range", []string{"lastkey", "keystep", "limit"}, []int{last, keys.Step, 0}}})
	}
	if keys.CountAt > 0 {
		specs = append(specs, [2]keySearch{startAt(keys.CountAt), {"keynum", []string{"keynumidx", "firstkey", "keystep"}, []int{0, 1, 1}}})
	}
	if keys.Find != nil {
		specs = append(specs, [2]keySearch{{kind: "unknown"}, {kind: "unknown"}})
	}
	c.Set(len(specs))
	for _, spec := range specs {
		c.Map(3)
		c.BulkString("flags")
		c.statusSet(access)
		c.keySearch("begin_search", spec[0])
		c.keySearch("find_keys", spec[1])
	}
}

func (c *Call) keySearch(name string, search keySearch) {
	c.BulkString(name)
	c.Map(2)
	c.BulkString("type")
	c.BulkString(search.kind)
	c.BulkString("spec")
	c.Map(len(search.names))
	for i, name := range search.names {
		c.BulkString(name)
		c.Int(search.values[i])
	}
}

// commandFilterArgs parses "[FILTERBY kind value]". On nil it has replied with the error.
func (c *Call) commandFilterArgs() func(*Command) bool {
	switch filtered := len(c.Args) == 5 && c.ArgIs(2, "filterby"); {
	case len(c.Args) == 2:
		return func(*Command) bool { return true }
	case filtered && c.ArgIs(3, "module"):
		return func(*Command) bool { return false }
	case filtered && c.ArgIs(3, "pattern"):
		return func(command *Command) bool { return glob.MatchFold(c.Args[4], []byte(command.Name)) }
	case filtered && c.ArgIs(3, "aclcat"):
		return func(command *Command) bool {
			_, categories := commandWords(command)
			return slices.Contains(categories, "@"+strings.ToLower(string(c.Args[4])))
		}
	}
	c.Error(errSyntax)
	return nil
}

func listCommandNames(c *Call) {
	wanted := c.commandFilterArgs()
	if wanted == nil {
		return
	}
	mark, count := c.Mark(), 0
	for _, top := range c.publicCommands(nil) {
		for _, command := range append([]*Command{top}, c.publicCommands(top)...) {
			if wanted(command) {
				c.BulkString(command.Name)
				count++
			}
		}
	}
	c.ArrayAt(mark, count)
}

func (c *Call) tellCommandKeys(withFlags bool) {
	args := c.Args[2:]
	command, err := c.engine.Resolve(args)
	switch {
	case errors.Is(err, catalogue.ErrUnknownCommand) || command.Is(catalogue.LogOnly):
		c.Error("ERR Invalid command specified")
	case command.Keys.First == 0 && command.Keys.CountAt == 0 && command.Keys.Find == nil:
		c.Error("ERR The command has no key arguments")
	}
	if !c.require(err == nil, "ERR Invalid number of arguments specified for command") {
		return
	}
	indexes := command.Keys.Append(nil, args)
	// Only a script, whose keys are open, may be given none.
	if !c.require(len(indexes) > 0 || command.Keys.Open, "ERR Invalid arguments specified for command") {
		return
	}
	c.Array(len(indexes))
	for nth, i := range indexes {
		if !withFlags {
			c.Bulk(args[i])
			continue
		}
		c.Array(2)
		c.Bulk(args[i])
		c.statusSet(command.KeyAccess(nth, args)...)
	}
}

// documentCommands has no text to give. Asked about all commands it says so in
// an error, upon which redis-cli uses its own help and hints; an answer without
// text would leave it with none.
func documentCommands(c *Call) {
	if len(c.Args) == 2 {
		c.Error("ERR this server carries no command documentation, name the commands or use COMMAND INFO")
		return
	}
	mark, count := c.Mark(), 0
	for _, name := range c.Args[2:] {
		if command := c.commandNamed(name); command != nil {
			c.BulkString(command.Name)
			c.Map(0)
			count++
		}
	}
	c.MapAt(mark, count)
}
