package dataset

import (
	"fmt"
	"slices"

	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// Warnings returns what the user should know about the replay. Some are known
// only after Feed.
func (d *Data) Warnings() (warnings []string) {
	if len(d.shards) > 0 {
		return append(d.shardWarnings(), d.historyWarnings()...)
	}
	if d.in.IsLoneIncr() {
		warnings = append(warnings, fmt.Sprintf("%s has only the changes since the parts before it; for all the data, name its directory", d.in.Path))
	}
	if d.moduleUse.PassedOver {
		warnings = append(warnings, d.in.Path+": the commands of modules were not run; a key of the type module that they name counts as there, though one may have deleted it")
	}
	if n := d.traits.RelativeTimes; n > 0 {
		warnings = append(warnings, fmt.Sprintf("%s: the log does not say when %s with a relative expiry ran; it counts from now, as on a server that loads the log",
			d.in.Path, units.Plural(n, "command")))
	}
	if d.last != nil && d.last.loader.Failed > 0 {
		first := d.last.loader.FirstFailed
		warnings = append(warnings, fmt.Sprintf("%s: offset %d: %s fails on the data before it, and is passed over as on a server (%s in all)",
			first.File, first.Offset, terminal.Escape(first.Command), units.Plural(d.last.loader.Failed, "such command")))
	}
	return slices.Concat(warnings, d.originWarnings(), d.historyWarnings())
}

func (d *Data) historyWarnings() []string {
	_, pass := d.Replayed()
	warnings := d.choice.Warnings(pass)
	switch {
	case d.leftEmpty && d.purpose.Wanted == nil:
		warnings = append(warnings, d.in.Path+": going back leaves no keys at all; see with 'redisx inspect' when they were written or deleted")
	case d.leftEmpty:
		warnings = append(warnings, d.in.Path+": going back leaves no keys of the names asked for; see with 'redisx log' when they were written or deleted")
	}
	return warnings
}

// keyWatch notes whether any wanted key passes.
type keyWatch struct {
	rdb.Sink
	wanted func(name []byte) bool
	seen   bool
}

func (w *keyWatch) BeginKey(key *rdb.Key) (rdb.Form, error) {
	w.seen = w.seen || w.wanted == nil || w.wanted(key.Name)
	return w.Sink.BeginKey(key)
}

// NewPart implements parts.Divisible.
func (w *keyWatch) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(w.Sink, func(dst rdb.Sink) (rdb.Sink, func()) {
		part := &keyWatch{Sink: dst, wanted: w.wanted}
		return part, func() { w.seen = w.seen || part.seen }
	})
}

// originWarnings says where the data rests on a guess about the server.
func (d *Data) originWarnings() (warnings []string) {
	if d.last == nil {
		return nil
	}
	if followed, other := d.last.loader.Doubt(); !other.IsZero() {
		warnings = append(warnings, fmt.Sprintf("%s does not name its server, and was replayed as %v loads it; on %v its consumer groups would differ. Name the release with --written-by",
			d.in.Path, followed, other))
	}
	assumed := d.last.loader.Assumed()
	if assumed.IdempotenceLimits {
		usual := rdb.DefaultIdempotence()
		warnings = append(warnings, fmt.Sprintf("%s: streams keep idempotent ids by two settings that a log does not hold, and whose defaults are %d ids and %d seconds. "+
			"Give the server's values with --stream-idmp-maxsize and --stream-idmp-duration", d.in.Path, usual.MaxEntries, usual.Duration))
	}
	if assumed.FlushedModule != "" && !d.droppedModules.Has(moduledata.ModuleName(assumed.FlushedModule)) {
		warnings = append(warnings, fmt.Sprintf("%s: the aux data of module type %s is kept through a flush; only the module knows whether it would be",
			d.in.Path, assumed.FlushedModule))
	}
	return warnings
}
