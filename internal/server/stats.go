//go:build linux

package server

import (
	"bytes"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
)

// stats is what CONFIG RESETSTAT clears.
type stats struct {
	// engineBase is what the engine had counted by then.
	engineBase engine.Stats

	connections, refusedConnections      int64
	bytesIn, bytesOut                    int64
	queryLimitDrops, outputLimitDrops    int64
	forks                                int64
	fullSyncs, resumedSyncs, failedSyncs int64
	unknownFromMaster                    int64
	peakMemory                           int

	commands map[string]*commandStats
	// recent saves the lookup for a command that ran lately.
	recent [64]*commandStats

	errors     map[string]int64
	errorsSeen int64

	sampledAt                  time.Duration
	sampledCommands, perSecond int64
}

type commandStats struct {
	name                    string
	calls, rejected, failed int64
	time                    time.Duration
}

func (s *server) resetStats() {
	s.stats = stats{commands: map[string]*commandStats{}, errors: map[string]int64{}, sampledAt: s.uptime}
	base := s.engine.Stats
	s.stats.engineBase, s.stats.errorsSeen, s.stats.sampledCommands = base, base.Errors, base.Commands
	s.evictor.Evicted = 0
}

func (s *server) statsOf(command *engine.Command) *commandStats {
	name := command.Name
	slot := &s.stats.recent[(int(name[0])*7+int(name[len(name)-1])+int(name[1])*3+len(name))%len(s.stats.recent)]
	if *slot == nil || (*slot).name != name {
		if *slot = s.stats.commands[name]; *slot == nil {
			*slot = &commandStats{name: name}
			s.stats.commands[name] = *slot
		}
	}
	return *slot
}

// countError counts an error that the engine has counted or is about to.
func (s *server) countError(text string) {
	// Scripts can invent codes without end.
	const mostCodes, longestCode = 128, 32
	s.stats.errorsSeen++
	code, _, _ := strings.Cut(text, " ")
	if _, known := s.stats.errors[code]; len(code) > longestCode || !known && len(s.stats.errors) >= mostCodes {
		code = "ERR"
	}
	s.stats.errors[strings.Clone(code)]++
}

func (s *server) countRejection(command *engine.Command, text string) {
	s.countError(text)
	s.statsOf(command).rejected++
}

// countErrors catches up with the engine, by the replies written so far.
func (s *server) countErrors(replies []byte) {
	text, found := finalError(replies)
	if !found {
		text = "ERR"
	}
	for s.stats.errorsSeen < s.engine.Stats.Errors {
		s.countError(text)
	}
	s.stats.errorsSeen = s.engine.Stats.Errors
}

func (s *server) noteFailure(counts *commandStats, replies []byte) {
	if _, failed := finalError(replies); failed {
		counts.failed++
	}
	s.countErrors(replies)
}

func finalError(replies []byte) (string, bool) {
	const longestError = 4 << 10
	replies = bytes.TrimSuffix(replies[max(len(replies)-longestError, 0):], []byte("\r\n"))
	if line := replies[bytes.LastIndexByte(replies, '\n')+1:]; len(line) > 1 && line[0] == '-' && line[1] >= 'A' {
		return string(line[1:]), true
	}
	return "", false
}

func (s *server) sampleStats() {
	stats, commands := &s.stats, s.engine.Stats.Commands
	if elapsed := s.uptime - stats.sampledAt; elapsed > 0 {
		stats.perSecond = int64(float64(commands-stats.sampledCommands) / elapsed.Seconds())
	}
	stats.sampledAt, stats.sampledCommands = s.uptime, commands
	stats.peakMemory = max(stats.peakMemory, s.usedMemory())
}
