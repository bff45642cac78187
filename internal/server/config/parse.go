package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/encoding/confline"
)

const (
	maxIncludeDepth = 16
	maxFileSize     = 16 << 20
)

// parser applies directives in order.
type parser struct {
	Config
	depth int
	// sawSave says that the next save directive adds to the save points.
	sawSave bool
	// include reads the files that a pattern names.
	include func(pattern string) error
}

// Parse reads the arguments of redis-server: an optional file, or "-" for
// stdin, and then --name value... for each setting that overrides it.
func Parse(args []string, stdin io.Reader) (Config, error) {
	p := &parser{Config: Default()}
	p.include = p.includeFiles
	if len(args) > 0 && !strings.HasPrefix(args[0], "--") {
		var err error
		if args[0] == "-" {
			err = p.read("standard input", stdin)
		} else if p.File, err = durable.Abs(args[0]); err == nil {
			err = p.readFile(args[0])
		}
		if err != nil {
			return Config{}, err
		}
		args, p.sawSave = args[1:], false
	}
	for len(args) > 0 {
		if !strings.HasPrefix(args[0], "--") {
			return Config{}, fmt.Errorf("unexpected argument %q: settings are given as --name value", args[0])
		}
		var directive []string
		directive, args = cutOption(args)
		if err := p.apply(directive); err != nil {
			return Config{}, fmt.Errorf("--%w", err)
		}
	}
	return p.Config, nil
}

// cutOption takes one --name with its values off the front of args.
func cutOption(args []string) (directive, rest []string) {
	option, rest := args[0][2:], args[1:]
	if at := strings.IndexAny(option, "= "); at >= 0 {
		directive = []string{option[:at], option[at+1:]}
	} else if directive = []string{option}; len(rest) > 0 && option != "save" {
		// The first value may itself start with dashes, as a password can.
		directive, rest = append(directive, rest[0]), rest[1:]
	}
	for len(rest) > 0 && !strings.HasPrefix(rest[0], "--") {
		directive, rest = append(directive, rest[0]), rest[1:]
	}
	return directive, rest
}

func (p *parser) readFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return p.read(path, f)
}

func (p *parser) read(name string, src io.Reader) error {
	data, err := io.ReadAll(io.LimitReader(src, maxFileSize+1))
	if err != nil {
		return err
	}
	if len(data) > maxFileSize {
		return fmt.Errorf("%s: over 16 MB, so it cannot be a redis.conf", name)
	}
	data, _ = confline.Decode(data)
	for i, line := range strings.Split(string(data), "\n") {
		directive, ok := splitLine(line)
		if !ok {
			err = errors.New("unbalanced quotes")
		} else if len(directive) > 0 {
			err = p.apply(directive)
		}
		if err != nil {
			return fmt.Errorf("%s: line %d: %w", name, i+1, err)
		}
	}
	return nil
}

func splitLine(line string) ([]string, bool) {
	if line = strings.TrimSpace(line); strings.HasPrefix(line, "#") {
		return nil, true
	}
	return confline.Split(line)
}

// apply never quotes the value in an error: it may be a password.
func (p *parser) apply(directive []string) error {
	name, value := strings.ToLower(directive[0]), strings.Join(directive[1:], " ")
	var err error
	switch s, found := p.find(name); {
	case name == "include":
		err = p.include(value)
	case name == "save":
		if p.sawSave && value != "" {
			value = s.value.get() + " " + value
		}
		p.sawSave, err = true, s.value.set(value)
	case !found && len(directive) == 1 && refused[name].lacking != "":
		err = p.setForeign(name, "yes")
	case !found:
		err = p.setForeign(name, value)
	case len(directive) == 1 || len(directive) > 2 && !s.value.several:
		err = errors.New("wrong number of arguments")
	default:
		err = s.value.set(value)
	}
	if err != nil {
		return fmt.Errorf("%.64s: %w", name, err)
	}
	return nil
}

func (p *parser) includeFiles(pattern string) (err error) {
	if p.depth == maxIncludeDepth {
		return errors.New("files include each other")
	}
	paths := []string{pattern}
	if strings.ContainsAny(pattern, "*?[") {
		// Glob would take "link/.." for ".".
		if located, err := durable.Locate(durable.OS, pattern); err == nil {
			pattern = located
		}
		paths, err = filepath.Glob(pattern)
	}
	p.depth++
	for i := 0; err == nil && i < len(paths); i++ {
		err = p.readFile(paths[i])
	}
	p.depth--
	return err
}
