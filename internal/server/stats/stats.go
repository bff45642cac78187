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
	// Denials counts by the reason.
	Denials [acl.Auth + 1]int64

	// engineBase is what the engine had counted at the last reset.
	engineBase engine.Stats
	// commands is indexed by the ID of a command, and errors by the code of an error.
	commands []commandStats
	errors   map[string]int64

	sampledAt                  time.Duration
	sampledCommands, perSecond int64
}

type commandStats struct {
	calls, rejected, failed int64
	time                    time.Duration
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
		"latency|help": engine.Usage("HISTORY <event>", "    The time and milliseconds of the event's samples.",
			"LATEST", "    The latest and the longest sample of each event.", "RESET [<event> ...]", "    Forget samples."),
	})
	return s
}

func (s *Stats) reset() {
	s.Counters = Counters{
		engineBase: s.Engine.Stats, commands: make([]commandStats, len(catalogue.All())), errors: map[string]int64{},
		sampledAt: s.Uptime, sampledCommands: s.Engine.Stats.Commands,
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
func (s *Stats) CommandsPerSecond() int64 { return s.perSecond }

// Sample is called once a second.
func (s *Stats) Sample() {
	commands := s.Engine.Stats.Commands
	if elapsed := s.Uptime - s.sampledAt; elapsed > 0 {
		s.perSecond = int64(float64(commands-s.sampledCommands) / elapsed.Seconds())
	}
	s.sampledAt, s.sampledCommands = s.Uptime, commands
	s.PeakMemory = max(s.PeakMemory, s.UsedMemory())
}
