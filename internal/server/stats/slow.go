package stats

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/shared"
)

type slowEntry struct {
	id, at        int64
	took          time.Duration
	args          []string
	address, name string
}

// latencyEvent has the worst sample of each second that had one.
type latencyEvent struct {
	samples []latencySample
	longest int64
}

type latencySample struct{ at, millis int64 }

// Configure follows a change of the settings.
func (s *Stats) Configure() {
	s.Noteworthy = shared.Either(s.Config.SlowMicros < 0, math.MaxInt64, time.Duration(s.Config.SlowMicros)*time.Microsecond)
	if s.Config.LatencyMillis > 0 {
		s.Noteworthy = min(s.Noteworthy, time.Duration(s.Config.LatencyMillis)*time.Millisecond)
	}
}

// NoteSlow offers a command to LATENCY and the slow log, with the address and the name of its client.
func (s *Stats) NoteSlow(command *engine.Command, args [][]byte, took time.Duration, address, name string) {
	s.NoteLatency(shared.Either(command.Is(catalogue.Fast), "fast-command", "command"), took)
	if s.Config.SlowMicros < 0 || took.Microseconds() < int64(s.Config.SlowMicros) || command.Name == "exec" {
		return
	}
	s.slowLog = append(s.slowLog, slowEntry{s.nextSlowID, s.UnixSeconds(), took, s.abridged(Redacted(command, args)), address, name})
	s.slowLog = s.slowLog[max(len(s.slowLog)-s.Config.SlowLogLen, 0):]
	s.nextSlowID++
}

// Redacted hides the arguments of a command from the first that may be a password.
func Redacted(command *engine.Command, args [][]byte) [][]byte {
	announcesPassword := func(arg []byte) bool {
		return slices.ContainsFunc(passwordWords, func(word string) bool { return catalogue.IsWord(arg, word) })
	}
	if !command.Is(catalogue.Secret) {
		return args
	}
	keep := slices.IndexFunc(args, announcesPassword) + 1
	switch {
	case command.Container != nil && command.Container.Name == "acl":
		keep = 2
	case keep == 0:
		return args
	}
	return append(args[:keep:keep], slices.Repeat([][]byte{[]byte("(redacted)")}, len(args)-keep)...)
}

var passwordWords = []string{"auth", "auth2", "requirepass", "masterauth", "primaryauth", "masteruser", "primaryuser", "tls-key-file-pass", "tls-client-key-file-pass"}

func (s *Stats) abridged(args [][]byte) (short []string) {
	mostArgs, mostBytes := s.Config.SlowLogArgs, s.Config.SlowLogBytes
	for i, arg := range args {
		switch {
		case i == mostArgs-1 && len(args) > mostArgs:
			return append(short, fmt.Sprintf("... (%d more arguments)", len(args)-i))
		case len(arg) > mostBytes:
			short = append(short, fmt.Sprintf("%s... (%d more bytes)", arg[:mostBytes], len(arg)-mostBytes))
		default:
			short = append(short, string(arg))
		}
	}
	return short
}

func (s *Stats) listSlowLog(call *engine.Call) {
	count, ok := int64(10), true
	if len(call.Args) > 2 {
		count, ok = call.IntArg(2)
	}
	entries := s.slowLog
	switch {
	case !ok:
		return
	case count < -1:
		call.Error("ERR count should be greater than or equal to -1")
		return
	case count >= 0 && count < int64(len(entries)):
		entries = entries[len(entries)-int(count):]
	}
	call.Array(len(entries))
	for _, entry := range slices.Backward(entries) {
		call.Array(6)
		integers(call, entry.id, entry.at, entry.took.Microseconds())
		call.Array(len(entry.args))
		shared.Bulks(call.Writer, entry.args...)
		shared.Bulks(call.Writer, entry.address, entry.name)
	}
}

func integers(call *engine.Call, numbers ...int64) {
	for _, n := range numbers {
		call.Int64(n)
	}
}

// NoteLatency records an event if it took at least latency-monitor-threshold.
func (s *Stats) NoteLatency(name string, took time.Duration) {
	const mostSamples = 160
	millis := took.Milliseconds()
	if s.Config.LatencyMillis == 0 || millis < int64(s.Config.LatencyMillis) {
		return
	}
	event := cmp.Or(s.latency[name], &latencyEvent{})
	s.latency[name], event.longest = event, max(event.longest, millis)
	if last := len(event.samples) - 1; last >= 0 && event.samples[last].at == s.UnixSeconds() {
		event.samples[last].millis = max(event.samples[last].millis, millis)
		return
	}
	event.samples = append(event.samples[max(len(event.samples)+1-mostSamples, 0):], latencySample{s.UnixSeconds(), millis})
}

func (s *Stats) latestLatency(call *engine.Call) {
	call.Array(len(s.latency))
	for _, name := range slices.Sorted(maps.Keys(s.latency)) {
		event := s.latency[name]
		latest := event.samples[len(event.samples)-1]
		call.Array(4)
		call.BulkString(name)
		integers(call, latest.at, latest.millis, event.longest)
	}
}

func (s *Stats) latencyHistory(call *engine.Call) {
	event := cmp.Or(s.latency[string(call.Args[2])], &latencyEvent{})
	call.Array(len(event.samples))
	for _, sample := range event.samples {
		call.Array(2)
		integers(call, sample.at, sample.millis)
	}
}

func (s *Stats) resetLatency(call *engine.Call) {
	before := len(s.latency)
	if len(call.Args) == 2 {
		clear(s.latency)
	}
	for _, name := range call.Args[2:] {
		delete(s.latency, string(name))
	}
	call.Int(before - len(s.latency))
}
