//go:build linux

package clients

import (
	"errors"
	"fmt"
	"strings"
	"syscall"

	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/shared"
)

// Listen opens the sockets that the settings name.
func (t *Table) Listen() error {
	for _, address := range shared.Either(t.Config.Port != 0, t.Config.Bind, nil) {
		host, optional := strings.CutPrefix(address, "-")
		fd, err := poll.ListenTCP(host, t.Config.Port, t.Config.Backlog)
		if err == nil {
			t.listeners = append(t.listeners, fd)
			t.Notice("Listening on %s port %d", host, t.Config.Port)
		} else if !optional || !errors.Is(err, poll.ErrNoSuchAddress) {
			return fmt.Errorf("%w; choose another --port or --bind", err)
		}
	}
	if path := t.Config.UnixSocket; path != "" {
		fd, err := poll.ListenUnix(path, t.Config.UnixSocketPerm, t.Config.Backlog)
		if err != nil {
			return err
		}
		t.listeners = append(t.listeners, fd)
		t.Notice("Listening on %s", path)
	}
	if len(t.listeners) == 0 {
		return errors.New("there is nowhere to listen; set port and bind, or unixsocket")
	}
	for _, fd := range t.listeners {
		if err := t.poller.Add(fd); err != nil {
			return err
		}
	}
	return nil
}

// Configure lowers maxclients so that some descriptors remain for the files of a
// save. The Go runtime has already raised their limit as far as it goes.
func (t *Table) Configure() {
	const reserved = 32
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) == nil && limit.Cur < uint64(t.Config.MaxClients)+reserved {
		t.Config.MaxClients = max(int(limit.Cur)-reserved, 1)
		t.Warn("maxclients is lowered to %d, as the limit on open files is %d", t.Config.MaxClients, limit.Cur)
	}
}

func (t *Table) accept(listener int) {
	const mostPerTurn = 1000
	for range mostPerTurn {
		fd, _, err := syscall.Accept4(listener, syscall.SOCK_NONBLOCK|syscall.SOCK_CLOEXEC)
		switch {
		case err == nil:
			t.greet(t.newClient(fd))
		case errors.Is(err, syscall.EAGAIN):
			return
		case !errors.Is(err, syscall.ECONNABORTED) && !errors.Is(err, syscall.EINTR):
			// The listener stays ready, so the loop would spin until the cause clears.
			t.Warn("Cannot accept a connection: %v", err)
			t.setDeaf(true)
			return
		}
	}
}

func (t *Table) setDeaf(deaf bool) {
	t.deaf = deaf
	for _, fd := range t.listeners {
		_ = t.poller.Watch(fd, shared.Either(deaf, 0, poll.Readable)) // cannot fail for a descriptor that was added
	}
}

func (t *Table) greet(c *Client) {
	refusal := shared.Either(len(t.byID) >= t.Config.MaxClients, "ERR max number of clients reached", t.Gate.Refusal(c))
	if refusal == "" {
		refusal = shared.ErrorText(t.register(c))
	}
	if refusal == "" {
		t.stats.Connections++
		return
	}
	t.stats.RefusedConnections++
	poll.Write(c.FD, []byte("-"+refusal+"\r\n"))
	poll.Hangup(c.FD)
}
