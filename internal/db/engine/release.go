package engine

import (
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Releases give a few commands different effects, and a log holds the command and
// not the effect. Each such difference is a target.Capability, about which a
// handler asks Engine.follows.

// ownRelease is what the engine is to its clients.
var ownRelease, _ = target.ForRelease(target.Redis, "7.4")

// IdempotenceLimits are the settings stream-idmp-duration and stream-idmp-maxsize,
// which a stream takes when it is made. A 0 is unknown, and so Redis's default.
type IdempotenceLimits struct{ Seconds, Entries uint64 }

// The highest limits that Redis takes.
const (
	MaxIdempotenceSeconds = 86_400
	MaxIdempotenceEntries = 10_000
)

// Assumptions are what the data has come to depend on, beyond the commands.
type Assumptions struct {
	// Capabilities lists those of Engine.Follows that made a difference.
	Capabilities []target.Capability
	// IdempotenceLimits says that a stream keeps ids by a limit that was unknown.
	IdempotenceLimits bool
	// FlushedModule names a module type whose aux data was kept through a flush,
	// though the module might have dropped it.
	FlushedModule string
}

// follows reports whether the release that is followed has a capability. Ask only
// where the answer changes the data.
func (e *Engine) follows(c target.Capability) bool {
	if !slices.Contains(e.Assumed.Capabilities, c) {
		e.Assumed.Capabilities = append(e.Assumed.Capabilities, c)
	}
	return cmp.Or(e.Follows, ownRelease).Has(c)
}

// createStream makes a stream with the limits of the server's settings.
func (c *Call) createStream(key []byte) *keyspace.Stream {
	s, limits := c.create(key, rdb.TypeStream).Stream(), c.engine.Idempotence
	s.Idempotence.Duration = cmp.Or(limits.Seconds, s.Idempotence.Duration)
	s.Idempotence.MaxEntries = cmp.Or(limits.Entries, s.Idempotence.MaxEntries)
	s.GuessedDuration, s.GuessedMaxEntries = limits.Seconds == 0, limits.Entries == 0
	return s
}

func (e *Engine) remember(s *keyspace.Stream, producer, name []byte, id rdb.StreamID) {
	s.Remember(producer, name, id)
	e.Assumed.IdempotenceLimits = e.Assumed.IdempotenceLimits || s.GuessedDuration || s.GuessedMaxEntries
}

// KeepsThroughFlush reports whether a module keeps its aux data when it hears of a
// flush. The query engines keep their indexes there: Redis's drops them all at any
// flush, and Valkey's those of the flushed databases.
func (e *Engine) KeepsThroughFlush(moduleAux []byte, allDatabases bool) bool {
	name := rdb.ModuleOf(moduleAux).Name()
	drops := name == "ft_index0" || name == "scdtype00" || name == "Vk-Search" && allDatabases
	if !drops {
		e.Assumed.FlushedModule = name
	}
	return !drops
}

func (e *Engine) flushModuleAux(allDatabases bool) {
	e.ks.ModuleAux = slices.DeleteFunc(e.ks.ModuleAux, func(body []byte) bool { return !e.KeepsThroughFlush(body, allDatabases) })
}
