// Package link is the one connection to another server: for commands, for
// pipelines, and for a master's snapshot. It never repeats a command.
package link

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/redisx/redisx/aof"
)

// Conn is a connection to a server, in RESP2.
type Conn struct {
	conn *patientConn
	in   *bufio.Reader
}

// patientConn gives each read, and each piece of a write, the whole timeout.
type patientConn struct {
	net.Conn
	timeout time.Duration
}

func (c patientConn) Read(p []byte) (int, error) {
	if err := c.SetReadDeadline(time.Now().Add(c.timeout)); err != nil {
		return 0, err
	}
	return c.Conn.Read(p)
}

func (c patientConn) Write(p []byte) (written int, err error) {
	const piece = 64 << 10
	for n := 0; written < len(p) && err == nil; written += n {
		if err := c.SetWriteDeadline(time.Now().Add(c.timeout)); err != nil {
			return written, err
		}
		n, err = c.Conn.Write(p[written:min(written+piece, len(p))])
	}
	return written, err
}

// New returns a connection that gives up on a server which is silent for the timeout.
func New(conn net.Conn, timeout time.Duration) *Conn {
	patient := &patientConn{conn, timeout}
	return &Conn{patient, bufio.NewReaderSize(patient, 256<<10)}
}

// SetTimeout changes the timeout of New, while nothing reads or writes.
func (c *Conn) SetTimeout(timeout time.Duration) { c.conn.timeout = timeout }

// Close hangs up. It may be called while another goroutine waits for a reply.
func (c *Conn) Close() { _ = c.conn.Close() }

// Send sends a command and waits for no reply.
func (c *Conn) Send(words ...string) error {
	_, err := c.conn.Write(aof.AppendCommand(nil, words...))
	return err
}

// Receive returns the next reply or message. Another goroutine may Send meanwhile.
func (c *Conn) Receive() (Reply, error) { return c.readReply(0) }

// Pipeline sends count encoded commands, and returns their replies. The error is
// that of the connection, and comes with the replies that arrived before it.
func (c *Conn) Pipeline(request []byte, count int) ([]Reply, error) {
	// A server that hangs up on one command has answered those before it.
	_, writeErr := c.conn.Write(request)
	if errors.Is(writeErr, os.ErrDeadlineExceeded) {
		return nil, writeErr
	}
	replies := make([]Reply, 0, count)
	for range count {
		reply, err := c.readReply(0)
		if err != nil {
			return replies, err
		}
		replies = append(replies, reply)
	}
	return replies, writeErr
}

// Do runs a command. An error reply is returned as a Refusal.
func (c *Conn) Do(words ...string) (Reply, error) {
	replies, err := c.Pipeline(aof.AppendCommand(nil, words...), 1)
	if err != nil {
		return Reply{}, fmt.Errorf("%s: %w", words[0], err)
	}
	return replies[0], replies[0].Err()
}

// Call is Do for a reply of one line, which it returns with its type byte. An
// error reply is such a line too.
func (c *Conn) Call(words ...string) (string, error) {
	reply, err := c.Do(words...)
	if err != nil && !IsRefusal(err) {
		return "", err
	}
	return reply.line(), nil
}

// Exchange is Call for a pipeline. With an error it returns the replies that came
// before it.
func (c *Conn) Exchange(commands [][]string) (lines []string, err error) {
	var request []byte
	for _, words := range commands {
		request = aof.AppendCommand(request, words...)
	}
	replies, err := c.Pipeline(request, len(commands))
	for _, reply := range replies {
		lines = append(lines, reply.line())
	}
	return lines, err
}

// line skips the empty lines that keep a link alive.
func (c *Conn) line() (string, error) {
	for {
		switch line, err := c.in.ReadSlice('\n'); {
		case errors.Is(err, io.EOF):
			return "", errors.New("the server closed the connection")
		case err != nil:
			return "", err
		case len(bytes.TrimSpace(line)) > 0:
			return string(bytes.TrimSpace(line)), nil
		}
	}
}

// Auth logs in, unless the password is empty.
func (c *Conn) Auth(user, password string) error {
	if password == "" {
		return nil
	}
	words := []string{"AUTH", password}
	if user != "" {
		words = []string{"AUTH", user, password}
	}
	reply, err := c.Do(words...)
	switch {
	case IsRefusal(err):
		return fmt.Errorf("AUTH: %w", err)
	case err == nil && reply.line() != "+OK":
		return fmt.Errorf("AUTH: %.200s", reply.line())
	}
	return err
}
