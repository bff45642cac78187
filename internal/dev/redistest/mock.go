package redistest

import (
	"bufio"
	"net"
	"strings"
	"sync"
	"testing"
)

// Mock starts a server on loopback for what a real one cannot be made to do, and
// returns its address. It answers by a function, one command at a time, and hangs
// up after an answer that is the last.
func Mock(t testing.TB, answer func(args []string) (reply string, last bool)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	var mutex sync.Mutex
	serve := func(conn net.Conn) {
		defer conn.Close()
		for in := bufio.NewReader(conn); ; {
			request, err := ReadReply(in)
			if err != nil {
				return
			}
			mutex.Lock()
			reply, last := answer(append([]string{strings.ToUpper(request.Elems[0].Str)}, request.Strings()[1:]...))
			mutex.Unlock()
			if _, err := conn.Write([]byte(reply)); err != nil || last {
				return
			}
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serve(conn)
		}
	}()
	return listener.Addr().String()
}
