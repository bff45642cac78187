package catalogue

import (
	"slices"
	"strings"
)

// Categories is a set of the categories of ACL rules.
type Categories uint32

// The categories, in the order of categoryNames.
const (
	ofKeyspace Categories = 1 << iota
	ofRead
	ofWrite
	ofSet
	ofSortedSet
	ofList
	ofHash
	ofString
	ofBitmap
	ofHyperLogLog
	ofGeo
	ofStream
	ofPubSub
	ofAdmin
	ofFast
	ofSlow
	ofBlocking
	dangerous
	ofConnection
	ofTransaction
	ofScripting
	ofArray
	// ofNothing keeps a row out of the category of its table.
	ofNothing

	// ListedCategories are those of Redis 7.4. A rule may name the later ones too.
	ListedCategories = ofArray - 1
)

var categoryNames = strings.Fields(`keyspace read write set sortedset list hash string bitmap hyperloglog geo stream
	pubsub admin fast slow blocking dangerous connection transaction scripting array`)

// CategoryNamed finds a category by its name in any letter case, without the @.
func CategoryNamed(name string) (Categories, bool) {
	i := slices.Index(categoryNames, strings.ToLower(name))
	return 1 << max(i, 0), i >= 0
}

// Names returns the names of the categories, in Redis's order.
func (c Categories) Names() (names []string) {
	for i, name := range categoryNames {
		if c&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// grouped gives a category to the rows that name none for their kind of data.
func grouped(category Categories, rows []Command) []Command {
	for i := range rows {
		if rows[i].group&^dangerous == 0 {
			rows[i].group |= category
		}
	}
	return rows
}

// Categories returns those that the entry names, and those that follow from its flags.
func (c *Command) Categories() Categories {
	all := c.group &^ ofNothing
	for _, implied := range [...]struct {
		flag     Flags
		category Categories
	}{{Write, ofWrite}, {ReadOnly, ofRead}, {Admin, ofAdmin | dangerous}, {PubSub, ofPubSub}, {Blocking, ofBlocking}, {Fast, ofFast}} {
		if c.Is(implied.flag) {
			all |= implied.category
		}
	}
	if c.Is(Script) {
		all &^= ofRead
	}
	if !c.Is(Fast) {
		all |= ofSlow
	}
	return all
}

// Guarded returns the entry that ACL rules name for the command.
func (c *Command) Guarded() *Command {
	if c.Container != nil && c.Container.Is(OneCommand) {
		return c.Container
	}
	return c
}

// Channels says which arguments are channels that a user needs the permission for.
type Channels uint8

// The kinds of Channels.
const (
	noChannel Channels = iota
	oneChannel
	allChannels
	// ChannelPatterns says that all arguments are patterns of channels.
	ChannelPatterns
)

// Count returns how many of the arguments after the name are channels.
func (c Channels) Count(args [][]byte) int {
	if c <= oneChannel {
		return int(c)
	}
	return len(args) - 1
}

// onlyElsewhere has commands of Redis and Valkey that need no entry, as no log
// holds them and the server does not run them.
var onlyElsewhere = strings.Fields(`arcount arget argetrange argrep arinfo arlastitems arlen armget arnext arop arscan
	client|capa client|import-source clusterscan cluster|addslots cluster|addslotsrange cluster|bumpepoch
	cluster|cancelslotmigrations cluster|count-failure-reports cluster|countkeysinslot cluster|delslots cluster|delslotsrange
	cluster|failover cluster|flushslots cluster|forget cluster|getkeysinslot cluster|getslotmigrations cluster|help cluster|info
	cluster|keyslot cluster|links cluster|meet cluster|migrateslots cluster|migration cluster|myid cluster|myshardid cluster|nodes
	cluster|replicas cluster|replicate cluster|reset cluster|saveconfig cluster|set-config-epoch cluster|setslot cluster|shards
	cluster|slaves cluster|slot-stats cluster|slots commandlog commandlog|get commandlog|help commandlog|len commandlog|reset
	host: hotkeys hotkeys|get hotkeys|help hotkeys|reset hotkeys|start hotkeys|stop latency|graph
	lolwut memory|malloc-stats module|help module|list module|load module|loadex
	module|unload post script|show stralgo vcard vdim vemb vgetattr vinfo vismember vlinks vrandmember vrange vsim`)

// OnlyElsewhere reports whether a name in lower case is that of a command of some
// other server. A configuration that comes from there may have it.
func OnlyElsewhere(name string) bool { return slices.Contains(onlyElsewhere, name) }
