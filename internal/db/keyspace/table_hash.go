package keyspace

import (
	"errors"
	"hash/maphash"
	"os"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/slab"
)

// The hash decides the order in which a table gives its names, and so the bytes
// of an output. Offline it is fixed, so that the same input gives the same bytes.
// Names could then be made to collide, so a server has a secret one.
var (
	hashIsSecret = os.Getenv("REDISX_RANDOM_ORDER") != ""
	secretSeed   = maphash.MakeSeed()
)

// UseSecretHash is for a process that takes names from clients. It must be called
// before the process has any keyspace.
func UseSecretHash() { hashIsSecret = true }

func hashOf(name []byte) uint64 {
	if hashIsSecret {
		return maphash.Bytes(secretSeed, name)
	}
	return xxh3.Hash(name)
}

var errFlooded = errors.New("the data has names that were made to collide; set REDISX_RANDOM_ORDER=1 and run the command again")

// refuseFlood stops a table from taking all memory when names were chosen to collide. With
// ordinary names, a table has hundreds of them for each entry of its directory.
func (t *table) refuseFlood() {
	const harmlessDepth = 22
	if t.depth >= harmlessDepth && t.count < 1<<t.depth {
		panic(&slab.OutOfMemory{Size: slab.SizeOf[segment]() << (t.depth + 1), Err: errFlooded})
	}
}
