//go:build linux

package server

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/server/poll"
)

const errProtectedMode = "DENIED This server is in protected mode: it has no password, so it takes connections " +
	"from its own machine only. Set one with requirepass, or, if the network is closed to strangers, set protected-mode to no."

func (s *server) listen() error {
	var listeners []int
	for _, address := range s.config.Bind {
		if s.config.Port == 0 {
			break
		}
		host, optional := strings.CutPrefix(address, "-")
		switch fd, err := poll.ListenTCP(host, s.config.Port, s.config.Backlog); {
		case err == nil:
			listeners = append(listeners, fd)
			s.logger.notice("Listening on %s port %d", host, s.config.Port)
		case !optional || !errors.Is(err, poll.ErrNoSuchAddress):
			return fmt.Errorf("%w; choose another --port or --bind", err)
		}
	}
	if path := s.config.UnixSocket; path != "" {
		fd, err := poll.ListenUnix(path, s.config.UnixSocketPerm, s.config.Backlog)
		if err != nil {
			return err
		}
		listeners = append(listeners, fd)
		s.logger.notice("Listening on %s", path)
	}
	if s.listeners = listeners; len(listeners) == 0 {
		return errors.New("there is nowhere to listen; set port and bind, or unixsocket")
	}
	for _, fd := range listeners {
		if err := s.poller.Add(fd); err != nil {
			return err
		}
	}
	return nil
}

func (s *server) accept(listener int) {
	const mostPerTurn = 1000
	for range mostPerTurn {
		switch fd, err := poll.Accept(listener); {
		case err == nil:
			s.greet(fd)
		case errors.Is(err, unix.EAGAIN):
			return
		case !errors.Is(err, unix.ECONNABORTED) && !errors.Is(err, unix.EINTR):
			// The listener stays ready, so the loop would spin until the cause clears.
			s.logger.warn("Cannot accept a connection: %v", err)
			s.setDeaf(true)
			return
		}
	}
}

func (s *server) setDeaf(deaf bool) {
	interest := poll.Readable
	if s.deaf = deaf; deaf {
		interest = 0
	}
	for _, fd := range s.listeners {
		_ = s.poller.Watch(fd, interest) // cannot fail for a descriptor that was added
	}
}

// refusalOf says why a new connection is not taken, or else "".
func (s *server) refusalOf(c *client) string {
	switch {
	case len(s.clients) >= s.config.MaxClients:
		return "ERR max number of clients reached"
	case s.config.ProtectedMode && s.config.Password == "" && !c.local:
		return errProtectedMode
	}
	return ""
}

func (s *server) greet(fd int) {
	c := s.newClient(fd)
	refusal := s.refusalOf(c)
	if refusal == "" {
		if err := s.register(c); err != nil {
			refusal = "ERR " + err.Error()
		}
	}
	if refusal == "" {
		s.stats.connections++
		return
	}
	s.stats.refusedConnections++
	poll.Write(fd, []byte("-"+refusal+"\r\n"))
	poll.Hangup(fd)
}
