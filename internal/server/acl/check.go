package acl

import (
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/glob"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// Reason is what a user lacks the permission for. Of several selectors that deny a
// command, the one that came furthest gives it.
type Reason uint8

// The reasons. Auth is for a failed login.
const (
	None Reason = iota
	Command
	Key
	Channel
	Auth
)

// String returns the word of ACL LOG.
func (r Reason) String() string { return [...]string{"", "command", "key", "channel", "auth"}[r] }

// Denial is the result of a check. The zero Denial allows.
type Denial struct {
	Reason Reason
	// Arg is the index of the key or the channel.
	Arg int
}

// Object returns the name of the command, the key or the channel that is denied.
func (d Denial) Object(command *catalogue.Command, args [][]byte) string {
	if d.Reason == Command {
		return command.Guarded().Name
	}
	return string(args[d.Arg])
}

// Checker has the room that checks need. The zero Checker is ready.
type Checker struct{ indexes []int }

// Check says why a user may not run a command that has the right number of arguments.
func (c *Checker) Check(u *User, command *catalogue.Command, args [][]byte) (furthest Denial) {
	for _, s := range u.selectors {
		d := c.check(s, command, args)
		if d.Reason == None {
			return d
		}
		if d.Reason > furthest.Reason || d.Reason == furthest.Reason && d.Arg > furthest.Arg {
			furthest = d
		}
	}
	return furthest
}

// MayReadAnyKey reports whether a selector allows the command, and the reading of every key.
func (c *Checker) MayReadAnyKey(u *User, command *catalogue.Command, args [][]byte) bool {
	readsAll := func(k keyPattern) bool { return k.pattern == "*" && k.allows&catalogue.ReadsKey != 0 }
	return slices.ContainsFunc(u.selectors, func(s *Selector) bool {
		return (s.allKeys || slices.ContainsFunc(s.keys, readsAll)) && c.check(s, command, args).Reason == None
	})
}

// MayListen reports whether a user may stay subscribed to a channel or a pattern.
func (u *User) MayListen(name string, isPattern bool) bool {
	return slices.ContainsFunc(u.selectors, func(s *Selector) bool { return s.allowsChannel([]byte(name), isPattern) })
}

func (c *Checker) check(s *Selector, command *catalogue.Command, args [][]byte) Denial {
	if !s.allowsCommand(command.Guarded(), args) {
		return Denial{Reason: Command}
	}
	if !s.allKeys {
		c.indexes = command.Keys.Append(c.indexes[:0], args)
		for nth, i := range c.indexes {
			if !s.allowsKey(command, nth, args, args[i]) {
				return Denial{Key, i}
			}
		}
	}
	for i := 1; i <= command.Channels.Count(args); i++ {
		if !s.allowsChannel(args[i], command.Channels == catalogue.ChannelPatterns) {
			return Denial{Channel, i}
		}
	}
	return Denial{}
}

func (s *Selector) allowsCommand(command *catalogue.Command, args [][]byte) bool {
	if command.Is(catalogue.NoAuth) {
		return true
	}
	for rule, allowed := range s.firstArgs {
		name, argument, _ := strings.Cut(rule, "|")
		if name == command.Name && len(args) > 1 && catalogue.IsWord(args[1], argument) {
			return allowed
		}
	}
	return s.commands[command.ID]
}

func (s *Selector) allowsKey(command *catalogue.Command, nth int, args [][]byte, key []byte) bool {
	for _, k := range s.keys {
		if glob.Match(k.pattern, key) && (k.allows == catalogue.ReadsKey|catalogue.WritesKey || command.KeyUse(nth, args)&^k.allows == 0) {
			return true
		}
	}
	return false
}

// allowsChannel takes a pattern only if it is one of the selector's, letter for letter.
func (s *Selector) allowsChannel(name []byte, isPattern bool) bool {
	return s.allChannels || slices.ContainsFunc(s.channels, func(pattern string) bool {
		if isPattern {
			return pattern == string(name)
		}
		return glob.Match(pattern, name)
	})
}
