package link

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestReplies(t *testing.T) {
	for sent, want := range map[string]string{
		"+OK\r\n":                                "{43 OK [] false} <nil>",
		"-OOM full\r\n":                          "{45 OOM full [] false} OOM full",
		"*3\r\n:-7\r\n$-1\r\n$4\r\n\r\na \r\n":   "{42  [{58 -7 [] false} {36  [] true} {36 \r\na  [] false}] false} <nil>",
		"$99999999999\r\nshort":                  "X: EOF",
		"*99999999999\r\n":                       "closed the connection",
		"HTTP/1.1 400 Bad Request\r\n":           "does not speak the Redis protocol",
		strings.Repeat("*1\r\n", 100) + ":1\r\n": "does not speak the Redis protocol",
	} {
		socket, err := net.Dial("tcp", redistest.Mock(t, func([]string) (string, bool) { return sent, true }))
		if err != nil {
			t.Fatal(err)
		}
		conn := New(socket, redistest.Timeout)
		if got := fmt.Sprintln(conn.Do("X")); !strings.Contains(got, want) {
			t.Errorf("%q reads as %q, want %q", sent, got, want)
		}
		conn.Close()
	}
}
