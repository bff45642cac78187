// Package endpoint finds and reaches servers: by URL, with TLS and a password,
// through Sentinel, and from any node to the masters of its cluster.
package endpoint

import (
	"context"
	"crypto/tls"
	"net"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/remote/link"
)

// Access is what it takes to reach a server, beside its URL.
type Access struct {
	// Password serves where the URL has none.
	Password string
	// SentinelPassword is for a Sentinel that asks for one other than its servers'.
	SentinelPassword string
	// CACert, Cert and Key name PEM files for TLS.
	CACert, Cert, Key string
	// Insecure accepts any certificate.
	Insecure bool
	// Timeout bounds how long a server may stay silent or unable to take a key.
	Timeout time.Duration
}

// Endpoint is a server to talk to.
type Endpoint struct {
	network, address string
	user, password   string
	tls              *tls.Config
	timeout          time.Duration
	// service is set if the address is that of Sentinels, separated by commas.
	service, sentinelPassword string
	clientName                string
}

// String returns the address, with no credentials.
func (e Endpoint) String() string {
	if e.service != "" {
		return e.address + "/" + e.service
	}
	return e.address
}

// Timeout is how long the server may stay silent or busy.
func (e Endpoint) Timeout() time.Duration { return e.timeout }

// WithTimeout returns the endpoint with another Timeout.
func (e Endpoint) WithTimeout(timeout time.Duration) Endpoint {
	e.timeout = timeout
	return e
}

// WithClientName returns the endpoint with a name for its connections, and for those of its peers.
func (e Endpoint) WithClientName(name string) Endpoint {
	e.clientName = name
	return e
}

// Peer returns another node of the same cluster or Sentinel, at the address that it announces.
func (e Endpoint) Peer(host, port string) Endpoint {
	ownHost := "127.0.0.1"
	if e.network == "tcp" {
		ownHost, _, _ = net.SplitHostPort(e.address)
	}
	if host == "" || host == "?" {
		host = ownHost
	}
	e.network, e.address, e.service = "tcp", net.JoinHostPort(host, port), ""
	// Nodes that announce bare addresses usually share a certificate for the name given.
	if e.tls != nil && (net.ParseIP(host) == nil || net.ParseIP(ownHost) != nil) {
		e.tls = e.tls.Clone()
		e.tls.ServerName = host
	}
	return e
}

// Connect dials the server and logs in. Sentinels are asked for their master each time.
func (e Endpoint) Connect(ctx context.Context) (*link.Conn, error) {
	e, err := e.Resolve(ctx)
	if err != nil {
		return nil, err
	}
	socket, err := e.dial(ctx)
	if err != nil {
		return nil, err
	}
	conn := link.New(socket, e.timeout)
	// The password in the environment may be meant for another server.
	err = conn.Auth(e.user, e.password)
	if err != nil && !strings.Contains(err.Error(), "without any password configured") {
		conn.Close()
		return nil, err
	}
	if e.clientName == "" {
		return conn, nil
	}
	if _, err := conn.Call("CLIENT", "SETNAME", e.clientName); err != nil { // a refusal is none
		conn.Close()
		return nil, err
	}
	return conn, nil
}

func (e Endpoint) dial(ctx context.Context) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: e.timeout}
	if e.tls != nil {
		return (&tls.Dialer{NetDialer: dialer, Config: e.tls}).DialContext(ctx, e.network, e.address)
	}
	return dialer.DialContext(ctx, e.network, e.address)
}

// serverError names the server, and hides the password that it may have echoed.
type serverError struct {
	text  string
	cause error
}

func (e *serverError) Error() string { return e.text }
func (e *serverError) Unwrap() error { return e.cause }

// Scrub hides the password in what the server has said.
func (e Endpoint) Scrub(text string) string {
	// A server that does not know AUTH quotes the start of its arguments.
	text, _, _ = strings.Cut(text, ", with args beginning with")
	for _, password := range []string{e.password, e.sentinelPassword} {
		if password != "" {
			text = strings.ReplaceAll(text, password, "(password)")
		}
	}
	return text
}

// Wrap names the server in an error, unless that is nil.
func (e Endpoint) Wrap(err error) error {
	if err == nil {
		return nil
	}
	text := e.String() + ": " + e.Scrub(err.Error())
	if strings.Contains(text, "NOAUTH") || strings.Contains(text, "WRONGPASS") {
		text += "\nPut the password in " + PasswordVariable + ", and any user name in the URL"
	}
	return &serverError{text, err}
}

// PasswordVariable is the environment variable that errors advise for the password.
const PasswordVariable = "REDISX_PASSWORD"
