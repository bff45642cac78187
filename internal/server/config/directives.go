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
	// ownPrefix starts a line that is a directive here, and a comment to Redis.
	ownPrefix = "#redisx:"
)

// Directive is one line of a configuration, or one --name with its values.
type Directive struct {
	// Name is in lower case.
	Name string
	Args []string
	// File is empty for an argument of the command line.
	File     string
	Line     int
	included bool
	// afterInclude says that an include has ended, and none has begun since.
	afterInclude bool
}

// Value returns the arguments, with spaces between them.
func (d Directive) Value() string { return strings.Join(d.Args, " ") }

// Explain puts the directive's place and name before an error. It leaves out the
// value, which may be a password.
func (d Directive) Explain(err error) error {
	if d.File == "" {
		return fmt.Errorf("--%.64s: %w", d.Name, err)
	}
	return fmt.Errorf("%s: line %d: %.64s: %w", d.File, d.Line, d.Name, err)
}

// Directives reads the arguments of redis-server, and returns their directives in
// the order in which they apply: those of a file, of stdin if the first or the
// last argument is "-", and then each --name value. It knows only two names:
//
//   - include is replaced by the directives of the files that it names;
//   - a relative dir is joined to the dir before it, as Redis changes directory at each.
func Directives(args []string, stdin io.Reader) ([]Directive, error) {
	var r reader
	err := r.readArguments(args, stdin)
	return r.directives, err
}

// fileOf returns the configuration file that the arguments name, or "".
func fileOf(args []string) string {
	if len(args) == 0 || args[0] == "-" || strings.HasPrefix(args[0], "--") {
		return ""
	}
	return args[0]
}

type reader struct {
	directives []Directive
	// dir is where relative paths start; "" is the working directory.
	dir          string
	depth        int
	afterInclude bool
}

func (r *reader) readArguments(args []string, stdin io.Reader) error {
	if file := fileOf(args); file != "" {
		args = args[1:]
		if err := r.readFile(file); err != nil {
			return err
		}
	}
	// A dash that follows a --name is its value.
	last := len(args) - 1
	endsWithDash := last > 0 && args[last] == "-" && !strings.HasPrefix(args[last-1], "--")
	if startsWithDash := last >= 0 && args[0] == "-"; startsWithDash || endsWithDash {
		if startsWithDash {
			args = args[1:]
		} else {
			args = args[:last]
		}
		if err := r.read("standard input", stdin); err != nil {
			return err
		}
	}
	for len(args) > 0 {
		if !strings.HasPrefix(args[0], "--") {
			return fmt.Errorf("unexpected argument %q: settings are given as --name value", args[0])
		}
		var words []string
		words, args = cutOption(args)
		if err := r.add(words, "", 0); err != nil {
			return err
		}
	}
	return nil
}

// cutOption takes one --name with its values off the front of args.
func cutOption(args []string) (words, rest []string) {
	option, rest := args[0][2:], args[1:]
	if at := strings.IndexAny(option, "= "); at >= 0 {
		words = []string{option[:at], option[at+1:]}
	} else if words = []string{option}; len(rest) > 0 && option != "save" {
		// The first value may itself start with dashes, as a password can.
		words, rest = append(words, rest[0]), rest[1:]
	}
	for len(rest) > 0 && !strings.HasPrefix(rest[0], "--") {
		words, rest = append(words, rest[0]), rest[1:]
	}
	return words, rest
}

func (r *reader) readFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return r.read(path, f)
}

func (r *reader) read(name string, src io.Reader) error {
	data, err := io.ReadAll(io.LimitReader(src, maxFileSize+1))
	if err != nil {
		return err
	}
	if len(data) > maxFileSize {
		return fmt.Errorf("%s: over 16 MB, so it cannot be a redis.conf", name)
	}
	data, _ = confline.Decode(data)
	for i, line := range strings.Split(string(data), "\n") {
		words, ok := splitLine(line)
		if !ok {
			return fmt.Errorf("%s: line %d: unbalanced quotes", name, i+1)
		}
		if len(words) == 0 {
			continue
		}
		if err := r.add(words, name, i+1); err != nil {
			return err
		}
	}
	return nil
}

func splitLine(line string) ([]string, bool) {
	line = strings.TrimPrefix(strings.TrimSpace(line), ownPrefix)
	if strings.HasPrefix(line, "#") {
		return nil, true
	}
	return confline.Split(line)
}

func (r *reader) add(words []string, file string, line int) error {
	d := Directive{Name: strings.ToLower(words[0]), Args: words[1:], File: file, Line: line, afterInclude: r.afterInclude, included: r.depth > 0}
	if d.Name == "include" {
		if err := r.include(r.resolve(d.Value())); err != nil {
			return d.Explain(err)
		}
		return nil
	}
	if d.Name == "dir" && len(d.Args) == 1 {
		r.dir = r.resolve(d.Args[0])
		d.Args = []string{r.dir}
	}
	r.directives = append(r.directives, d)
	return nil
}

// resolve does not clean the path, since "link/.." is not ".".
func (r *reader) resolve(path string) string {
	if r.dir == "" || path == "" || filepath.IsAbs(path) {
		return path
	}
	return r.dir + string(filepath.Separator) + path
}

func (r *reader) include(pattern string) (err error) {
	if r.depth == maxIncludeDepth {
		return errors.New("files include each other")
	}
	paths := []string{pattern}
	if strings.ContainsAny(pattern, "*?[") {
		paths, err = matchingFiles(pattern)
	}
	r.depth, r.afterInclude = r.depth+1, false
	for i := 0; err == nil && i < len(paths); i++ {
		err = r.readFile(paths[i])
	}
	r.depth, r.afterInclude = r.depth-1, true
	return err
}

// matchingFiles follows glob(3): [!a] is a negation, and a wildcard matches no leading dot.
func matchingFiles(pattern string) (paths []string, err error) {
	// Glob would take "link/.." for ".".
	if located, err := durable.Locate(durable.OS, pattern); err == nil {
		pattern = located
	}
	matches, err := filepath.Glob(strings.ReplaceAll(pattern, "[!", "[^"))
	for _, path := range matches {
		if filepath.Base(path)[0] != '.' || filepath.Base(pattern)[0] == '.' {
			paths = append(paths, path)
		}
	}
	return paths, err
}
