package replay

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/jsondoc"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Origin is the evidence, beside its commands, of which release wrote a log.
type Origin struct {
	// Named is the user's word for it, or zero.
	Named target.Target
	// Header is that of the base or preamble, or zero.
	Header rdb.Header
	// Target is the release that the data is meant for, or zero. It counts only
	// where it may have written the log.
	Target target.Target
	// InParts says that the log is a directory or a file of one, as from Redis 7.0.
	InParts bool
	// Manifest is nil for a single file.
	Manifest *aof.Manifest
	// Neighbour is the release that wrote a dump beside the directory, or zero.
	Neighbour target.Target

	// byServer says that the Header is of a dump with the memory in use, which only a server notes.
	byServer bool
}

// OriginOf starts an Origin from a log's manifest, if any, and its first file.
func OriginOf(manifest *aof.Manifest, file string) Origin {
	_, _, isPart := aof.ParsePartName(filepath.Base(file))
	return Origin{Manifest: manifest, InParts: manifest != nil || isPart}
}

// Writers returns the releases that may have written a log whose commands have
// these needs, from the oldest. There is at least one.
func (o Origin) Writers(needs target.Needs) []target.Target {
	if o.InParts {
		needs.Add(target.ForCapability(target.Directory))
	}
	switch {
	case !o.Named.IsZero():
		return []target.Target{o.Named}
	case o.Header.Format.Version != 0:
		// A later release may have taken over from the one that wrote the dump.
		return []target.Target{target.Of(o.Header).Raise(needs)}
	}
	hasOffsets := o.Manifest != nil && slices.ContainsFunc(o.Manifest.Parts, func(p aof.Part) bool { return slices.Contains(p.Extra, "startoffset") })
	// Redis 8 adds no offsets to a manifest that another program wrote.
	isRedis8 := hasOffsets || o.Neighbour.Has(target.ManifestOffsets)
	writers := target.All()
	// Each test narrows the choice, unless it leaves none: the stronger come first.
	for _, fits := range []func(target.Target) bool{
		func(t target.Target) bool { return t.Meets(needs) },
		func(t target.Target) bool { return o.Manifest == nil || t.Has(target.ManifestOffsets) == isRedis8 },
		func(t target.Target) bool {
			return o.Neighbour.Server() != target.Valkey || t.Server() == target.Valkey
		},
	} {
		if slices.ContainsFunc(writers, fits) {
			writers = slices.DeleteFunc(writers, func(t target.Target) bool { return !fits(t) })
		}
	}
	return writers
}

// follows picks among the Writers the one to follow.
func (o Origin) follows(writers []target.Target) target.Target {
	if !writers[0].Has(target.Directory) {
		// Later releases write no single file, so only its commands can speak for them.
		writers = slices.DeleteFunc(slices.Clone(writers), func(t target.Target) bool { return t.Has(target.Directory) })
		if !slices.Contains(writers, o.Target) {
			return writers[len(writers)-1]
		}
	}
	for _, likely := range []target.Target{o.Target, lastOfRedis7, judgedRedis8} {
		if slices.Contains(writers, likely) {
			return likely
		}
	}
	return writers[0]
}

var (
	lastOfRedis7, _ = target.ForRelease(target.Redis, "7.4")
	judgedRedis8, _ = target.ForRelease(target.Redis, "8.8")
)

// follow sets the engine to the release that the evidence so far points to.
func (l *Loader) follow(needs target.Needs) error {
	needs.Add(l.opts.Foreseen)
	if !l.engine.Follows.IsZero() && needs == l.followedNeeds {
		return nil
	}
	l.followedNeeds = needs
	writers := l.opts.Origin.Writers(needs)
	return l.setFollows(following{l.opts.Origin.follows(writers), l.opts.Origin.dialects(writers)})
}

// dialects returns the JSON modules that the Writers come with.
func (o Origin) dialects(writers []target.Target) (dialects jsondoc.Dialects) {
	// A dump that redisx made of a log names the oldest release that loads it, which
	// does not tell which module wrote the commands after it.
	isNominal := !o.byServer && (o.Header.Release == "" || strings.HasSuffix(o.Header.Release, ".0"))
	if oldest := writers[0]; isNominal && o.Named.IsZero() && o.Header.Format.Version != 0 && oldest.Server() != target.Valkey {
		writers = slices.DeleteFunc(target.All(), func(t target.Target) bool {
			return !t.Loads(oldest.Format()) || t.Server() != target.Valkey && oldest.Later(t) != t
		})
	}
	for _, writer := range writers {
		dialects |= jsondoc.DialectOf(writer)
	}
	return dialects
}

// following is the server that a stretch of a log is replayed as.
type following struct {
	release  target.Target
	dialects jsondoc.Dialects
}

func (l *Loader) setFollows(f following) error {
	for _, sh := range l.shards {
		sh.engine.Follows = f.release
	}
	l.json.Dialects = f.dialects
	if l.spill != nil {
		return l.spillFollows()
	}
	return nil
}

// Doubt returns a release that was followed, and another that may have written the
// log and would have other data. Both are zero if there is no such doubt.
func (l *Loader) Doubt() (followed, other target.Target) {
	writers := l.opts.Origin.Writers(l.followedNeeds)
	slices.SortStableFunc(l.total.choices, func(a, b choice) int { return cmp.Compare(a.at, b.at) })
	for _, c := range l.total.choices {
		followed := c.followed
		if followed == l.opts.Origin.Target && slices.Contains(writers, followed) {
			continue
		}
		for _, other := range writers {
			if other.Has(c.capability) != followed.Has(c.capability) {
				return followed, other
			}
		}
	}
	return target.Target{}, target.Target{}
}

// Assumed returns what the data depends on, beyond the input and what Doubt tells.
func (l *Loader) Assumed() engine.Assumptions {
	return engine.Assumptions{IdempotenceLimits: l.total.guessedIdmp, FlushedModule: l.engine.Assumed.FlushedModule}
}
