//go:build linux

package server

import (
	"cmp"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/poll"
)

type shutdownRequest struct {
	flags []string
	// client asked for it, unless a signal did.
	client *client
}

func (r *shutdownRequest) has(flag string) bool { return slices.Contains(r.flags, flag) }

func (s *server) shutdownCommands() []engine.Command {
	return []engine.Command{{Name: "shutdown", Arity: -1, Flags: adminFlags | engine.NoMulti | engine.AllowBusy, Run: s.requestShutdown}}
}

func (s *server) requestShutdown(c *engine.Call) {
	request := &shutdownRequest{client: s.current}
	for _, arg := range c.Args[1:] {
		request.flags = append(request.flags, strings.ToLower(string(arg)))
	}
	unknown := func(flag string) bool { return !slices.Contains([]string{"save", "nosave", "now", "force"}, flag) }
	switch {
	case len(c.Args) == 2 && request.has("abort"):
		c.Error("ERR No shutdown in progress.")
	case slices.ContainsFunc(request.flags, unknown) || request.has("save") && request.has("nosave"):
		c.Error(errSyntax)
	case s.busy != nil && !request.has("nosave"):
		c.Error(s.engine.Scripting.BusyError())
	case s.shutdown != nil:
		c.Error("ERR A shutdown is in progress.")
	default:
		s.shutdown, s.current.paused = request, true
	}
}

func (s *server) handleSignals() {
	signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE, syscall.SIGXFSZ)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT)
	go func() {
		for received := range signals {
			s.poller.Post(func() {
				s.logger.warn("Received the signal '%v'", received)
				s.shutdown = &shutdownRequest{flags: strings.Fields(either(received == syscall.SIGINT, s.config.OnSigint, s.config.OnSigterm))}
			})
		}
	}()
}

// shutDown returns only if going down would lose data.
func (s *server) shutDown() {
	request := s.shutdown
	if s.busy != nil && !request.has("nosave") {
		return // it waits for the end of the script
	}
	s.shutdown = nil
	if !request.has("now") {
		s.drainReplicas()
	}
	if err := s.secureData(request); err != nil && !request.has("force") {
		s.logger.warn("The server stays up, so as not to lose data: %v", err)
		if c := request.client; c != nil {
			c.Reply.Error(fmt.Sprintf("ERR Errors trying to SHUTDOWN: %v. SHUTDOWN FORCE exits regardless.", err))
			c.paused = false
			s.wake(c)
		}
		return
	}
	s.chores.Lock()
	s.logger.warn("redisx is shut down")
	s.exit(nil)
}

func (s *server) secureData(request *shutdownRequest) error {
	s.stopJob()
	switch {
	case s.loading != nil:
		return nil // the files are all that there is
	case s.busy != nil && s.log != nil:
		return s.log.Secure() // the data is in the middle of a script
	}
	var saveErr error
	if request.has("save") || len(s.config.SavePoints) > 0 && !request.has("nosave") {
		saveErr = s.saveNow()
	}
	// The log comes last, so that no time is left for its files to get lost in.
	return cmp.Or(saveErr, s.completeLog())
}

// drainReplicas gives the replicas shutdown-timeout to take the rest of the
// stream and to confirm it.
func (s *server) drainReplicas() {
	const pollPeriod = 5 * time.Millisecond
	end := s.stream.End()
	s.wantsAcks = true
	s.requestAcks()
	for deadline := s.uptime + seconds(s.config.ShutdownTimeout); s.uptime < deadline; s.readUptime() {
		behind := false
		for _, c := range s.replicas {
			if c.closed || c.replica.state != online || c.replica.streamOnly || c.replica.acked >= end {
				continue
			}
			behind = true
			if s.send(c); c.awaitsSocket {
				poll.AwaitWritable(c.fd, pollPeriod)
			} else {
				time.Sleep(pollPeriod)
			}
			s.readFrom(c)
		}
		if !behind {
			return
		}
	}
}
