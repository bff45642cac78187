package config

import (
	"errors"
	"io"

	"github.com/redisx/redisx/internal/base/durable"
)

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
	if file := fileOf(args); err == nil && file != "" {
		c.File, err = durable.Abs(file)
	}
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
		value := d.Value()
		if p.sawSave && value != "" {
			value = s.value.get() + " " + value
		}
		p.sawSave = true
		return s.value.set(value)
	case !found && len(d.Args) == 0 && refused[d.Name].lacking != "":
		return p.setForeign(d.Name, "yes")
	case !found:
		return p.setForeign(d.Name, d.Value())
	case len(d.Args) == 0 || len(d.Args) > 1 && !s.value.several:
		return errors.New("wrong number of arguments")
	default:
		return s.value.set(d.Value())
	}
}
