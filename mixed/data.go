package mixed

import (
	"iter"

	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/rdb"
)

// Entries yields each key that a server would hold after loading the input, with
// its value. An error is the last thing yielded; damage late in a dump shows only
// after the keys before it. For options, see [Input.Load].
func (in *Input) Entries() iter.Seq2[*rdb.Entry, error] { return rdb.Entries(in.Feed) }

// Feed gives a sink all the data of the input. See [Data.Feed].
func (in *Input) Feed(sink rdb.Sink) error {
	data, err := in.Load(LoadOptions{})
	if err != nil {
		return err
	}
	defer data.Close()
	return data.Feed(sink)
}

// Load prepares the input's data, which may mean replaying it. Close the result
// before the input.
func (in *Input) Load(opts LoadOptions) (*Data, error) {
	data, err := dataset.Load(in.source(), opts, dataset.Purpose{})
	return (*Data)(data), err
}

// LoadOptions adjust Load.
//
//	History         History
//	DropModules     bool       leave out the values and commands of modules
//	DropModuleNames []string   or those of some, such as "Search"
//	JSONAsString    bool       turn JSON documents into strings
//	AroundModules   bool       pass over commands that cannot be replayed, for a sink that skips their values
//	Now             time.Time  when relative expiry times start; it deletes nothing
type LoadOptions = dataset.LoadOptions

// History chooses which commands of a log are replayed. The zero History takes
// all. An end never splits a transaction: one that reaches past it is left out.
//
//	Until         time.Time   keep the commands up to it; with no fraction, its whole second
//	Before        time.Time   keep only the commands that are surely earlier
//	BeforeCommand string      end before the last command of this name, within the other ends
//	UntilOffset   *Position   keep the commands that end at or before it
//	SkipCommands  []string    leave out every command of these names
//	SkipOffsets   []Position  leave out the command or transaction that starts there
type History = dataset.History

// Position is a place in a log: an Offset from the start of a File, after
// decompression. File may be empty where only one file has commands.
type Position = dataset.Position

// ParsePosition reads "OFFSET" or "FILE:OFFSET".
func ParsePosition(text string) (Position, error) { return dataset.ParsePosition(text) }

// ErrCannotReplay matches the error for a log that is sound as a file, but whose
// result cannot be known: it has an unknown command, say, or lacks the moment
// that a [History] asks for.
var ErrCannotReplay = dataset.ErrCannotReplay

// Data is what a server would hold after loading an input, with nothing expired.
//
// A dump or an export streams, in bounded memory. A log is replayed in memory;
// where it follows a larger dump, only the keys that it touches are held there,
// and the others stream.
type Data dataset.Data

// Entries yields each key with its value, as [Input.Entries] does.
func (d *Data) Entries() iter.Seq2[*rdb.Entry, error] { return rdb.Entries(d.Feed) }

// Feed gives a sink every record and key. The keys of one database need not be
// adjacent. After an error, such as damage late in a dump, what the sink has got
// is not to be trusted. Feed may be called again, unless the input is a pipe
// that was not spooled.
func (d *Data) Feed(sink rdb.Sink) error { return (*dataset.Data)(d).Feed(sink) }

// Header describes the input's dump. It is zero if there is none.
func (d *Data) Header() rdb.Header { return (*dataset.Data)(d).Header() }

// Warnings returns what the user should know about the replay. Some are known
// only after Feed.
func (d *Data) Warnings() []string { return (*dataset.Data)(d).Warnings() }

// Close releases the data's memory.
func (d *Data) Close() { (*dataset.Data)(d).Close() }

// Filter chooses keys. A key must pass every test that is set, and the zero
// Filter passes all. Its method Wrap(rdb.Sink) puts it in front of any sink.
//
//	DBs                         []int
//	Types                       []rdb.Type
//	Match, Exclude              []string        Redis globs
//	Regex                       *regexp.Regexp
//	MinSize, MaxSize            *int64          bytes of the value's content
//	Persistent, Expiring        bool
//	ExpiresBefore, ExpiresAfter time.Time
//	DropExpiredAt               time.Time       drop keys, fields and members expired by then
//	ValueMatch                  *Pattern        keys with a match in name or value
//	Sample                      float64         this share of the names, by their hash
//	MaxItems                    int64           cut collections and streams to this length
//	Mask                        *Mask           replace matches by pseudonyms
//	DropUnmasked                bool            drop what the Mask cannot search
type Filter = transform.Filter

// Edits change keys on their way. They have the methods Validate and Wrap(rdb.Sink).
//
//	StripTTL bool           remove the expiry of keys, fields and members
//	ShiftTTL time.Duration  move it
//	MapDB    map[int]int    renumber databases, all at once
//	Renames  []Rename       the first that fits a key applies
type Edits = transform.Edits

// Rename replaces the prefix From, which may be empty, by To.
type Rename = transform.Rename
