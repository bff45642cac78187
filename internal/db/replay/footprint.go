package replay

import (
	"errors"
	"io"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/catalogue"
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
	// sieve has a bit set for each name. Unlike names it stays in the processor's
	// cache, and it turns away most keys of a base.
	sieve [sieveWords]uint64
}

const sieveWords = 1 << 15

func sievePlace(hash uint64) (word, bit uint64) { return hash / 64 % sieveWords, 1 << (hash % 64) }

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
		command, err := resolve(c.Args, c.InMulti)
		if err != nil || !command.Keys.Bounded(c.Args) {
			return errUnbounded
		}
		f.note(command, c)
		f.Functions = f.Functions || command.Is(catalogue.Libraries)
		indexes = command.Keys.Append(indexes[:0], c.Args)
		for _, i := range indexes {
			f.add(c.Args[i])
		}
	}
}

func (f *Footprint) add(name []byte) {
	hash := xxh3.Hash(name)
	word, bit := sievePlace(hash)
	f.sieve[word] |= bit
	f.names[hash] = struct{}{}
}

// Has reports whether a log may touch a key of this name.
func (f *Footprint) Has(name []byte) bool {
	if len(f.names) == 0 {
		return false
	}
	hash := xxh3.Hash(name)
	if word, bit := sievePlace(hash); f.sieve[word]&bit == 0 {
		return false
	}
	_, found := f.names[hash]
	return found
}
