package redistest

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"
)

// Client is one connection. Methods that return no error fail the test instead.
type Client struct {
	Conn net.Conn
	t    testing.TB
	in   *bufio.Reader
	out  []byte
}

// Dial connects to a server. The connection is closed when the test ends.
func Dial(t testing.TB, network, address string) (*Client, error) {
	conn, err := net.DialTimeout(network, address, Timeout)
	if err != nil {
		return nil, err
	}
	c := &Client{Conn: conn, t: t, in: bufio.NewReader(conn)}
	t.Cleanup(c.Close)
	return c, nil
}

// Close closes the connection.
func (c *Client) Close() { _ = c.Conn.Close() }

// Encode returns one command in RESP.
func Encode(args ...string) []byte {
	out := fmt.Appendf(nil, "*%d\r\n", len(args))
	for _, arg := range args {
		out = fmt.Appendf(out, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return out
}

// Log returns a log of commands, each given as words between spaces.
func Log(commands ...string) []byte {
	var out []byte
	for _, command := range commands {
		out = append(out, Encode(strings.Fields(command)...)...)
	}
	return out
}

// Send queues a command. It leaves with the next Flush or Read.
func (c *Client) Send(args ...string) { c.out = append(c.out, Encode(args...)...) }

// Flush sends the queued commands.
func (c *Client) Flush() error {
	if err := c.Conn.SetDeadline(time.Now().Add(Timeout)); err != nil || len(c.out) == 0 {
		return err
	}
	_, err := c.Conn.Write(c.out)
	c.out = c.out[:0]
	return err
}

// Read flushes, and returns the next reply.
func (c *Client) Read() (Reply, error) {
	if err := c.Flush(); err != nil {
		return Reply{}, err
	}
	return ReadReply(c.in)
}

// Try runs a command. The error is that of the connection, never a reply.
func (c *Client) Try(args ...string) (Reply, error) {
	c.Send(args...)
	return c.Read()
}

// Do runs a command and returns its reply, which may be an error reply.
func (c *Client) Do(args ...string) Reply {
	c.t.Helper()
	reply, err := c.Try(args...)
	if err != nil {
		c.t.Fatalf("%.80q: %v", args, err)
	}
	return reply
}

// Must runs a command that has to succeed.
func (c *Client) Must(args ...string) Reply {
	c.t.Helper()
	reply := c.Do(args...)
	if reply.Kind == Error {
		c.t.Fatalf("%.80q: %s", args, reply.Str)
	}
	return reply
}

// Info returns the fields of a section of INFO.
func (c *Client) Info(section string) map[string]string {
	c.t.Helper()
	fields := map[string]string{}
	for line := range strings.Lines(c.Must("INFO", section).Str) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			fields[name] = value
		}
	}
	return fields
}
