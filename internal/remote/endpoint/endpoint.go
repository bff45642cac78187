// Package endpoint finds and reaches servers: by URL, with TLS and a password,
// and from any node to the masters of its cluster.
package endpoint

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/remote/link"
)

// Access is what it takes to reach a server, beside its URL.
type Access struct {
	// Password serves where the URL has none.
	Password string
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
}

// No error repeats a URL, as a malformed one may have its password anywhere.
var errURL = errors.New("the URL must be redis://[USER@]HOST[:PORT], rediss://[USER@]HOST[:PORT] or unix://[USER@]/PATH, " +
	"with special characters percent-encoded")

// ParseURL returns the endpoint of a redis://, rediss:// or unix:// URL.
func ParseURL(text string, access Access) (Endpoint, error) {
	u, err := url.Parse(text)
	if err != nil || u.Opaque != "" || u.RawQuery != "" || u.Fragment != "" {
		return Endpoint{}, errURL
	}
	password, _ := u.User.Password()
	e := Endpoint{user: u.User.Username(), password: cmp.Or(password, access.Password), timeout: access.Timeout}
	switch db := strings.Trim(u.Path, "/"); {
	case u.Scheme == "unix" && u.Host == "" && db != "":
		e.network, e.address = "unix", u.Path
	case u.Scheme != "redis" && u.Scheme != "rediss", u.Hostname() == "", strings.Trim(db, "0123456789") != "":
		return Endpoint{}, errURL
	case db != "" && db != "0":
		return Endpoint{}, errors.New("the URL may not name a database: a backup has them all, and a restore keeps their numbers unless --map-db is given")
	default:
		e.network, e.address = "tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "6379"))
	}
	switch {
	case e.user != "" && e.password == "":
		return Endpoint{}, errors.New("the URL names a user, but there is no password")
	case u.Scheme == "rediss":
		e.tls, err = access.tlsConfig(u.Hostname())
	case access.CACert != "" || access.Cert != "" || access.Key != "" || access.Insecure:
		err = errors.New("the options for TLS need a rediss:// URL")
	}
	return e, err
}

func (a Access) tlsConfig(host string) (*tls.Config, error) {
	config := &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12, InsecureSkipVerify: a.Insecure}
	if a.CACert != "" {
		authorities, err := os.ReadFile(a.CACert)
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("%s holds no certificate in PEM form", a.CACert)
		}
	}
	if a.Cert != "" || a.Key != "" {
		certificate, err := tls.LoadX509KeyPair(a.Cert, cmp.Or(a.Key, a.Cert))
		if err != nil {
			return nil, fmt.Errorf("client certificate: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}

// String returns the address, with no credentials.
func (e Endpoint) String() string { return e.address }

// Timeout is how long the server may stay silent or busy.
func (e Endpoint) Timeout() time.Duration { return e.timeout }

// Peer returns another node of the same cluster, at the address that it announces.
func (e Endpoint) Peer(host, port string) Endpoint {
	ownHost := "127.0.0.1"
	if e.network == "tcp" {
		ownHost, _, _ = net.SplitHostPort(e.address)
	}
	if host == "" || host == "?" {
		host = ownHost
	}
	e.network, e.address = "tcp", net.JoinHostPort(host, port)
	// Nodes that announce bare addresses usually share a certificate for the name given.
	if e.tls != nil && (net.ParseIP(host) == nil || net.ParseIP(ownHost) != nil) {
		e.tls = e.tls.Clone()
		e.tls.ServerName = host
	}
	return e
}

// Connect dials the server and logs in.
func (e Endpoint) Connect(ctx context.Context) (*link.Conn, error) {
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
	if e.password == "" {
		return text
	}
	return strings.ReplaceAll(text, e.password, "(password)")
}

// Wrap names the server in an error, unless that is nil.
func (e Endpoint) Wrap(err error) error {
	if err == nil {
		return nil
	}
	text := e.address + ": " + e.Scrub(err.Error())
	if strings.Contains(text, "NOAUTH") || strings.Contains(text, "WRONGPASS") {
		text += "\nPut the password in " + PasswordVariable + ", and any user name in the URL"
	}
	return &serverError{text, err}
}

// PasswordVariable is the environment variable that errors advise for the password.
const PasswordVariable = "REDISX_PASSWORD"
