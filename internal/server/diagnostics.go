//go:build linux

package server

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/confline"
	"github.com/redisx/redisx/internal/encoding/resp"
)

const (
	// anyState marks a command that needs no data.
	anyState   = engine.Loading | engine.Stale
	adminFlags = engine.Admin | engine.NoScript | anyState
)

func (s *server) diagnosticCommands() []engine.Command {
	return []engine.Command{
		{Name: "monitor", Arity: 1, Flags: adminFlags, Run: s.startMonitor},
		{Name: "slowlog", Arity: -2, Subcommands: []engine.Command{
			{Name: "slowlog|get", Arity: -2, Flags: engine.Admin | anyState, Run: s.listSlowLog},
			{Name: "slowlog|len", Arity: 2, Flags: engine.Admin | anyState, Run: func(c *engine.Call) { c.Int(len(s.slowLog.entries)) }},
			{Name: "slowlog|reset", Arity: 2, Flags: engine.Admin | anyState, Run: func(c *engine.Call) { s.slowLog.entries = nil; c.OK() }},
			engine.Help("slowlog", "GET [<count>]", "    The latest slow commands: 10 by default, all for -1.",
				"LEN", "    Their number.", "RESET", "    Forget them."),
		}},
		{Name: "latency", Arity: -2, Subcommands: []engine.Command{
			{Name: "latency|latest", Arity: 2, Flags: adminFlags, Run: s.latestLatency},
			{Name: "latency|history", Arity: 3, Flags: adminFlags, Run: s.latencyHistory},
			{Name: "latency|reset", Arity: -2, Flags: adminFlags, Run: s.resetLatency},
			engine.Help("latency", "HISTORY <event>", "    The time and milliseconds of the event's samples.",
				"LATEST", "    The latest and the longest sample of each event.", "RESET [<event> ...]", "    Forget samples."),
		}},
	}
}

// redacted hides the arguments of a command that can hold a password.
func redacted(args [][]byte) [][]byte {
	keep := len(args)
	for i, arg := range args {
		if len(arg) > len("primaryauth") {
			continue
		}
		switch word := strings.ToLower(string(arg)); {
		case i == 0 && word != "auth" && word != "hello" && word != "config" && word != "migrate":
			return args
		case word == "auth", word == "auth2", word == "requirepass", word == "masterauth", word == "primaryauth":
			keep = min(keep, i+1)
		}
	}
	return append(args[:keep:keep], slices.Repeat([][]byte{[]byte("(redacted)")}, len(args)-keep)...)
}

func (s *server) startMonitor(c *engine.Call) {
	if c.Nested() {
		c.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	} else if !s.current.monitor {
		s.current.monitor, s.monitors = true, append(s.monitors, s.current)
		c.OK()
	}
}

func (s *server) tellMonitors(session *engine.Session, args [][]byte) {
	source := "lua"
	if c := s.clients[session.ID]; c != nil && !s.engine.Scripting.Owns(session) {
		if source = c.address; c.overUnix {
			source = "unix:" + s.config.UnixSocket
		}
	}
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", s.unixSeconds(), s.unixMicros()%1e6, session.DB, source)
	for _, arg := range redacted(args) {
		line = confline.AppendQuoted(append(line, ' '), arg)
	}
	line = append(line, "\r\n"...)
	for _, monitor := range s.monitors {
		s.push(monitor, func(w *resp.Writer) { w.Buf = append(w.Buf, line...) })
	}
}

type slowLog struct {
	// noteworthy is the least duration that the slow log or LATENCY keeps.
	noteworthy time.Duration
	entries    []slowEntry
	nextID     int64
}

type slowEntry struct {
	id, at        int64
	took          time.Duration
	args          [][]byte
	address, name string
}

func (s *server) noteSlow(session *engine.Session, command *engine.Command, args [][]byte, took time.Duration) {
	if command.Is(engine.Fast) {
		s.noteLatency("fast-command", took)
	} else {
		s.noteLatency("command", took)
	}
	if s.config.SlowMicros < 0 || took.Microseconds() < int64(s.config.SlowMicros) || command.Name == "exec" {
		return
	}
	log := &s.slowLog
	entry := slowEntry{id: log.nextID, at: s.unixSeconds(), took: took, args: abridged(redacted(args))}
	if c := s.clients[session.ID]; c != nil {
		entry.address, entry.name = c.address, c.name
	}
	log.nextID++
	log.entries = append(log.entries, entry)
	log.entries = log.entries[max(len(log.entries)-s.config.SlowLogLen, 0):]
}

func abridged(args [][]byte) (short [][]byte) {
	const mostArgs, mostBytes = 32, 128
	for i, arg := range args {
		switch {
		case i == mostArgs-1 && len(args) > mostArgs:
			return append(short, fmt.Appendf(nil, "... (%d more arguments)", len(args)-i))
		case len(arg) > mostBytes:
			short = append(short, fmt.Appendf(nil, "%s... (%d more bytes)", arg[:mostBytes], len(arg)-mostBytes))
		default:
			short = append(short, bytes.Clone(arg))
		}
	}
	return short
}

func (s *server) listSlowLog(c *engine.Call) {
	count, ok := int64(10), true
	if len(c.Args) > 2 {
		count, ok = c.IntArg(2)
	}
	entries := s.slowLog.entries
	switch {
	case !ok:
		return
	case count < -1:
		c.Error("ERR count should be greater than or equal to -1")
		return
	case count >= 0 && count < int64(len(entries)):
		entries = entries[len(entries)-int(count):]
	}
	c.Array(len(entries))
	for _, entry := range slices.Backward(entries) {
		c.Array(6)
		c.Int64(entry.id)
		c.Int64(entry.at)
		c.Int64(entry.took.Microseconds())
		c.Array(len(entry.args))
		for _, arg := range entry.args {
			c.Bulk(arg)
		}
		c.BulkString(entry.address)
		c.BulkString(entry.name)
	}
}

type latencyEvents map[string]*latencyEvent

// latencyEvent has the worst sample of each second that had one.
type latencyEvent struct {
	samples []latencySample
	longest int64
}

type latencySample struct{ at, millis int64 }

// noteLatency records an event that took at least latency-monitor-threshold.
func (s *server) noteLatency(name string, took time.Duration) {
	const mostSamples = 160
	millis := took.Milliseconds()
	if s.config.LatencyMillis == 0 || millis < int64(s.config.LatencyMillis) {
		return
	}
	event := s.latency[name]
	if event == nil {
		if s.latency == nil {
			s.latency = latencyEvents{}
		}
		event = &latencyEvent{}
		s.latency[name] = event
	}
	event.longest = max(event.longest, millis)
	if last := len(event.samples) - 1; last >= 0 && event.samples[last].at == s.unixSeconds() {
		event.samples[last].millis = max(event.samples[last].millis, millis)
		return
	}
	event.samples = append(event.samples[max(len(event.samples)+1-mostSamples, 0):], latencySample{s.unixSeconds(), millis})
}

func (s *server) latestLatency(c *engine.Call) {
	c.Array(len(s.latency))
	for _, name := range slices.Sorted(maps.Keys(s.latency)) {
		event := s.latency[name]
		latest := event.samples[len(event.samples)-1]
		c.Array(4)
		c.BulkString(name)
		c.Int64(latest.at)
		c.Int64(latest.millis)
		c.Int64(event.longest)
	}
}

func (s *server) latencyHistory(c *engine.Call) {
	var samples []latencySample
	if event := s.latency[string(c.Args[2])]; event != nil {
		samples = event.samples
	}
	c.Array(len(samples))
	for _, sample := range samples {
		c.Array(2)
		c.Int64(sample.at)
		c.Int64(sample.millis)
	}
}

func (s *server) resetLatency(c *engine.Call) {
	before := len(s.latency)
	if len(c.Args) == 2 {
		clear(s.latency)
	}
	for _, name := range c.Args[2:] {
		delete(s.latency, string(name))
	}
	c.Int(before - len(s.latency))
}
