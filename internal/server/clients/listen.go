//go:build linux

package clients

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/secure"
	"github.com/redisx/redisx/internal/server/shared"
)

// Listen opens the sockets that the settings name.
func (t *Table) Listen() (err error) {
	t.Credentials, err = secure.Load(t.Config.TLS)
	if err == nil {
		t.listeners, err = t.listenTCP(t.Config.Port, "")
	}
	if err == nil {
		t.tlsListeners, err = t.listenTCP(t.Config.TLS.Port, " with TLS")
	}
	if err == nil && t.Config.UnixSocket != "" {
		err = t.listenUnix(t.Config.UnixSocket)
	}
	if err == nil && len(t.listeners)+len(t.tlsListeners) == 0 {
		return errors.New("there is nowhere to listen; set port and bind, or unixsocket")
	}
	return err
}

// listenTCP opens a port, unless that is 0, on each address of bind. With an
// error it returns the sockets that it has opened so far.
func (t *Table) listenTCP(port int, manner string) (opened []int, _ error) {
	for _, address := range shared.Either(port != 0, t.Config.Bind, nil) {
		host, optional := strings.CutPrefix(address, "-")
		fd, err := poll.ListenTCP(host, port, t.Config.Backlog)
		if optional && errors.Is(err, poll.ErrNoSuchAddress) {
			continue
		} else if err != nil {
			return opened, fmt.Errorf("%w; choose another --port or --bind", err)
		}
		opened = append(opened, fd)
		if mark := t.Config.SocketMark; mark != 0 {
			if err := syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_MARK, mark); err != nil {
				return opened, fmt.Errorf("socket-mark-id: %w", err)
			}
		}
		if err := t.poller.Add(fd); err != nil {
			return opened, err
		}
		t.Notice("Listening on %s port %d%s", host, port, manner)
	}
	return opened, nil
}

func (t *Table) listenUnix(path string) error {
	fd, err := poll.ListenUnix(path, t.Config.UnixSocketPerm, t.Config.Backlog)
	if err != nil {
		return err
	}
	if name := t.Config.UnixSocketGroup; name != "" {
		if err := giveToGroup(path, name); err != nil {
			return fmt.Errorf("unixsocketgroup: %w", err)
		}
	}
	t.listeners = append(t.listeners, fd)
	t.Notice("Listening on %s", path)
	return t.poller.Add(fd)
}

func giveToGroup(path, name string) error {
	group, err := user.LookupGroup(name)
	if err != nil {
		return err
	}
	id, _ := strconv.Atoi(group.Gid) // always a number on Linux
	return os.Chown(path, -1, id)
}

func (t *Table) stopListening(listeners []int) {
	for _, fd := range listeners {
		t.poller.Remove(fd)
		poll.Hangup(fd)
	}
}

// Configure applies maxmemory-clients. It lowers maxclients so that some descriptors remain for
// the files of a save. The Go runtime has already raised their limit as far as it goes.
func (t *Table) Configure() {
	const reserved = 32
	t.configureLimit()
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) == nil && limit.Cur < uint64(t.Config.MaxClients)+reserved {
		t.Config.MaxClients = max(int(limit.Cur)-reserved, 1)
		t.Warn("maxclients is lowered to %d, as the limit on open files is %d", t.Config.MaxClients, limit.Cur)
	}
}

func (t *Table) accept(listener int, withTLS bool) {
	for range shared.Either(withTLS, t.Config.TLSAcceptsPerTurn, t.Config.AcceptsPerTurn) {
		fd, _, err := syscall.Accept4(listener, syscall.SOCK_NONBLOCK|syscall.SOCK_CLOEXEC)
		switch {
		case err == nil && withTLS:
			t.startHandshake(fd)
		case err == nil:
			t.greet(t.newClient(fd, nil))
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
	for _, fd := range slices.Concat(t.listeners, t.tlsListeners) {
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
	c.write([]byte("-" + refusal + "\r\n"))
	c.hangUp()
}
