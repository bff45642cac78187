package memmodel

import "github.com/redisx/redisx/internal/format/target"

// layout is what differs between releases. Sizes are those of the servers' structures.
type layout struct {
	server string
	// release is spelled as target.Target spells it.
	release string
	// idle is the used_memory of a server with no data.
	idle int64
	// allocator is the one that the release is taken to have, unless another is named.
	allocator Allocator
	// errorPercent bounds the error that was measured against the release, or is 0.
	errorPercent float64
	// oneAllocator says that it was measured with no other than its own.
	oneAllocator bool

	// table is the head of a hash table. That of a set or a hash may have more.
	table, setExtra, hashExtra        int64
	list, listNode, skipLevels        int64
	stream, tree, group, pendingEntry int64

	// ziplists says that the release uses ziplists where later ones use listpacks.
	ziplists bool
	// compact is for what Redis 7.2 brought: lists and sets in one listpack, and
	// set members that need no entry while they are alone in a bucket.
	compact bool
	// wideBuckets is for Valkey's tables from 8.1, whose buckets hold seven pointers.
	wideBuckets bool
	// joinedFields says that a field and a short value share one allocation.
	joinedFields bool
	// pendingIndex says that a stream lists, for each pending id, the groups that have it.
	pendingIndex bool

	keys        keyLayout
	strings     stringLayout
	skiplists   skiplistLayout
	fieldExpiry fieldExpiryLayout
}

// keyLayout says where a key's name is stored.
type keyLayout uint8

const (
	nameApart keyLayout = iota
	nameInEntry
	// nameInObject has the expiry time there too.
	nameInObject
)

// stringLayout says which strings are stored inside their object.
type stringLayout uint8

const (
	embedShortValue stringLayout = iota
	// embedWithinLine wants object, name, time and value to fit into a cache line.
	embedWithinLine
	embedWithinLineButTime
	// embedWithinLineLoosely counts no time beside a name of 32 bytes or more.
	embedWithinLineLoosely
	// embedWithinTwoLines also writes the value over the object's pointer.
	embedWithinTwoLines
)

type skiplistLayout uint8

const (
	memberApart skiplistLayout = iota
	memberInNode
	// memberInNodeAfterByte has a byte before the member, and no head apart from the first node.
	memberInNodeAfterByte
)

type fieldExpiryLayout uint8

const (
	noFieldExpiry fieldExpiryLayout = iota
	// linkedFields is Redis's: fields that expire at about the same time form a chain.
	linkedFields
	// listedFields is Valkey's: such fields are listed in a vector.
	listedFields
)

// layouts has each line of servers from its oldest release. Each release is
// described by what it changed.
var layouts = func() (all []layout) {
	l := layout{server: target.Redis, fieldExpiry: noFieldExpiry}
	add := func(release string, idle int64, errorPercent float64) {
		l.release, l.idle, l.errorPercent = release, idle, errorPercent
		all = append(all, l)
	}
	l.table, l.list, l.listNode, l.skipLevels, l.ziplists = 96, 40, 32, 64, true
	l.stream, l.tree, l.group, l.pendingEntry = 40, 24, 40, 24
	add("5.0", 860_000, 2)
	l.skipLevels = 32
	add("6.0", 880_000, 0)
	add("6.2", 880_000, 4)
	l.table, l.listNode, l.stream, l.ziplists = 56, 40, 80, false
	add("7.0", 940_000, 2)
	l.compact = true
	add("7.2", 940_000, 2)
	beforeTheFork := l

	l.fieldExpiry = linkedFields
	add("7.4", 990_000, 2)
	l.oneAllocator = true
	add("8.0", 730_000, 2)
	l.allocator = BundledJemalloc
	l.keys, l.strings = nameInObject, embedWithinLine
	l.stream, l.pendingEntry, l.pendingIndex = 112, 32, true
	add("8.2", 750_000, 0)
	add("8.4", 750_000, 0)
	l.strings, l.skiplists, l.joinedFields = embedWithinLineButTime, memberInNode, true
	l.setExtra, l.hashExtra, l.list = 8, 8, 48
	l.stream, l.tree, l.group, l.pendingEntry = 160, 32, 56, 64
	add("8.6", 770_000, 3)
	l.group = 64
	add("8.8", 770_000, 3)

	l = beforeTheFork
	l.server = target.Valkey
	add("7.2", 940_000, 0)
	l.keys = nameInEntry
	add("8.0", 970_000, 2)
	l.oneAllocator, l.keys, l.strings = true, nameInObject, embedWithinLineLoosely
	l.table, l.tree, l.wideBuckets, l.joinedFields = 72, 32, true, true
	add("8.1", 930_000, 2)
	l.allocator, l.strings = BundledJemalloc, embedWithinLine
	l.hashExtra, l.fieldExpiry = 8, listedFields
	add("9.0", 920_000, 3)
	l.table, l.strings, l.skiplists = 80, embedWithinTwoLines, memberInNodeAfterByte
	add("9.1", 970_000, 3)
	return all
}()

// defaultLayout is for data that does not say which server it is from.
const defaultLayout = 3

// nearestLayout returns the newest layout that is not after a release, or else the
// oldest of its line.
func nearestLayout(t target.Target) (nearest layout) {
	passed := false
	for _, known := range target.All() {
		for _, l := range layouts {
			if l.server == t.Server() && l.server == known.Server() && l.release == known.Release() && (!passed || nearest.server == "") {
				nearest = l
			}
		}
		passed = passed || known.Server() == t.Server() && known.Release() == t.Release()
	}
	return nearest
}
