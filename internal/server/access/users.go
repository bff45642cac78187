//go:build linux

package access

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/encoding/confline"
	"github.com/redisx/redisx/internal/server/acl"
	"github.com/redisx/redisx/internal/server/config"
)

// users has each user by name. Clients point to them, so a change is made in place.
type users map[string]*acl.User

func (all users) sorted() []*acl.User {
	return slices.SortedFunc(maps.Values(all), func(a, b *acl.User) int { return strings.Compare(a.Name, b.Name) })
}

// declare adds a user from a name and its rules.
func (all users) declare(words []string, defaults acl.Defaults) error {
	blank, err := acl.New(words[0], defaults)
	if err != nil {
		return err
	}
	if all[blank.Name] != nil {
		return fmt.Errorf("Duplicate user '%s' found", blank.Name) //nolint:staticcheck // the text of Redis
	}
	user, ruleErr := blank.With(words[1:], defaults)
	if ruleErr != nil {
		return ruleErr
	}
	all[user.Name] = user
	return nil
}

func (g *Guard) defaults() acl.Defaults {
	return acl.Defaults{AllChannels: g.Config.ACLChannels == "allchannels"}
}

// Start renames commands, and reads the users from the settings or from aclfile.
func (g *Guard) Start() error {
	for _, d := range g.Config.Renames {
		if err := g.Engine.Rename(d.Args[0], d.Args[1]); err != nil {
			return d.Explain(err)
		}
	}
	if g.Config.ACLFile != "" {
		if len(g.Config.Users) > 0 {
			return g.Config.Users[0].Explain(errors.New("users are either in the configuration or in aclfile; move this line to that file"))
		}
		if err := g.loadFile(); err != nil {
			return fmt.Errorf("aclfile: %w", err)
		}
		return nil
	}
	declared, err := g.declared(g.Config.Users)
	if err == nil {
		g.replaceUsers(declared)
	}
	return err
}

func (g *Guard) declared(lines []config.Directive) (users, error) {
	declared := users{}
	for _, d := range lines {
		if err := declared.declare(d.Args, g.defaults()); err != nil {
			return nil, d.Explain(err)
		}
	}
	return declared, nil
}

// Configure follows a change of the settings.
func (g *Guard) Configure() {
	if g.requirepass != g.Config.Password {
		g.requirepass = g.Config.Password
		g.defaultUser.SetPassword(g.requirepass)
	}
	g.denials.trim(g.Config.ACLLogLen)
}

// replaceUsers keeps the clients of those users who remain.
func (g *Guard) replaceUsers(next users) {
	// Redis would leave the server open in both cases.
	switch declared := next[acl.DefaultName]; {
	case declared == nil:
		next[acl.DefaultName] = acl.NewDefault(g.Config.Password)
	case declared.NoPassword && g.Config.Password != "":
		g.Warn("The default user is declared with nopass, but requirepass is set: that password is required")
		declared.SetPassword(g.Config.Password)
	}
	for name := range g.users {
		if next[name] == nil {
			g.removeUser(name)
		}
	}
	for _, user := range next {
		g.putUser(user)
	}
}

// putUser also disconnects the user's clients that listen where they no longer may.
func (g *Guard) putUser(next *acl.User) {
	user := g.users[next.Name]
	if user == nil {
		g.users[next.Name] = next
		return
	}
	*user = *next
	for _, c := range g.clients.OfUser(user) {
		for name, isPattern := range g.Subscriptions(c) {
			if !user.MayListen(name, isPattern) {
				g.clients.Dismiss(c)
				break
			}
		}
	}
}

func (g *Guard) removeUser(name string) {
	// The rest of a transaction that deletes its own user runs with no permissions.
	user := g.users[name]
	blank, _ := acl.New(name, acl.Defaults{})
	*user = *blank
	g.clients.Dismiss(g.clients.OfUser(user)...)
	delete(g.users, name)
}

// loadFile changes nothing if any line of aclfile is wrong.
func (g *Guard) loadFile() error {
	path := g.Config.ACLFile
	data, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("Error loading ACLs, opening file '%s': %w", path, errors.Unwrap(err)) //nolint:staticcheck // the text of Redis
	}
	data, _ = confline.Decode(data)
	declared, faults := users{}, ""
	for i, line := range strings.Split(string(data), "\n") {
		switch words := strings.Split(strings.TrimSpace(line), " "); {
		case words[0] == "" || words[0][0] == '#':
		case words[0] != "user" || len(words) < 2:
			faults += fmt.Sprintf("%s:%d should start with user keyword followed by the username. ", path, i+1)
		default:
			if err := declared.declare(words[1:], g.defaults()); err != nil {
				faults += fmt.Sprintf("%s:%d: %v. ", path, i+1, err)
			}
		}
	}
	if faults != "" {
		return errors.New(faults + "WARNING: ACL errors detected, no change to the previously active ACL rules was performed")
	}
	g.replaceUsers(declared)
	return nil
}

func (g *Guard) saveFile() error {
	var text []byte
	for _, user := range g.users.sorted() {
		text = fmt.Appendln(text, user.Line())
	}
	return durable.WriteFile(durable.OS, g.Config.ACLFile, text, durable.Options{Force: true, Like: g.Config.ACLFile})
}

// ForRewrite returns the settings and the user lines that give the present users at the next start.
func (g *Guard) ForRewrite() (config.Config, [][]string, error) {
	settings := g.Config
	if g.defaultUser.NoPassword {
		settings.Password = ""
	}
	if settings.ACLFile != "" {
		return settings, nil, nil
	}
	// A user may be declared only once, and other files are not rewritten.
	given, err := g.declared(settings.IncludedUsers())
	for name, user := range given {
		if g.users[name] == nil || g.users[name].Line() != user.Line() {
			return settings, nil, fmt.Errorf("the user '%s' has changed, but comes from an included file; move its line to %s and restart", name, settings.File)
		}
	}
	var lines [][]string
	for _, user := range g.users.sorted() {
		if given[user.Name] == nil && user.Line() != acl.NewDefault(settings.Password).Line() {
			lines = append(lines, user.Words())
		}
	}
	return settings, lines, err
}
