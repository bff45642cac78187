// Package redistest lets tests use a real Redis as their judge: it starts
// throwaway servers, talks RESP to them, and loads files into them.
//
// Start and Load use the redis-server on the PATH, and a Judge is one named
// release. Where a server is not installed a test is skipped, or fails if the
// environment has CI=true.
package redistest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Timeout bounds every wait in this package. It is generous because test
// machines are busy.
const Timeout = 90 * time.Second

// Options say how to run a server.
type Options struct {
	// Command is the program and its first arguments; redis-server by default.
	Command []string
	// Args follow the default arguments, and so override them.
	Args []string
	// Dir is the data directory; a fresh one by default.
	Dir string
	// TCP also listens on a loopback port: Port, or a free one if that is 0.
	TCP  bool
	Port int
	// Env is added to the environment.
	Env []string
}

// Server is a running server process. It is killed when the test ends.
type Server struct {
	Dir, Socket string
	// Addr and Port are set if Options.TCP was.
	Addr    string
	Port    int
	Process *os.Process

	t       testing.TB
	logPath string
	exited  chan struct{}
	status  int
}

// Require returns the path of a program, and skips the test (or fails it,
// under CI) if there is none.
func Require(t testing.TB, program string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		missing(t, program+" is not installed")
	}
	return path
}

func missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s, and CI requires it", what)
	}
	t.Skipf("skipped: %s", what)
}

// Start runs redis-server with no save points and with DEBUG enabled.
func Start(t testing.TB, args ...string) *Server {
	t.Helper()
	return StartWith(t, Options{Args: args})
}

// StartWith runs a server and returns at once; Connect waits for it. Only the
// default command has DEBUG enabled for it, as old servers lack the setting.
func StartWith(t testing.TB, opts Options) *Server {
	t.Helper()
	command, args := opts.Command, opts.Args
	if len(command) == 0 {
		command = []string{Require(t, "redis-server")}
		args = append([]string{"--enable-debug-command", "yes"}, args...)
	}
	scratch, err := os.MkdirTemp("", "rx") //nolint:usetesting // t.TempDir can be too long for a socket's path
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(scratch) })
	s := &Server{
		Dir: opts.Dir, Socket: filepath.Join(scratch, "sock"),
		t: t, logPath: filepath.Join(scratch, "log"), exited: make(chan struct{}),
	}
	if s.Dir == "" {
		s.Dir = t.TempDir()
	}
	if opts.TCP {
		s.Port = opts.Port
		if s.Port == 0 {
			s.Port = FreePort(t)
		}
		s.Addr = "127.0.0.1:" + strconv.Itoa(s.Port)
	}
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Args = append(cmd.Args, "--port", strconv.Itoa(s.Port), "--bind", "127.0.0.1",
		"--unixsocket", s.Socket, "--dir", s.Dir, "--save", "")
	cmd.Args = append(cmd.Args, args...)
	cmd.Env = append(os.Environ(), opts.Env...)
	s.run(cmd)
	return s
}

func (s *Server) run(cmd *exec.Cmd) {
	s.t.Helper()
	log, err := os.Create(s.logPath)
	if err != nil {
		s.t.Fatal(err)
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.Process = cmd.Process
	go func() {
		_ = cmd.Wait() // the status is in ProcessState
		s.status = cmd.ProcessState.ExitCode()
		close(s.exited)
	}()
	s.t.Cleanup(s.Kill)
}

// FreePort returns a loopback port on which nothing listens.
func FreePort(t testing.TB) int {
	t.Helper()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().(*net.TCPAddr).Port
}

// Connect waits until the server has loaded its data, and returns a new client.
func (s *Server) Connect() *Client {
	s.t.Helper()
	c, err := s.TryConnect()
	if err != nil {
		s.t.Fatal(err)
	}
	return c
}

// TryConnect is Connect for a server that may refuse to start.
func (s *Server) TryConnect() (*Client, error) {
	for deadline := time.Now().Add(Timeout); time.Now().Before(deadline); {
		if c, err := Dial(s.t, "unix", s.Socket); err == nil {
			if reply, err := c.Try("DBSIZE"); err == nil && s.hasLoaded(reply) {
				return c, nil
			}
			c.Close()
		}
		select {
		case <-s.exited:
			return nil, fmt.Errorf("server exited with status %d:\n%s", s.status, s.Log())
		case <-time.After(5 * time.Millisecond):
		}
	}
	return nil, fmt.Errorf("server is not ready after %v:\n%s", Timeout, s.Log())
}

func (s *Server) hasLoaded(reply Reply) bool {
	if reply.IsErrorCode("NOAUTH") { // which hides LOADING
		return strings.Contains(strings.ToLower(s.Log()), "ready to accept")
	}
	return !reply.IsErrorCode("LOADING")
}

// Kill ends the server as kill -9 does, and waits for it.
func (s *Server) Kill() {
	_ = s.Process.Kill() // it may have exited
	<-s.exited
}

// Wait waits for the server to exit, and returns its status; -1 after a signal.
func (s *Server) Wait() int {
	s.t.Helper()
	select {
	case <-s.exited:
	case <-time.After(Timeout):
		s.t.Fatalf("server has not exited after %v:\n%s", Timeout, s.Log())
	}
	return s.status
}

// Log returns what the server has printed.
func (s *Server) Log() string {
	text, err := os.ReadFile(s.logPath)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// Eventually polls until done reports true, and fails the test after Timeout.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Timeout); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
	}
}
