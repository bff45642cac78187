package target

// Capability is a command form, a behaviour or a file layout that not every release has. The
// commands that belong to a kind of data come with it: see Target.Holds.
type Capability uint8

// The capabilities.
const (
	RestoreReplace  Capability = iota // RESTORE ... REPLACE
	Preamble                          // a log that starts with a dump
	Unlink                            // UNLINK, SWAPDB, HSET with several fields
	RestoreOptions                    // RESTORE ... ABSTTL, IDLETIME, FREQ
	SetKeepTTL                        // SET ... KEEPTTL
	SetExpireAt                       // SET ... PXAT
	CreateConsumer                    // XGROUP CREATECONSUMER
	Directory                         // a log in parts, with a manifest
	Timestamps                        // #TS annotations in a log
	HashExpireAt                      // HPEXPIREAT
	HashSetEx                         // HSETEX
	CompressedDump                    // Valkey's LZ4 envelope around a dump
	ManifestOffsets                   // startoffset in a manifest

	// Releases differ in what the same logged command does.

	DropsDeletedPending // XCLAIM of a deleted entry makes it pending no more
	AddsIdleConsumer    // XCLAIM makes its consumer even if that gets nothing
	ClampsEntriesRead   // ENTRIESREAD is cut to the number of entries ever added
	FarFieldExpiry      // a command may set the expiry of a field from 2^46 ms on
)

const never release = 1 << 30

// firstReleases has the first release of each line with a capability.
var firstReleases = [...]Needs{
	RestoreReplace:  {redis: 300},
	Preamble:        {redis: 400},
	Unlink:          {redis: 400},
	RestoreOptions:  {redis: 500},
	SetKeepTTL:      {redis: 600},
	SetExpireAt:     {redis: 602},
	CreateConsumer:  {redis: 602},
	Directory:       {redis: 700},
	Timestamps:      {redis: 700},
	HashExpireAt:    {redis: 704, valkey: 900},
	HashSetEx:       {redis: 800, valkey: 900},
	CompressedDump:  {redis: never, valkey: 902},
	ManifestOffsets: {redis: 800, valkey: never},

	DropsDeletedPending: {redis: 700},
	AddsIdleConsumer:    {redis: 702},
	ClampsEntriesRead:   {redis: 802, valkey: never},
	FarFieldExpiry:      {redis: never, valkey: 900},
}

// LastNearExpiry is the latest time for a field without FarFieldExpiry.
const LastNearExpiry = 1<<46 - 1

// Has reports whether the target has a capability.
func (t Target) Has(c Capability) bool { return t.Meets(firstReleases[c]) }
