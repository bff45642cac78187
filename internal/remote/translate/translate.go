// Package translate turns each command of a master's replication stream into
// what another server must be sent to hold the same data. That server may be of
// another release, may be a cluster, and may get only some keys. It takes the
// commands as a client's, so it is less forgiving than a replica.
//
// The package does no I/O.
package translate

import (
	"strconv"
	"time"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Options describe the two ends.
type Options struct {
	Source, Target target.Target
	// Scope may be nil, for all keys as they are.
	Scope *Scope
	// Sharded says that the stream is one of several, and Cluster that the target has slots.
	Sharded, Cluster bool
	// Databases counts those of the target. It is 0 if that is not known.
	Databases int
	// Knows, unless nil, reports whether the target has a module's command, given in lower case.
	Knows func(command string) bool
	// AllowLoss says that the target may lack keys of types that it cannot hold.
	AllowLoss bool
	// MaxPayload, unless 0, is the size above which plain commands take the place
	// of RESTORE. It is negative for a target that refuses RESTORE.
	MaxPayload int
}

// Translator follows one stream, on one goroutine.
type Translator struct {
	// Now is when the source sent the next command, in Unix milliseconds. Relative
	// times count from it. While it is 0, they count from the present.
	Now int64
	// Retime, unless nil, is given each expiry on its way, those inside a payload too,
	// and returns the time that the target gets. Of several for one command, the latest counts.
	Retime func(Expiry) int64

	Options
	// lacksKeys says that the source may have keys that the target could not take.
	lacksKeys bool
	scripts   map[string]*knownScript
	delivered deliveries
	payloads  payloadCodec

	// given is the command that is being translated, and db its database.
	given  [][]byte
	db     int
	result Result
	// These hold what a result borrows, and the indexes of keys.
	words [][]byte
	text  []byte
	keys  []int
}

// New returns a translator.
func New(opts Options) *Translator {
	if opts.Scope == nil {
		opts.Scope = &Scope{}
	}
	t := &Translator{Options: opts, scripts: map[string]*knownScript{}, delivered: deliveries{}}
	t.lacksKeys = opts.AllowLoss && (opts.Source != opts.Target || opts.Knows != nil) || !opts.Scope.Dropped.IsEmpty()
	return t
}

// Translate takes a command that ran in a database of the source. MULTI, EXEC and
// SELECT are the caller's, and so are flushes, as it knows which keys it has written.
// The result borrows from args, and holds until the next call.
func (t *Translator) Translate(db int, args [][]byte) *Result {
	t.begin(db, args)
	entry, err := catalogue.ResolveLogged(args)
	switch {
	case entry == nil:
		t.moduleCommand(catalogue.Named("."), args)
	case err != nil:
		t.lose(catalogue.Explain(entry, args, err).Error())
	case !t.concernsScope(entry, args):
		t.result.Dropped = Filtered
	case entry.Module != "":
		t.moduleCommand(entry, args)
	case clientForms[entry.ID] != nil:
		clientForms[entry.ID](t, entry, args)
	case entry.Is(catalogue.Flush | catalogue.AllDatabases):
		t.resync("which drops keys that it does not name")
	case !entry.Is(catalogue.Write|catalogue.MayReplicate) || entry.Is(catalogue.PubSub):
		t.result.Dropped = NoData
	default:
		t.forward(entry, args)
	}
	return t.end()
}

func (t *Translator) begin(db int, args [][]byte) {
	t.db, t.given, t.words, t.text = db, args, t.words[:0], t.text[:0]
	t.result = Result{Commands: t.result.Commands[:0], Stale: t.result.Stale[:0]}
}

func (t *Translator) end() *Result {
	r := &t.result
	switch {
	case len(r.Commands)+len(r.Stale) > 0 || r.Resync != "" || r.Loss != nil:
		r.Dropped = NotDropped
	case r.Dropped == NotDropped:
		r.Dropped = NoData
	}
	if len(r.Commands) == 1 {
		sent := r.Commands[0].Args
		r.Unchanged = len(sent) == len(t.given) && &sent[0] == &t.given[0]
	}
	return r
}

// concernsScope is false for a command that can change only keys that are left out.
func (t *Translator) concernsScope(entry *catalogue.Command, args [][]byte) bool {
	if t.Scope.wanted == nil && len(t.Scope.dbs) == 0 {
		return true
	}
	t.keys = entry.Keys.Append(t.keys[:0], args)
	if len(t.keys) == 0 || entry.Keys.CrossesDatabases() || entry.Is(catalogue.Script) {
		return true
	}
	for nth, at := range t.keys {
		if entry.Changes(nth) && t.Scope.Has(t.db, args[at]) {
			return true
		}
	}
	return false
}

func (t *Translator) now() int64 {
	if t.Now != 0 {
		return t.Now
	}
	return time.Now().UnixMilli()
}

// lose keeps the first cause. It names the command as the source sent it.
func (t *Translator) lose(cause string) {
	if t.result.Loss != nil {
		return
	}
	loss := &LossError{Command: t.givenName(), DB: t.db, Cause: cause}
	if entry, err := catalogue.ResolveLogged(t.given); err == nil {
		if keys := entry.Keys.Append(nil, t.given); len(keys) > 0 {
			loss.Key = append([]byte{}, t.given[keys[0]]...)
		}
	}
	t.result.Loss = loss
}

func (t *Translator) loseFeature(feature rdb.Feature) {
	t.lose(t.Target.String() + " cannot hold " + feature.String())
}

func (t *Translator) resync(why string) {
	t.result.Resync = "the source ran " + t.givenName() + ", " + why
}

func (t *Translator) givenName() string {
	if entry, _ := catalogue.Resolve(t.given); entry != nil && entry.Module == "" {
		return catalogue.Spell(entry.Name)
	}
	return terminal.Escape([]byte(catalogue.Spell(t.given[0])))
}

// join returns arguments that hold until the next command.
func (t *Translator) join(head [][]byte, more ...[]byte) [][]byte {
	start := len(t.words)
	t.words = append(append(t.words, head...), more...)
	return t.words[start:len(t.words):len(t.words)]
}

// replace changes an argument, in a copy if args are the source's.
func (t *Translator) replace(args [][]byte, at int, arg []byte) [][]byte {
	if &args[0] == &t.given[0] {
		args = t.join(args)
	}
	args[at] = arg
	return args
}

func (t *Translator) word(text string) []byte {
	start := len(t.text)
	t.text = append(t.text, text...)
	return t.text[start:len(t.text):len(t.text)]
}

func (t *Translator) number(n int64) []byte {
	start := len(t.text)
	t.text = strconv.AppendInt(t.text, n, 10)
	return t.text[start:len(t.text):len(t.text)]
}

// command builds a command that holds until the next one is translated.
func (t *Translator) command(name string, args ...[]byte) [][]byte {
	return t.join([][]byte{t.word(name)}, args...)
}
