package acl

import (
	"maps"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/format/catalogue"
)

// Selector is a set of permissions. One of a user's must allow a command with all
// its keys and channels.
type Selector struct {
	// commands says by ID which are allowed.
	commands []bool
	// firstArgs overrides that for "name|argument", where the argument is no subcommand here.
	firstArgs map[string]bool
	// commandRules starts with +@all or -@all, and leads to the two fields above.
	commandRules []string

	allKeys, allChannels bool
	keys                 []keyPattern
	channels             []string
}

type keyPattern struct {
	pattern string
	allows  catalogue.KeyUse
}

func newSelector(defaults Defaults) *Selector {
	s := &Selector{allChannels: defaults.AllChannels}
	s.setAll(false)
	return s
}

func (s *Selector) clone() *Selector {
	c := *s
	c.commands, c.firstArgs, c.commandRules = slices.Clone(s.commands), maps.Clone(s.firstArgs), slices.Clone(s.commandRules)
	c.keys, c.channels = slices.Clone(s.keys), slices.Clone(s.channels)
	return &c
}

func (s *Selector) allowsAll() bool {
	return s.allKeys && s.allChannels && len(s.firstArgs) == 0 && !slices.Contains(s.commands, false)
}

func (s *Selector) apply(rule string) error {
	switch word := strings.ToLower(rule); {
	case word == "allkeys" || word == "~*" || word == "resetkeys":
		s.keys, s.allKeys = nil, word != "resetkeys"
	case word == "allchannels" || word == "&*" || word == "resetchannels":
		s.channels, s.allChannels = nil, word != "resetchannels"
	case word == "allcommands" || word == "+@all":
		s.setAll(true)
	case word == "nocommands" || word == "-@all":
		s.setAll(false)
	case word == "alldbs": // Valkey writes this for a user who is not held to some databases
	case word == "resetdbs" || strings.HasPrefix(word, "db="):
		return cause("redisx cannot hold a user to some databases")
	case word == "":
		return errSyntax
	case word[0] == '~' || word[0] == '%':
		return s.addKeys(rule)
	case word[0] == '&':
		return s.addChannels(rule[1:])
	case word[0] == '+' || word[0] == '-':
		return s.applyCommandRule(word)
	default:
		return errSyntax
	}
	return nil
}

func errAfterAll(kind, items string) error {
	return cause("Adding a pattern after the * pattern (or the 'all" + kind + "' flag) is not valid and does not have any effect. " +
		"Try 'reset" + kind + "' to start with an empty list of " + items)
}

func (s *Selector) addKeys(rule string) error {
	if s.allKeys {
		return errAfterAll("keys", "patterns")
	}
	letters, pattern, _ := strings.Cut(rule, "~")
	allows := catalogue.ReadsKey | catalogue.WritesKey
	if letters != "" {
		letters = strings.ToUpper(letters[1:])
		if letters == "" || strings.Trim(letters, "RW") != "" {
			return errSyntax
		}
		if !strings.Contains(letters, "R") {
			allows = catalogue.WritesKey
		} else if !strings.Contains(letters, "W") {
			allows = catalogue.ReadsKey
		}
	}
	switch at := slices.IndexFunc(s.keys, func(k keyPattern) bool { return k.pattern == pattern }); {
	case hasSpace(pattern):
		return errSyntax
	case at < 0:
		s.keys = append(s.keys, keyPattern{pattern, allows})
	default:
		s.keys[at].allows |= allows
	}
	return nil
}

func (s *Selector) addChannels(pattern string) error {
	switch {
	case s.allChannels:
		return errAfterAll("channels", "channels")
	case hasSpace(pattern):
		return errSyntax
	case !slices.Contains(s.channels, pattern):
		s.channels = append(s.channels, pattern)
	}
	return nil
}

func (s *Selector) setAll(allow bool) {
	s.commands, s.firstArgs = slices.Repeat([]bool{allow}, len(catalogue.All())), map[string]bool{}
	s.commandRules = []string{"-@all"}
	if allow {
		s.commandRules[0] = "+@all"
	}
}

// applyCommandRule takes +name or -name, in lower case.
func (s *Selector) applyCommandRule(rule string) error {
	allow, name := rule[0] == '+', rule[1:]
	command := catalogue.Named(name)
	switch {
	case strings.HasPrefix(name, "@"):
		category, found := catalogue.CategoryNamed(name[1:])
		if !found {
			return ErrUnknownName
		}
		for _, member := range catalogue.All() {
			if member.Categories()&category != 0 {
				s.set(member, allow)
			}
		}
	case command != nil && command == command.Guarded():
		s.set(command, allow)
	case catalogue.OnlyElsewhere(name):
		// A file from another server may name it. Here it matters only as an argument of its container.
		if strings.Contains(name, "|") {
			s.firstArgs[name] = allow
		}
	case !allow:
		return ErrUnknownName
	default:
		if err := checkFirstArg(name); err != nil {
			return err
		}
		s.firstArgs[name] = true
	}
	outdated := func(old string) bool { return old[1:] == name || strings.HasPrefix(old[1:], name+"|") }
	s.commandRules = append(slices.DeleteFunc(s.commandRules, outdated), rule)
	return nil
}

// checkFirstArg says why "name|argument" cannot stand for a command with that first argument.
func checkFirstArg(text string) error {
	at := strings.LastIndexByte(text, '|')
	command := catalogue.Named(text[:max(at, 0)])
	switch argument := text[at+1:]; {
	case command == nil:
		return ErrUnknownName
	case command.Container != nil:
		return cause("Allowing first-arg of a subcommand is not supported")
	case argument == "" || hasSpace(argument):
		return errSyntax
	case len(command.Subcommands) > 0 && !command.Is(catalogue.OneCommand):
		return ErrUnknownName
	}
	return nil
}

func (s *Selector) set(command *catalogue.Command, allow bool) {
	s.commands[command.ID] = allow
	for i := range command.Subcommands {
		s.commands[command.Subcommands[i].ID] = allow
	}
	maps.DeleteFunc(s.firstArgs, func(name string, _ bool) bool { return strings.HasPrefix(name, command.Name+"|") })
}

// CommandRules returns the rules about commands.
func (s *Selector) CommandRules() []string { return s.commandRules }

// KeyRules returns the patterns of keys.
func (s *Selector) KeyRules() (rules []string) {
	if s.allKeys {
		return []string{"~*"}
	}
	for _, k := range s.keys {
		letters := map[catalogue.KeyUse]string{catalogue.ReadsKey: "%R", catalogue.WritesKey: "%W"}[k.allows]
		rules = append(rules, letters+"~"+k.pattern)
	}
	return rules
}

// ChannelRules returns the patterns of channels.
func (s *Selector) ChannelRules() (rules []string) {
	if s.allChannels {
		return []string{"&*"}
	}
	for _, pattern := range s.channels {
		rules = append(rules, "&"+pattern)
	}
	return rules
}

// rules gives the same permissions whatever acl-pubsub-default says.
func (s *Selector) rules() []string {
	rules := s.KeyRules()
	if !s.allChannels {
		rules = append(rules, "resetchannels")
	}
	return slices.Concat(rules, s.ChannelRules(), s.commandRules)
}
