// Package upstream speaks to another server: as a replica does, up to the end of
// the snapshot, and as MIGRATE does.
package upstream

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/aof"
)

// Link is a connection to a server. Its owner closes the connection.
type Link struct {
	conn patientConn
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

// New returns a link that gives up on a server which is silent for the timeout.
func New(conn net.Conn, timeout time.Duration) *Link {
	patient := patientConn{conn, timeout}
	return &Link{patient, bufio.NewReaderSize(patient, 256<<10)}
}

// Send sends a command and waits for no reply.
func (l *Link) Send(words ...string) error {
	_, err := l.conn.Write(aof.AppendCommand(nil, words...))
	return err
}

// Call sends a command, and returns the first line of the reply with its type byte.
func (l *Link) Call(words ...string) (reply string, err error) {
	if err = l.Send(words...); err == nil {
		reply, err = l.line()
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", words[0], err)
	}
	return reply, nil
}

// Exchange is Call for a pipeline. With an error it returns the replies that came
// before it.
func (l *Link) Exchange(commands [][]string) (replies []string, err error) {
	var request []byte
	for _, words := range commands {
		request = aof.AppendCommand(request, words...)
	}
	_, err = l.conn.Write(request)
	for err == nil && len(replies) < len(commands) {
		var reply string
		if reply, err = l.line(); err == nil {
			replies = append(replies, reply)
		}
	}
	return replies, err
}

// line skips the empty lines that keep a link alive.
func (l *Link) line() (string, error) {
	for {
		switch line, err := l.in.ReadSlice('\n'); {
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
func (l *Link) Auth(user, password string) error {
	if password == "" {
		return nil
	}
	words := []string{"AUTH", password}
	if user != "" {
		words = []string{"AUTH", user, password}
	}
	reply, err := l.Call(words...)
	if err == nil && reply != "+OK" {
		err = fmt.Errorf("AUTH: %.200s", strings.TrimPrefix(reply, "-"))
	}
	return err
}

// ErrNoSnapshot says that the master has answered with something else.
var ErrNoSnapshot = errors.New("the server gives no snapshot")

// Snapshot waits for the dump that follows SYNC or FULLRESYNC. Its size is 0 if
// the master does not know it yet.
func (l *Link) Snapshot() (dump io.Reader, size int64, err error) {
	head, err := l.line()
	if err != nil {
		return nil, 0, err
	}
	if mark, found := strings.CutPrefix(head, "$EOF:"); found && mark != "" && len(mark) < l.in.Size()/2 {
		return &markedDump{in: l.in, mark: []byte(mark)}, 0, nil
	}
	if size, err := strconv.ParseInt(head[1:], 10, 64); err == nil && head[0] == '$' && size > 0 {
		return &sizedDump{l.in, size}, size, nil
	}
	return nil, 0, fmt.Errorf("%w: %.200s", ErrNoSnapshot, strings.TrimPrefix(head, "-"))
}

// Unread returns what has arrived beyond all that was read: the start of the
// master's stream of commands.
func (l *Link) Unread() []byte {
	buffered, _ := l.in.Peek(l.in.Buffered()) // cannot fail
	return bytes.Clone(buffered)
}

// KeepAlive tells the master each second that the replica is at work, until stop
// is called.
func (l *Link) KeepAlive() (stop func()) {
	done := make(chan struct{})
	go func() {
		for tick := time.Tick(time.Second); ; {
			select {
			case <-tick:
				_, _ = l.conn.Write([]byte{'\n'}) // a broken link shows in reading
			case <-done:
				return
			}
		}
	}()
	return func() { done <- struct{}{} }
}
