package config

import (
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/confline"
)

// Redis 7.4 stops at these directives, so Rewrite puts them behind ownPrefix. One
// that a later release knows stays as it is where the file has it.
var (
	ownNames   = strings.Fields("aof-layout rdb-target child-stall-timeout child-processes")
	newerNames = strings.Fields(`stream-idmp-duration stream-idmp-maxsize slowlog-entry-max-argc slowlog-entry-max-string-len
		tls-auth-clients-user tls-auto-reload-interval unixsocketgroup`)
)

// Rewrite returns a redis.conf that gives the current settings, and has these user
// lines in place of the old ones. It keeps the comments, the order and the
// directives without effect.
func (c *Config) Rewrite(old []byte, users [][]string) ([]byte, error) {
	text := c.rewriteInPlace(old, users)
	// Included files have their say too, so only reading it shows what the text lacks.
	r := reader{dir: c.startDir}
	if err := r.read(c.File, strings.NewReader(text)); err != nil {
		return nil, err
	}
	given, err := fromDirectives(r.directives)
	if err != nil {
		return nil, err
	}
	theirs := given.settings()
	for i, s := range c.settings() {
		if s.value.get() == theirs[i].value.get() {
			continue
		}
		if slices.Contains(newerNames, s.name()) {
			text += ownPrefix + " "
		}
		text += s.lines(r.afterInclude)
	}
	for _, d := range c.Renames[min(len(given.Renames), len(c.Renames)):] {
		text += line(d.Name, d.Args...)
	}
	return []byte(text), nil
}

func (c *Config) rewriteInPlace(old []byte, users [][]string) string {
	old, _ = confline.Decode(old)
	var out strings.Builder
	writeUsers := func() {
		for _, words := range users {
			out.WriteString(line("user", words...))
		}
		users = nil
	}
	written, includes := map[string]bool{}, false
	for text := range strings.Lines(string(old)) {
		words, _ := splitLine(text)
		name := strings.ToLower(append(words, "")[0])
		includes = includes || name == "include"
		switch s, found := c.find(name); {
		case name == "user":
			writeUsers()
		case !found:
			out.WriteString(strings.TrimRight(text, "\r\n") + "\n")
		case written[s.names], s.name() == "replicaof" && !c.IsReplica():
		default:
			written[s.names] = true
			// An older name stays, for the older Redis that the file is for. Valkey reads those of Redis.
			if !strings.HasPrefix(name, "primary") && !strings.HasPrefix(name, "commandlog") {
				s.names = name
			}
			if strings.HasPrefix(strings.TrimSpace(text), ownPrefix) && !slices.Contains(ownNames, name) {
				out.WriteString(ownPrefix + " ")
				out.WriteString(s.lines(true))
			} else {
				out.WriteString(s.lines(includes))
			}
		}
	}
	writeUsers()
	return out.String()
}

func (s setting) name() string {
	name, _, _ := strings.Cut(s.names, " ")
	return name
}

// lines gives the setting as directives: as one if it is to replace all before it.
func (s setting) lines(asOne bool) (text string) {
	name, value := s.name(), s.value.get()
	switch {
	case slices.Contains(ownNames, name):
		return ownPrefix + " " + line(name, value)
	case name == "replicaof" && value == "":
		return line(name, "no", "one")
	case !s.value.several || value == "":
		return line(name, value)
	case s.value.perLine == 0 || asOne:
		return line(name, strings.Split(value, " ")...)
	}
	for words := range slices.Chunk(strings.Split(value, " "), s.value.perLine) {
		text += line(name, words...)
	}
	return text
}

func line(name string, values ...string) string {
	for _, value := range values {
		name += " " + confline.Quote(value)
	}
	return name + "\n"
}

// IncludedUsers returns the user lines that Rewrite cannot change, as they are in other files.
func (c *Config) IncludedUsers() []Directive {
	return slices.DeleteFunc(slices.Clone(c.Users), func(d Directive) bool { return !d.included })
}
