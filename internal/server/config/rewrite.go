package config

import (
	"strings"

	"github.com/redisx/redisx/internal/encoding/confline"
)

// Rewrite returns a redis.conf that gives the current settings. It keeps the
// comments, order and foreign directives of the old one.
func (c *Config) Rewrite(old []byte) []byte {
	old, _ = confline.Decode(old)
	var out strings.Builder
	written := map[string]bool{}
	write := func(s setting) {
		if !written[s.names] {
			written[s.names] = true
			out.WriteString(s.line())
		}
	}
	for line := range strings.Lines(string(old)) {
		if directive, _ := splitLine(line); len(directive) > 0 {
			if s, found := c.find(strings.ToLower(directive[0])); found {
				write(s)
				continue
			}
		}
		out.WriteString(strings.TrimRight(line, "\r\n") + "\n")
	}
	defaults := Default()
	initial := defaults.settings()
	for i, s := range c.settings() {
		if s.value.get() != initial[i].value.get() {
			write(s)
		}
	}
	return []byte(out.String())
}

func (s setting) line() string {
	name, _, _ := strings.Cut(s.names, " ")
	values := []string{s.value.get()}
	if s.value.several {
		values = strings.Split(values[0], " ")
	}
	for i, v := range values {
		values[i] = confline.Quote(v)
	}
	return name + " " + strings.Join(values, " ") + "\n"
}
