package catalogue

import (
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/numtext"
)

// KeySpec says which arguments are keys. The zero KeySpec names none.
type KeySpec struct {
	// First, Last and Step give a range; a negative Last counts from the end.
	First, Last, Step int
	// CountAt, if not 0, is the argument that counts the keys which follow it.
	CountAt int
	// Find, if set, appends the indexes of further keys.
	Find func(indexes []int, args [][]byte) []int
	// Open says that the command may also touch keys that no argument names, or
	// keys of another database.
	Open bool
	// Databases, if set, appends the indexes of the arguments that name a database.
	Databases func(indexes []int, args [][]byte) []int
	// opensWith is an option with which the command may touch any key.
	opensWith string
	// sorts says that the keys which no argument names are those of Patterns.
	sorts bool
}

// The key specs that have a name.
var (
	oneKey            = KeySpec{First: 1, Last: 1, Step: 1}
	twoKeys           = KeySpec{First: 1, Last: 2, Step: 1}
	allKeys           = KeySpec{First: 1, Last: -1, Step: 1}
	secondKey         = KeySpec{First: 2, Last: 2, Step: 1}
	keysFromSecond    = KeySpec{First: 2, Last: -1, Step: 1}
	keysWithValues    = KeySpec{First: 1, Last: -1, Step: 2}
	keysBeforeTimeout = KeySpec{First: 1, Last: -2, Step: 1}
	keysAfterTimeout  = KeySpec{CountAt: 2}
	countedKeys       = KeySpec{CountAt: 1}
	keyAndCountedKeys = KeySpec{First: 1, Last: 1, Step: 1, CountAt: 2}
	streamsKeys       = KeySpec{Find: streamReadKeys}
	anyKey            = KeySpec{Open: true}
	scriptKeys        = KeySpec{CountAt: 2, Open: true}
	sortedKey         = KeySpec{First: 1, Last: 1, Step: 1, Open: true, sorts: true}
	sortKeys          = KeySpec{First: 1, Last: 1, Step: 1, Open: true, sorts: true, Find: sortDestination}
	movedKey          = KeySpec{First: 1, Last: 1, Step: 1, Open: true, Databases: secondKey.Append}
	copiedKeys        = KeySpec{First: 1, Last: 2, Step: 1, Open: true, Databases: copyDatabase}
	swappedKeys       = KeySpec{Open: true, Databases: twoKeys.Append}
)

// Append appends the indexes of the keys among args.
func (k *KeySpec) Append(indexes []int, args [][]byte) []int {
	last := min(k.Last, len(args)-1)
	if last < 0 {
		last += len(args)
	}
	for i := k.First; i > 0 && i <= last; i += k.Step {
		indexes = append(indexes, i)
	}
	if k.CountAt > 0 && k.CountAt < len(args) {
		if count, ok := numtext.ParseInt(args[k.CountAt]); ok && count < int64(len(args)-k.CountAt) {
			for i := range int(count) {
				indexes = append(indexes, k.CountAt+1+i)
			}
		}
	}
	if k.Find != nil {
		indexes = k.Find(indexes, args)
	}
	return indexes
}

// CrossesDatabases reports whether the command's keys may be in another database
// than the current one.
func (k *KeySpec) CrossesDatabases() bool { return k.Databases != nil && k.First > 0 }

// Bounded reports whether a use of the command touches keys of no other names
// than those among its arguments.
func (k *KeySpec) Bounded(args [][]byte) bool {
	if k.opensWith != "" {
		return !hasWord(args[1:], k.opensWith)
	}
	return !k.Open || k.CrossesDatabases()
}

func hasWord(args [][]byte, word string) bool {
	return slices.ContainsFunc(args, func(arg []byte) bool { return IsWord(arg, word) })
}

// KeyAccess returns the flags that COMMAND gives to the nth key among args.
func (c *Command) KeyAccess(nth int, args [][]byte) []string {
	return strings.Fields(c.keyAccess(nth, args))
}

func (c *Command) keyAccess(nth int, args [][]byte) string {
	switch first, others, differ := strings.Cut(c.Access, ","); {
	case differ && nth > 0:
		return others
	case c.Access != "":
		return first
	case c.Name == "set" && !hasWord(args[3:], "get"):
		return "OW update"
	case c.Is(ReadOnly), c.Name == "bitfield" && !hasWord(args[2:], "set") && !hasWord(args[2:], "incrby"):
		return "RO access"
	}
	return "RW access update"
}

// KeyUse says what a command does with the content of a key. One such as EXISTS does neither.
type KeyUse uint8

// The uses, for which an ACL rule has R and W.
const (
	ReadsKey KeyUse = 1 << iota
	WritesKey
)

// KeyUse returns that of the nth key among args.
func (c *Command) KeyUse(nth int, args [][]byte) (use KeyUse) {
	for word := range strings.FieldsSeq(c.keyAccess(nth, args)) {
		switch word {
		case "access":
			use |= ReadsKey
		case "update", "insert", "delete":
			use |= WritesKey
		}
	}
	return use
}

func copyDatabase(indexes []int, args [][]byte) []int {
	for i := 3; i+1 < len(args); i++ {
		if IsWord(args[i], "db") {
			indexes = append(indexes, i+1)
		}
	}
	return indexes
}

// migratedKeys replaces the key, which is then empty, with those after KEYS.
func migratedKeys(indexes []int, args [][]byte) []int {
	const optionsAt = 6
	for i := optionsAt; i < len(args); i++ {
		switch {
		case IsWord(args[i], "auth"):
			i++
		case IsWord(args[i], "auth2"):
			i += 2
		case IsWord(args[i], "keys"):
			return (&KeySpec{First: i + 1, Last: -1, Step: 1}).Append(indexes[:len(indexes)-1], args)
		}
	}
	return indexes
}

// radiusKeys finds the source, and the last destination among the options.
func radiusKeys(firstOption int) KeySpec {
	return KeySpec{First: 1, Last: 1, Step: 1, Find: func(indexes []int, args [][]byte) []int {
		count := len(indexes)
		for i := firstOption; i+1 < len(args); i++ {
			if IsWord(args[i], "store") || IsWord(args[i], "storedist") {
				i++
				indexes = append(indexes[:count], i)
			}
		}
		return indexes
	}}
}

// sortDestination finds the key after the last STORE.
func sortDestination(indexes []int, args [][]byte) []int {
	store := 0
	for i := 2; i+1 < len(args); i++ {
		switch {
		case IsWord(args[i], "store"):
			i++
			store = i
		case IsWord(args[i], "by"), IsWord(args[i], "get"):
			i++
		}
	}
	if store == 0 {
		return indexes
	}
	return append(indexes, store)
}

func countedPairKeys(indexes []int, args [][]byte) []int {
	count, _ := numtext.ParseInt(args[1])
	for i := 2; count > 0 && i+1 < len(args); i, count = i+2, count-1 {
		indexes = append(indexes, i)
	}
	return indexes
}

// streamReadKeys finds the keys of XREAD and XREADGROUP: the first half of what
// follows STREAMS.
func streamReadKeys(indexes []int, args [][]byte) []int {
	for i := 1; i < len(args); i++ {
		switch {
		case IsWord(args[i], "group"):
			i += 2
		case IsWord(args[i], "streams"):
			for key := range (len(args) - i - 1) / 2 {
				indexes = append(indexes, i+1+key)
			}
			return indexes
		}
	}
	return indexes
}
