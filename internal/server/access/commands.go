//go:build linux

package access

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/acl"
	"github.com/redisx/redisx/internal/server/shared"
)

func (g *Guard) aclHandlers() engine.Handlers {
	return engine.Handlers{
		"acl|whoami":  func(call *engine.Call) { call.BulkString(g.clients.Current.UserName()) },
		"acl|users":   g.listUsers(func(u *acl.User) string { return u.Name }),
		"acl|list":    g.listUsers((*acl.User).Line),
		"acl|setuser": shared.OKOr(g.setUser),
		"acl|getuser": g.getUser,
		"acl|deluser": g.deleteUsers,
		"acl|dryrun":  shared.Checked(g.dryRun),
		"acl|load":    g.withFile(g.loadFile),
		"acl|save":    g.withFile(g.saveFile),
		"acl|log":     g.listDenials,
		"acl|cat":     listCategory,
		"acl|genpass": generatePassword,
		"acl|help": engine.Usage(
			"SETUSER <user> [<rule> ...]", "    Create a user, or apply more rules to one.",
			"GETUSER <user>", "    A user's flags, passwords and permissions.",
			"DELUSER <user> [<user> ...]", "    Delete users, and close their connections.",
			"LIST | USERS", "    All users, as rules or by name.",
			"WHOAMI", "    The user of this connection.",
			"CAT [<category>]", "    The categories, or the commands of one.",
			"DRYRUN <user> <command> [<arg> ...]", "    Whether the user may run the command.",
			"LOG [<count> | RESET]", "    The latest denials.",
			"LOAD | SAVE", "    Read or write aclfile.",
			"GENPASS [<bits>]", "    A random password, of 256 bits by default."),
	}
}

func bulkArray(call *engine.Call, texts []string) {
	call.Array(len(texts))
	shared.Bulks(call.Writer, texts...)
}

func (g *Guard) listUsers(describe func(*acl.User) string) func(*engine.Call) {
	return func(call *engine.Call) {
		call.Array(len(g.users))
		for _, user := range g.users.sorted() {
			call.BulkString(describe(user))
		}
	}
}

func (g *Guard) setUser(call *engine.Call) string {
	user, err := acl.New(string(call.Args[2]), g.defaults())
	if err != nil {
		return shared.ErrorText(err)
	}
	if known := g.users[user.Name]; known != nil {
		user = known
	}
	var rules []string
	for _, arg := range call.Args[3:] {
		rules = append(rules, string(arg))
	}
	next, ruleErr := user.With(rules, g.defaults())
	switch {
	case ruleErr == nil:
		g.putUser(next)
		return ""
	case errors.Is(ruleErr, acl.ErrUnmatched):
		return fmt.Sprintf("ERR %v starting at '%s'.", ruleErr.Cause, ruleErr.Rule)
	}
	return fmt.Sprintf("ERR Error in ACL SETUSER modifier '%s': %v", ruleErr.Rule, ruleErr.Cause)
}

func (g *Guard) getUser(call *engine.Call) {
	user := g.users[string(call.Args[2])]
	if user == nil {
		call.Null()
		return
	}
	permissions := func(s *acl.Selector) {
		shared.Bulks(call.Writer, "commands", strings.Join(s.CommandRules(), " "),
			"keys", strings.Join(s.KeyRules(), " "), "channels", strings.Join(s.ChannelRules(), " "))
	}
	flags, selectors := user.Flags(), user.Selectors()
	call.Map(6)
	call.BulkString("flags")
	call.Set(len(flags))
	shared.Bulks(call.Writer, append(flags, "passwords")...)
	bulkArray(call, user.Hashes())
	permissions(selectors[0])
	call.BulkString("selectors")
	call.Array(len(selectors) - 1)
	for _, s := range selectors[1:] {
		call.Map(3)
		permissions(s)
	}
}

func (g *Guard) deleteUsers(call *engine.Call) {
	if slices.ContainsFunc(call.Args[2:], func(name []byte) bool { return string(name) == acl.DefaultName }) {
		call.Error("ERR The 'default' user cannot be removed")
		return
	}
	before := len(g.users)
	for _, name := range call.Args[2:] {
		if g.users[string(name)] != nil {
			g.removeUser(string(name))
		}
	}
	call.Int(before - len(g.users))
}

func (g *Guard) dryRun(call *engine.Call) string {
	user, args := g.users[string(call.Args[2])], call.Args[3:]
	command, err := g.Engine.Resolve(args)
	switch {
	case user == nil:
		return fmt.Sprintf("ERR User '%s' not found", call.Args[2])
	case errors.Is(err, catalogue.ErrUnknownCommand):
		return fmt.Sprintf("ERR Command '%s' not found", args[0])
	case err != nil:
		return fmt.Sprintf("ERR wrong number of arguments for '%s' command", command.Name)
	}
	switch d := g.checker.Check(user, command, args); d.Reason {
	case acl.None:
		call.OK()
	case acl.Command:
		call.BulkString(explain(user, d.Reason, d.Object(command, args)))
	default:
		call.BulkString(fmt.Sprintf("User %s has no permissions to access the '%s' %v", user.Name, d.Object(command, args), d.Reason))
	}
	return ""
}

func (g *Guard) withFile(work func() error) func(*engine.Call) {
	return shared.OKOr(func(*engine.Call) string {
		if g.Config.ACLFile == "" {
			return "ERR This Redis instance is not configured to use an ACL file. You may want to specify users via the ACL SETUSER command " +
				"and then issue a CONFIG REWRITE (assuming you have a Redis configuration file set) in order to store users in the Redis configuration."
		}
		return shared.ErrorText(work())
	})
}

func listCategory(call *engine.Call) {
	if len(call.Args) == 2 {
		bulkArray(call, catalogue.ListedCategories.Names())
		return
	}
	category, found := catalogue.CategoryNamed(string(call.Args[2]))
	if len(call.Args) > 3 {
		call.SubcommandError()
		return
	} else if !found {
		call.Error(fmt.Sprintf("ERR Unknown category '%.128s'", call.Args[2]))
		return
	}
	var names []string
	for _, command := range call.Engine().Commands() {
		if command.Categories()&category != 0 && command == command.Guarded() && !command.Is(catalogue.LogOnly) {
			names = append(names, command.Name)
		}
	}
	bulkArray(call, names)
}

func generatePassword(call *engine.Call) {
	const mostBits = 4096
	bits, ok := int64(256), true
	if len(call.Args) == 3 {
		bits, ok = call.IntArg(2)
	}
	switch {
	case len(call.Args) > 3:
		call.SubcommandError()
	case !ok:
	case bits <= 0 || bits > mostBits:
		call.Error(fmt.Sprint("ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to ", mostBits))
	default:
		random := make([]byte, (bits+7)/8)
		_, _ = rand.Read(random) // never fails
		call.BulkString(hex.EncodeToString(random)[:(bits+3)/4])
	}
}
