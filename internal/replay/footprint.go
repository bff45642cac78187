package replay

import (
	"errors"
	"io"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/engine"
	"github.com/redisx/redisx/internal/logged"
)

var errUnbounded = errors.New("a command may touch any key")

// Footprint is the set of keys that the logs of an input read or change. Every
// other key of the base comes out of a replay as it went in.
//
// It holds hashes of names, without the database. It may thus claim a key too
// many, which costs time and nothing else.
type Footprint struct {
	Traits
	// Functions says that a log changes the function libraries.
	Functions bool

	names map[uint64]struct{}
}

// Scan adds the keys of a log. It fails at a command whose keys cannot be known.
func (f *Footprint) Scan(r *aof.Reader) error {
	if f.names == nil {
		f.names = map[uint64]struct{}{}
	}
	var indexes []int
	for {
		c, err := r.Next()
		if err == io.EOF { //nolint:errorlint // only a bare EOF is a clean end
			return nil
		} else if err != nil {
			return err
		}
		var bounded bool
		command, err := engine.Resolve(c.Args)
		if err == nil {
			indexes, bounded = keysOf(indexes[:0], command, c.Args)
			f.Functions = f.Functions || isFunction(command)
		} else {
			module, _ := logged.FindModule(c.Args)
			indexes, bounded = module.Keys.Append(indexes[:0], c.Args), module.Bounded
		}
		if !bounded {
			return errUnbounded
		}
		f.note(command, c)
		for _, i := range indexes {
			f.names[xxh3.Hash(c.Args[i])] = struct{}{}
		}
	}
}

// Has reports whether a log may touch a key of this name.
func (f *Footprint) Has(name []byte) bool {
	if len(f.names) == 0 {
		return false
	}
	_, found := f.names[xxh3.Hash(name)]
	return found
}
