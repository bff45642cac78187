package live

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
	"github.com/redisx/redisx/internal/target"
)

// patientConn gives each read the whole timeout.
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

// link is a connection that acts as a replica.
type link struct {
	conn patientConn
	in   *bufio.Reader
}

func newLink(conn net.Conn, timeout time.Duration) link {
	patient := patientConn{conn, timeout}
	return link{patient, bufio.NewReaderSize(patient, 256<<10)}
}

// call returns the first line of a reply, after the newlines that keep a link alive.
func (l link) call(words ...string) (string, error) {
	command := aof.AppendBegin(nil, len(words))
	for _, word := range words {
		command = aof.AppendArg(command, word)
	}
	_, err := l.conn.Write(command)
	for err == nil {
		var line []byte
		if line, err = l.in.ReadSlice('\n'); err == nil && len(bytes.TrimSpace(line)) > 0 {
			return string(bytes.TrimSpace(line)), nil
		}
	}
	if errors.Is(err, io.EOF) {
		err = errors.New("the server closed the connection")
	}
	return "", fmt.Errorf("%s: %w", words[0], err)
}

// requestSnapshot returns the dump, and its size or 0 if that is not yet known.
func (l link) requestSnapshot(user, password string) (io.Reader, int64, error) {
	if err := l.introduce(user, password); err != nil {
		return nil, 0, err
	}
	reply, err := l.call("SYNC")
	if err != nil {
		return nil, 0, err
	}
	if mark, found := strings.CutPrefix(reply, "$EOF:"); found && mark != "" && len(mark) < l.in.Size()/2 {
		return &markedDump{in: l.in, mark: []byte(mark)}, 0, nil
	}
	if size, err := strconv.ParseInt(reply[1:], 10, 64); err == nil && reply[0] == '$' && size > 0 {
		return &sizedDump{l.in, size}, size, nil
	}
	return nil, 0, fmt.Errorf("the server gives no snapshot: %.200s\nIt has to allow SYNC, which most hosted services do not", strings.TrimPrefix(reply, "-"))
}

func (l link) introduce(user, password string) error {
	if password != "" {
		auth := []string{"AUTH", password}
		if user != "" {
			auth = []string{"AUTH", user, password}
		}
		if reply, err := l.call(auth...); err != nil {
			return err
		} else if reply != "+OK" {
			return fmt.Errorf("AUTH: %s", strings.TrimPrefix(reply, "-"))
		}
	}
	// Valkey writes the format of its replica's release. A server that lacks an
	// option refuses it, which does no harm.
	releases := target.All()
	for _, option := range [][2]string{{"capa", "eof"}, {"rdb-only", "1"}, {"version", releases[len(releases)-1].Release() + ".0"}} {
		if _, err := l.call("REPLCONF", option[0], option[1]); err != nil {
			return err
		}
	}
	return nil
}

var errCutOff = errors.New("the server closed the connection before the end of the snapshot")

// sizedDump is a snapshot that the server has saved to its disk first.
type sizedDump struct {
	in   io.Reader
	left int64
}

func (d *sizedDump) Read(p []byte) (int, error) {
	if d.left == 0 {
		return 0, io.EOF
	}
	n, err := d.in.Read(p[:min(int64(len(p)), d.left)])
	if d.left -= int64(n); errors.Is(err, io.EOF) {
		err = errCutOff
	}
	return n, err
}

// markedDump is a snapshot that comes as it is made, and ends at a random mark.
type markedDump struct {
	in   *bufio.Reader
	mark []byte
	// clear counts the buffered bytes that are known to precede the mark.
	clear int
}

func (d *markedDump) Read(p []byte) (int, error) {
	if d.clear == 0 {
		if _, err := d.in.Peek(len(d.mark)); errors.Is(err, io.EOF) {
			return 0, errCutOff
		} else if err != nil {
			return 0, err
		}
		buffered, _ := d.in.Peek(d.in.Buffered())
		if d.clear = bytes.Index(buffered, d.mark); d.clear < 0 {
			d.clear = len(buffered) - len(d.mark) + 1
		} else if d.clear == 0 {
			return 0, io.EOF
		}
	}
	n, err := d.in.Read(p[:min(len(p), d.clear)])
	d.clear -= n
	return n, err
}
