package config

import (
	"errors"
	"io"
	"os"
	"strings"

	"github.com/redisx/redisx/internal/base/durable"
)

var errArgumentCount = errors.New("wrong number of arguments")

// parser applies directives in order.
type parser struct {
	Config
	// sawSave says that the next save directive adds to the save points.
	sawSave bool
}

// Parse returns the settings that the arguments of redis-server give. See Directives.
func Parse(args []string, stdin io.Reader) (Config, error) {
	directives, err := Directives(args, stdin)
	if err != nil {
		return Config{}, err
	}
	c, err := fromDirectives(directives)
	file := fileOf(args)
	if err != nil || file == "" {
		return c, err
	}
	c.startDir, _ = os.Getwd() // only relative paths need it, and they have failed without it
	c.File, err = durable.Abs(file)
	return c, err
}

func fromDirectives(directives []Directive) (Config, error) {
	p := parser{Config: Default()}
	for _, d := range directives {
		if err := p.apply(d); err != nil {
			return Config{}, d.Explain(err)
		}
	}
	return p.Config, nil
}

func (p *parser) apply(d Directive) error {
	switch s, found := p.find(d.Name); {
	case d.Name == "save":
		// Since Redis 7.0, each save that follows an include replaces those before it.
		value := d.Value()
		if p.sawSave && value != "" && !d.afterInclude {
			value = s.value.get() + " " + value
		}
		p.sawSave = p.sawSave || !d.afterInclude
		return s.value.set(value)
	case d.Name == "user" && len(d.Args) > 0:
		if d.File == "" && len(d.Args) == 1 {
			d.Args = strings.Split(d.Args[0], " ")
		}
		p.Users = append(p.Users, d)
		return nil
	case d.Name == "rename-command" && d.File == "" && len(d.Args) == 1 && strings.Contains(d.Args[0], "="):
		// This is how the other commands of redisx take it.
		d.Args = strings.SplitN(d.Args[0], "=", 2)
		return p.apply(d)
	case d.Name == "rename-command" && len(d.Args) == 2:
		p.Renames = append(p.Renames, d)
		return nil
	case d.Name == "user" || d.Name == "rename-command":
		return errArgumentCount
	case !found && len(d.Args) == 0 && refused[d.Name].lacking != "":
		return p.setForeign(d.Name, "yes")
	case !found:
		return p.setForeign(d.Name, d.Value())
	case len(d.Args) == 0 || len(d.Args) > 1 && !s.value.several:
		return errArgumentCount
	default:
		return s.value.set(d.Value())
	}
}
