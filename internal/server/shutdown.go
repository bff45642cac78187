//go:build linux

package server

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/shared"
)

type shutdownRequest struct {
	flags []string
	// client asked for it, unless a signal did.
	client *clients.Client
}

func (r *shutdownRequest) has(flag string) bool { return slices.Contains(r.flags, flag) }

func (s *server) requestShutdown(call *engine.Call) string {
	r := &shutdownRequest{client: s.clients.Current}
	for _, arg := range call.Args[1:] {
		r.flags = append(r.flags, strings.ToLower(string(arg)))
	}
	unknown := func(flag string) bool { return !slices.Contains([]string{"save", "nosave", "now", "force"}, flag) }
	switch {
	case len(r.flags) == 1 && r.has("abort"):
		return "ERR No shutdown in progress."
	case slices.ContainsFunc(r.flags, unknown) || r.has("save") && r.has("nosave"):
		return shared.SyntaxError
	case s.clients.Busy() && !r.has("nosave"):
		return s.Engine.Scripting.BusyError()
	case s.shutdown != nil:
		return "ERR A shutdown is in progress."
	}
	s.shutdown = r
	r.client.Suspend()
	return ""
}

func (s *server) handleSignals() {
	signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE, syscall.SIGXFSZ)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT)
	go func() {
		for received := range signals {
			s.Post(func() {
				s.Warn("Received the signal '%v'", received)
				s.shutdown = &shutdownRequest{flags: strings.Fields(shared.Either(received == syscall.SIGINT, s.Config.OnSigint, s.Config.OnSigterm))}
			})
		}
	}()
}

// shutDown returns only if going down now would lose data.
func (s *server) shutDown() {
	r := s.shutdown
	if s.clients.Busy() && !r.has("nosave") {
		return // the request waits for the end of the script
	}
	s.shutdown = nil
	if !r.has("now") {
		s.replication.Drain()
	}
	err := s.disk.Secure(r.has("save") || len(s.Config.SavePoints) > 0 && !r.has("nosave"), s.clients.Busy())
	if err == nil || r.has("force") {
		s.tellSystemd("STOPPING=1")
		s.disk.FinishChores()
		s.Warn("redisx is shut down")
		s.exit(nil)
	}
	s.Warn("The server stays up, so as not to lose data: %v", err)
	if r.client != nil {
		r.client.Reply.Error(fmt.Sprintf("ERR Errors trying to SHUTDOWN: %v. SHUTDOWN FORCE exits regardless.", err))
		s.clients.Wake(r.client, false)
	}
}

// exit removes the files that say that the server runs, and makes Run return. It
// does not return itself, so it works inside a script too.
func (s *server) exit(err error) {
	if s.Config.UnixSocket != "" {
		_ = os.Remove(s.Config.UnixSocket)
	}
	if pid, _ := os.ReadFile(s.Config.PidFile); string(pid) == fmt.Sprintln(os.Getpid()) {
		_ = os.Remove(s.Config.PidFile)
	}
	if err != nil && s.Config.HideUserData {
		err = discreetError{err, s.Discreet(advice.Text(err))}
	}
	s.Result <- err
	select {}
}

// discreetError has the kind of an error, and a text without the users' data.
type discreetError struct {
	cause error
	text  string
}

func (e discreetError) Error() string      { return e.text }
func (e discreetError) Is(kind error) bool { return errors.Is(e.cause, kind) }
