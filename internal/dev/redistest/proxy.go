package redistest

import (
	"io"
	"net"
	"sync"
	"testing"
)

// Proxy stands on loopback before a server, so that a test can break the way to it.
type Proxy struct {
	// Addr is where it listens, and URL is that as a redis:// URL.
	Addr, URL string

	mutex           sync.Mutex
	network, server string
	open            map[net.Conn]bool
	down            bool
	// stalled is held for writing while nothing may pass.
	stalled sync.RWMutex
}

// StartProxy passes connections on to a server's Unix socket or loopback address.
func StartProxy(t testing.TB, network, server string) *Proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	p := &Proxy{Addr: listener.Addr().String(), network: network, server: server, open: map[net.Conn]bool{}}
	p.URL = "redis://" + p.Addr
	t.Cleanup(func() { _ = listener.Close(); p.SetDown(true) })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go p.serve(conn)
		}
	}()
	return p
}

func (p *Proxy) serve(client net.Conn) {
	defer client.Close()
	p.mutex.Lock()
	server, err := net.Dial(p.network, p.server)
	if err == nil {
		defer server.Close()
	}
	if err != nil || p.down {
		p.mutex.Unlock()
		return
	}
	p.open[client] = true
	p.mutex.Unlock()
	go func() {
		_, _ = io.Copy(gate{p, server}, client) // until either side hangs up
		server.Close()
	}()
	_, _ = io.Copy(gate{p, client}, server)
	p.mutex.Lock()
	defer p.mutex.Unlock()
	delete(p.open, client)
}

type gate struct {
	proxy *Proxy
	to    io.Writer
}

func (g gate) Write(b []byte) (int, error) {
	g.proxy.stalled.RLock()
	g.proxy.stalled.RUnlock() //nolint:staticcheck // it only waits for a stall to end
	return g.to.Write(b)
}

// Cut breaks every open connection, and loses what is on its way.
func (p *Proxy) Cut() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for conn := range p.open {
		conn.Close()
	}
}

// SetDown cuts, and hangs up on new connections, until it is called with false.
func (p *Proxy) SetDown(down bool) {
	p.mutex.Lock()
	p.down = down
	p.mutex.Unlock()
	if down {
		p.Cut()
	}
}

// Stall holds all bytes back, with the connections open, until resume is called.
func (p *Proxy) Stall() (resume func()) {
	p.stalled.Lock()
	return sync.OnceFunc(p.stalled.Unlock)
}

// Redirect cuts, and sends new connections to another server, as a moved address does.
func (p *Proxy) Redirect(network, server string) {
	p.mutex.Lock()
	p.network, p.server = network, server
	p.mutex.Unlock()
	p.Cut()
}
