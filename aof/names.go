package aof

import (
	"fmt"
	"strconv"
	"strings"
)

// Names that a server uses in an AOF directory.
const (
	DefaultDir     = "appendonlydir"  // the setting appenddirname
	DefaultName    = "appendonly.aof" // the setting appendfilename, which starts each name
	ManifestSuffix = ".manifest"
	TempPrefix     = "temp-" // starts the name of an unfinished file
)

// NewBase returns a base part named as a server names it. isRDB says that it
// holds a dump and not commands.
func NewBase(name string, seq int64, isRDB bool) Part {
	format := "aof"
	if isRDB {
		format = "rdb"
	}
	return Part{Name: fmt.Sprintf("%s.%d.base.%s", name, seq, format), Seq: seq, Type: Base}
}

// NewIncr returns an incr part named as a server names it.
func NewIncr(name string, seq int64) Part {
	return Part{Name: fmt.Sprintf("%s.%d.incr.aof", name, seq), Seq: seq, Type: Incr}
}

// ParsePartName is the inverse of NewBase and NewIncr.
func ParsePartName(file string) (name string, part Part, ok bool) {
	fields := strings.Split(file, ".")
	if len(fields) < 4 {
		return "", Part{}, false
	}
	name = strings.Join(fields[:len(fields)-3], ".")
	if seq, err := strconv.ParseInt(fields[len(fields)-3], 10, 64); err == nil && seq > 0 {
		for _, part := range []Part{NewIncr(name, seq), NewBase(name, seq, true), NewBase(name, seq, false)} {
			if part.Name == file {
				return name, part, true
			}
		}
	}
	return "", Part{}, false
}
