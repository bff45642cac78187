// Package stats counts what the server does, and keeps the slow log and the
// events of LATENCY. It answers INFO, to which the other parts add their fields.
package stats

import (
	"strings"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/acl"
	"github.com/redisx/redisx/internal/server/shared"
)

// Stats is the server's part for statistics.
type Stats struct {
	*shared.Env
	Counters
	// LatestFork is how long the last fork held the server up.
	LatestFork time.Duration
	// Noteworthy is the least duration of a command that NoteSlow has a use for.
	Noteworthy time.Duration

	runID      string
	slowLog    []slowEntry
	nextSlowID int64
	latency    map[string]*latencyEvent
}

// Counters are what CONFIG RESETSTAT clears. The other parts add to them.
type Counters struct {
	Connections, RefusedConnections      int64
	BytesIn, BytesOut                    int64
	QueryLimitDrops, OutputLimitDrops    int64
	FullSyncs, ResumedSyncs, FailedSyncs int64
	Forks, Evicted, UnknownFromMaster    int64
	PeakMemory                           int
	// PeerBytesIn and PeerBytesOut are the part of the bytes that is replication.
	PeerBytesIn, PeerBytesOut int64
	Reads, Writes             int64
	EvictedClients, LazyFreed int64
	ExpiryCutShort            int64
	ExpiryTime, TimeOverLimit time.Duration
	Defrag                    DefragCounters
	// Turns counts those of the loop, and TurnTime their time without the waits.
	Turns    int64
	TurnTime time.Duration
	// Denials counts by the reason.
	Denials [acl.Auth + 1]int64

	// engineBase is what the engine had counted at the last reset.
	engineBase         engine.Stats
	evictedScriptsBase int64
	// commands is indexed by the ID of a command, and errors by the code of an error.
	commands []commandStats
	errors   map[string]int64

	// commandTime leaves out the commands inside a transaction or a script, whose time is in that of the outer one.
	commandTime time.Duration
	// sampled has the totals at the last Sample, and lastSecond what had been added since the one before.
	sampled, lastSecond totals
}

// DefragCounters count the allocations and keys that compaction has moved or left.
type DefragCounters struct {
	Hits, Misses, KeyHits, KeyMisses int64
	Time                             time.Duration
}

type totals struct {
	uptime, turnTime                   time.Duration
	commands, turns, bytesIn, bytesOut int64
}

// perSecond is for a count that totals has, and divides it by their time.
func (t *totals) perSecond(count int64) float64 {
	return shared.Either(t.uptime > 0, float64(count)/t.uptime.Seconds(), 0)
}

type commandStats struct {
	calls, rejected, failed int64
	time                    time.Duration
	// histogram is nil until a call is tracked.
	histogram *histogram
}

// New also binds SLOWLOG, LATENCY and CONFIG RESETSTAT.
func New(env *shared.Env) *Stats {
	s := &Stats{Env: env, runID: shared.RandomID(), latency: map[string]*latencyEvent{}}
	s.reset()
	env.Engine.OnError = s.countError
	env.Engine.Scripting.Rejected = func(command *engine.Command, _ string) { s.CountRejection(command) }
	env.Engine.Bind(engine.Handlers{
		"config|resetstat": func(call *engine.Call) { s.reset(); call.OK() },
		"slowlog|get":      s.listSlowLog,
		"slowlog|len":      func(call *engine.Call) { call.Int(len(s.slowLog)) },
		"slowlog|reset":    func(call *engine.Call) { s.slowLog = nil; call.OK() },
		"slowlog|help": engine.Usage("GET [<count>]", "    The latest slow commands: 10 by default, all for -1.",
			"LEN", "    Their number.", "RESET", "    Forget them."),
		"latency|latest": s.latestLatency, "latency|history": s.latencyHistory, "latency|reset": s.resetLatency,
		"latency|histogram": s.tellHistograms, "latency|doctor": s.diagnose,
		"latency|help": engine.Usage("DOCTOR", "    The events in words, and what to do about them.",
			"HISTOGRAM [<command> ...]", "    How many calls took less than each power of two microseconds.",
			"HISTORY <event>", "    The time and milliseconds of the event's samples.",
			"LATEST", "    The latest and the longest sample of each event.", "RESET [<event> ...]", "    Forget samples."),
	})
	return s
}

func (s *Stats) reset() {
	s.Counters = Counters{
		engineBase: s.Engine.Stats, commands: make([]commandStats, len(catalogue.All())), errors: map[string]int64{},
		evictedScriptsBase: s.Engine.Scripting.Cache().Evicted, sampled: totals{uptime: s.Uptime, commands: s.Engine.Stats.Commands},
	}
}

// CountCall counts a command that has run.
func (s *Stats) CountCall(command *engine.Command, took time.Duration, failed bool) {
	counts := &s.commands[command.ID]
	counts.calls++
	counts.time += took
	if failed {
		counts.failed++
	}
	if s.Engine.Idle() {
		s.commandTime += took
	}
	if s.Config.LatencyTracking {
		if counts.histogram == nil {
			counts.histogram = new(histogram)
		}
		counts.histogram.add(took)
	}
}

// CountRejection counts a command that was not allowed to run.
func (s *Stats) CountRejection(command *engine.Command) { s.commands[command.ID].rejected++ }

func (s *Stats) countError(text string) {
	// Scripts can invent codes without end.
	const mostCodes, longestCode = 128, 32
	code, _, hasCode := strings.Cut(text, " ")
	if !hasCode || len(code) > longestCode || s.errors[code] == 0 && len(s.errors) >= mostCodes {
		code = "ERR"
	}
	s.errors[strings.Clone(code)]++
}

// CommandsPerSecond returns the rate at the last Sample.
func (s *Stats) CommandsPerSecond() int64 {
	return int64(s.lastSecond.perSecond(s.lastSecond.commands))
}

// Sample is called once a second.
func (s *Stats) Sample() {
	now, then := totals{s.Uptime, s.TurnTime, s.Engine.Stats.Commands, s.Turns, s.BytesIn, s.BytesOut}, s.sampled
	s.sampled, s.lastSecond = now, totals{
		now.uptime - then.uptime, now.turnTime - then.turnTime,
		now.commands - then.commands, now.turns - then.turns, now.bytesIn - then.bytesIn, now.bytesOut - then.bytesOut,
	}
	s.PeakMemory = max(s.PeakMemory, s.UsedMemory())
}
