//go:build linux

package clients

import (
	"context"
	"net"
	"time"

	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/secure"
)

const handshakeTimeout = 10 * time.Second

// tlsState is what the table has for connections with TLS.
type tlsState struct {
	// Credentials is nil if TLS is not in use.
	Credentials  *secure.Credentials
	loadedAt     time.Duration
	tlsListeners []int
	// handshakes counts those that run, each of which ends with a message on shaken.
	handshakes int
	shaken     chan handshake
}

// handshake has no conn if it has failed.
type handshake struct {
	conn *secure.Conn
	fd   int
}

// ChangeTLS reads the files of the next settings and opens their port. The
// change takes effect only if that works and then commit does too.
func (t *Table) ChangeTLS(next *config.Config, commit func(*config.Config) error) error {
	if next.TLS == t.Config.TLS {
		return commit(next)
	}
	credentials, err := secure.Load(next.TLS)
	if err != nil {
		return err
	}
	moves := next.TLS.Port != t.Config.TLS.Port
	var opened []int
	if moves {
		opened, err = t.listenTCP(next.TLS.Port, " with TLS")
	}
	if err == nil {
		err = commit(next)
	}
	if err != nil {
		t.stopListening(opened)
		return err
	}
	if moves {
		t.stopListening(t.tlsListeners)
		t.tlsListeners = opened
	}
	t.Credentials, t.loadedAt = credentials, t.Uptime
	return nil
}

// reloadIfDue applies tls-auto-reload-interval.
func (t *Table) reloadIfDue() {
	period := t.Config.TLS.ReloadSeconds
	if period == 0 || t.SecondsSince(t.loadedAt) < period {
		return
	}
	t.loadedAt = t.Uptime
	if credentials, err := secure.Load(t.Config.TLS); err == nil {
		t.Credentials = credentials
	} else {
		t.Warn("The certificates stay as they were: %v", err)
	}
}

// startHandshake keeps the slow part of TLS out of the loop.
func (t *Table) startHandshake(fd int) {
	// A few more get far enough to be told that there is no room.
	const beyondLimit = 8
	if len(t.byID)+t.handshakes >= t.Config.MaxClients+beyondLimit {
		t.stats.RefusedConnections++
		poll.Hangup(fd)
		return
	}
	t.handshakes++
	_, peer := poll.Ends(fd)
	credentials := t.Credentials
	go func() {
		conn, err := credentials.Accept(fd, handshakeTimeout)
		if err == nil {
			fd, err = conn.Detach()
		}
		if err != nil {
			conn = nil
			t.Notice("The TLS handshake with %s has failed: %v", peer, err)
		}
		t.shaken <- handshake{conn, fd}
		t.Post(t.endHandshakes)
	}()
}

// endHandshakes is more than a posted task, as clients must get in during a long script too.
func (t *Table) endHandshakes() {
	for len(t.shaken) > 0 {
		h := <-t.shaken
		t.handshakes--
		if h.conn != nil {
			c := t.newClient(h.fd, h.conn)
			t.Gate.LogInAsAnyOf(c, h.conn.PeerNames(t.Config.TLS.UserFrom))
			t.greet(c)
			if c.ID != 0 {
				t.resume(c)
			}
		}
	}
}

// takeEarlyInput fetches what was read along with the handshake, for which the socket will not become ready.
func (t *Table) takeEarlyInput(c *Client) {
	room := make([]byte, secure.ReceiveRoom)
	n, _ := c.TLS.Receive(room) // the end of the connection is reported again
	t.stats.BytesIn += int64(n)
	c.input = append(c.input, room[:n]...)
}

// Dialer connects to other servers. Any goroutine may use it.
type Dialer struct {
	net.Dialer
	// Credentials, if set, puts TLS on the connections.
	Credentials *secure.Credentials
}

// Connect returns the TCP connection, and what is to be read and written: the same, or a secure.Conn.
func (d *Dialer) Connect(ctx context.Context, host, port string) (socket, conn net.Conn, err error) {
	socket, err = d.DialContext(ctx, "tcp", net.JoinHostPort(host, port))
	if err != nil || d.Credentials == nil {
		return socket, socket, err
	}
	conn, err = d.Credentials.Connect(ctx, socket, host, d.Timeout)
	return socket, conn, err
}

func (c *Client) read(buf []byte) (n int, open bool) {
	if c.TLS != nil {
		return c.TLS.Receive(buf)
	}
	return poll.Read(c.FD, buf)
}

func (c *Client) write(buf []byte) (n int, open bool) {
	if c.TLS != nil {
		return c.TLS.Send(buf)
	}
	return poll.Write(c.FD, buf)
}

func (c *Client) hasPendingTLS() bool { return c.TLS != nil && c.TLS.Pending() }

func (c *Client) hangUp() {
	if c.TLS != nil {
		c.TLS.Finish()
	}
	poll.Hangup(c.FD)
}
