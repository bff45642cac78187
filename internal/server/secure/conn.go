//go:build linux

package secure

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/redisx/redisx/internal/server/poll"
)

// crypto/tls keeps what it has read and not handed out, and epoll knows nothing of
// that. These sizes make all of it fit into one Receive.
const (
	// ReceiveRoom is the least room that Receive needs.
	ReceiveRoom  = 64 << 10
	receiveSize  = 28 << 10
	blockingRead = 16 << 10

	// sendSize is the most that is encrypted at once.
	sendSize = 256 << 10
)

// Conn is a connection with TLS. It is an ordinary net.Conn until Detach, and
// after that has only Receive, Send and Finish, which never wait.
type Conn struct {
	*tls.Conn
	wire *wire
}

// Accept does the server's handshake on a socket, which it closes.
func (c *Credentials) Accept(fd int, timeout time.Duration) (*Conn, error) {
	file := os.NewFile(uintptr(fd), "socket")
	socket, err := net.FileConn(file)
	file.Close()
	if err != nil {
		return nil, err
	}
	w := &wire{Conn: socket}
	return shakeHands(context.Background(), &Conn{tls.Server(w, c.asServer), w}, timeout)
}

// Connect does the client's handshake on a TCP connection, and closes that if it fails.
func (c *Credentials) Connect(ctx context.Context, socket net.Conn, host string, timeout time.Duration) (*Conn, error) {
	w, settings := &wire{Conn: socket}, c.asClient.Clone()
	settings.ServerName = host
	return shakeHands(ctx, &Conn{tls.Client(w, settings), w}, timeout)
}

func shakeHands(ctx context.Context, c *Conn, timeout time.Duration) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if err := c.HandshakeContext(ctx); err != nil {
		c.wire.Close()
		return nil, err
	}
	return c, nil
}

// Detach takes the socket away from the Go runtime. The caller closes it in the end.
func (c *Conn) Detach() (fd int, err error) {
	c.wire.fd, err = poll.Detach(c.wire.Conn.(*net.TCPConn))
	c.wire.detached = true
	return c.wire.fd, err
}

// PeerNames returns the common name, or the URIs, of the certificate that the peer has proved to be its own.
func (c *Conn) PeerNames(kind string) (names []string) {
	chains := c.ConnectionState().VerifiedChains
	switch {
	case len(chains) == 0:
	case kind == "CN" && chains[0][0].Subject.CommonName != "":
		names = append(names, chains[0][0].Subject.CommonName)
	case kind == "URI":
		for _, uri := range chains[0][0].URIs {
			names = append(names, uri.String())
		}
	}
	return names
}

// Receive is poll.Read through TLS.
func (c *Conn) Receive(buf []byte) (n int, open bool) {
	c.wire.allowance = receiveSize
	for n < len(buf) {
		got, err := c.Read(buf[n:])
		n += got
		if err != nil {
			return n, n > 0 || errors.Is(err, syscall.EAGAIN)
		}
	}
	return n, true
}

// Send is poll.Write through TLS. What it has taken may still be Pending.
func (c *Conn) Send(buf []byte) (n int, open bool) {
	if !c.wire.flush() {
		return 0, false
	}
	if c.Pending() || len(buf) == 0 {
		return 0, true
	}
	n, err := c.Write(buf[:min(len(buf), sendSize)])
	return n, err == nil && c.wire.flush()
}

// Pending reports whether Send must be called again when the socket is writable.
func (c *Conn) Pending() bool { return len(c.wire.unsent) > 0 }

// FreeBuffer gives back the memory that an idle connection does not need.
func (c *Conn) FreeBuffer() {
	if !c.Pending() {
		c.wire.unsent = nil
	}
}

// Finish tells the peer that the end of the connection is meant, if the socket has room.
func (c *Conn) Finish() {
	if c.CloseWrite() == nil {
		c.wire.flush()
	}
}

// wire is what crypto/tls takes for the socket. Once detached, a read that would
// wait fails with EAGAIN, which crypto/tls survives. It survives no failed write,
// so those go to a buffer.
type wire struct {
	net.Conn
	detached bool
	fd       int
	// allowance is how much more the present Receive may read.
	allowance int
	unsent    []byte
}

func (w *wire) Read(p []byte) (int, error) {
	if !w.detached {
		return w.Conn.Read(p[:min(len(p), blockingRead)])
	}
	p = p[:min(len(p), w.allowance)]
	if len(p) == 0 {
		return 0, syscall.EAGAIN
	}
	n, open := poll.Read(w.fd, p)
	w.allowance -= n
	if n < len(p) {
		w.allowance = 0 // the socket is empty
	}
	switch {
	case !open:
		return 0, net.ErrClosed
	case n == 0:
		return 0, syscall.EAGAIN
	}
	return n, nil
}

func (w *wire) Write(p []byte) (int, error) {
	if !w.detached {
		return w.Conn.Write(p)
	}
	// A peer can ask for answers of TLS itself, and read none.
	if len(w.unsent) > 2*sendSize {
		return 0, net.ErrClosed
	}
	w.unsent = append(w.unsent, p...)
	return len(p), nil
}

func (w *wire) flush() (open bool) {
	if len(w.unsent) == 0 {
		return true
	}
	n, open := poll.Write(w.fd, w.unsent)
	w.unsent = append(w.unsent[:0], w.unsent[n:]...)
	return open
}
