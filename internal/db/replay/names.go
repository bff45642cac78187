package replay

import (
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/format/catalogue"
)

// Names is a set of names of keys, without their database. It holds hashes, and
// may thus claim a name too many, which costs time and nothing else.
type Names struct {
	hashes map[uint64]struct{}
	// sieve has a bit set for each hash. Unlike hashes it stays in the processor's
	// cache, and it turns away most keys of a base.
	sieve    []uint64
	patterns []catalogue.Pattern
	all      bool
	indexes  []int
}

const (
	sieveWords = 1 << 15
	// Each name is tried against each pattern, so too many stand for all names.
	maxPatterns = 256
)

func sievePlace(hash uint64) (word, bit uint64) { return hash / 64 % sieveWords, 1 << (hash % 64) }

// Has reports whether the set may have a name.
func (n *Names) Has(name []byte) bool {
	if n.sieve != nil {
		hash := xxh3.Hash(name)
		if word, bit := sievePlace(hash); n.sieve[word]&bit != 0 {
			if _, found := n.hashes[hash]; found {
				return true
			}
		}
	}
	for _, p := range n.patterns {
		if rest := len(name) - len(p.Suffix); rest >= len(p.Prefix) && string(name[:len(p.Prefix)]) == p.Prefix && string(name[rest:]) == p.Suffix {
			return true
		}
	}
	return n.all
}

// HasAll reports whether the set has every name.
func (n *Names) HasAll() bool { return n.all }

// AddAll gives the set every name.
func (n *Names) AddAll() { n.all = true }

func (n *Names) isEmpty() bool { return n.sieve == nil && n.patterns == nil && !n.all }

// add reports whether the name is new.
func (n *Names) add(name []byte) bool {
	if n.sieve == nil {
		n.sieve, n.hashes = make([]uint64, sieveWords), map[uint64]struct{}{}
	}
	hash, before := xxh3.Hash(name), len(n.hashes)
	word, bit := sievePlace(hash)
	n.sieve[word] |= bit
	n.hashes[hash] = struct{}{}
	return len(n.hashes) > before
}

// addKeys adds what a command names, by itself or by a pattern, and reports
// whether any of that is new.
func (n *Names) addKeys(command *catalogue.Command, args [][]byte) (grown bool) {
	if n.all {
		return false
	}
	n.indexes = command.Keys.Append(n.indexes[:0], args)
	for _, i := range n.indexes {
		grown = n.add(args[i]) || grown
	}
	for _, pattern := range command.Patterns(args) {
		if !slices.Contains(n.patterns, pattern) {
			n.patterns, grown = append(n.patterns, pattern), true
		}
	}
	n.all = len(n.patterns) > maxPatterns
	return grown
}

// addCall is addKeys for a command of a script, whose reply matters too: one that
// reads and names no key, as DBSIZE does, depends on them all.
func (n *Names) addCall(command *catalogue.Command, args [][]byte) (grown bool) {
	reach := command.Reach(args)
	if reach == catalogue.EveryKey || reach == catalogue.NoKey && command.Is(catalogue.ReadOnly) {
		grown, n.all = !n.all, true
		return grown
	}
	return n.addKeys(command, args)
}

func (n *Names) memory() int64 {
	const perName = 32 // while the map grows
	return perName * int64(len(n.hashes))
}
