package prestart

import (
	"errors"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/server/config"
)

// Settings are those directives of a configuration that decide what a server loads.
type Settings struct {
	Dir, DumpName, LogDirName, LogName string
	AppendOnly                         bool

	// loadTruncated lets the server cut a torn end by itself.
	loadTruncated bool
	// singleLog is our own server's "aof-layout single".
	singleLog bool
	cluster   bool
	// databases is the count outside a cluster, and clusterDatabases that in one.
	databases, clusterDatabases int
	// aliases has the real name for each alias, and hidden the real names that are
	// gone, both in lower case.
	aliases map[string]string
	hidden  []string
	modules []string

	maxMemory    int64
	policy       string
	port, socket string
}

// ReadSettings passes over the directives that it has no use for.
func ReadSettings(directives []config.Directive) (Settings, error) {
	s := Settings{
		Dir: ".", DumpName: "dump.rdb", LogDirName: aof.DefaultDir, LogName: aof.DefaultName,
		loadTruncated: true, databases: 16, clusterDatabases: 1, aliases: map[string]string{}, policy: "noeviction", port: "6379",
	}
	for _, d := range directives {
		if err := s.apply(d); err != nil {
			return s, d.Explain(err)
		}
	}
	if s.cluster {
		s.databases = s.clusterDatabases
	}
	return s, nil
}

var errArguments = errors.New("wrong number of arguments")

func (s *Settings) apply(d config.Directive) (err error) {
	switch d.Name {
	case "dir":
		s.Dir, err = word(d)
	case "dbfilename":
		s.DumpName, err = fileName(d)
	case "appenddirname":
		s.LogDirName, err = fileName(d)
	case "appendfilename":
		s.LogName, err = fileName(d)
	case "appendonly":
		s.AppendOnly, err = yesOrNo(d)
	case "aof-load-truncated":
		s.loadTruncated, err = yesOrNo(d)
	case "cluster-enabled":
		s.cluster, err = yesOrNo(d)
	case "aof-layout":
		s.singleLog = strings.EqualFold(d.Value(), "single")
	case "databases":
		s.databases, err = positive(d)
	case "cluster-databases":
		s.clusterDatabases, err = positive(d)
	case "maxmemory":
		s.maxMemory, err = units.ParseSize(d.Value())
	case "maxmemory-policy":
		s.policy = strings.ToLower(d.Value())
	case "port":
		s.port = d.Value()
	case "unixsocket":
		s.socket = d.Value()
	case "rename-command":
		return s.rename(d.Args)
	case "loadmodule":
		if len(d.Args) == 0 {
			return errArguments
		}
		s.modules = append(s.modules, d.Args[0])
	}
	return err
}

func (s *Settings) rename(args []string) error {
	if len(args) != 2 {
		return errArguments
	}
	name, alias := strings.ToLower(args[0]), strings.ToLower(args[1])
	if earlier, found := s.aliases[name]; found {
		delete(s.aliases, name)
		name = earlier
	} else {
		s.hidden = append(s.hidden, name)
	}
	if alias != "" {
		s.aliases[alias] = name
		s.hidden = slices.DeleteFunc(s.hidden, func(gone string) bool { return gone == alias })
	}
	return nil
}

func word(d config.Directive) (string, error) {
	if len(d.Args) != 1 || d.Args[0] == "" {
		return "", errArguments
	}
	return d.Args[0], nil
}

func fileName(d config.Directive) (string, error) {
	name, err := word(d)
	if err == nil && filepath.Base(name) != name {
		err = errors.New("it must be a name, and no path")
	}
	return name, err
}

func yesOrNo(d config.Directive) (bool, error) {
	value := strings.ToLower(d.Value())
	if value != "yes" && value != "no" {
		return false, errors.New("the argument must be yes or no")
	}
	return value == "yes", nil
}

func positive(d config.Directive) (int, error) {
	n, err := strconv.Atoi(d.Value())
	if err != nil || n < 1 {
		return 0, errors.New("the argument must be a number from 1 on")
	}
	return n, nil
}
