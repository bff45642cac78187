package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// patience bounds every wait.
const patience = 15 * time.Minute

// server is a running Redis or redisx, with a client.
type server struct {
	*redis.Client
	process *exec.Cmd
	socket  string
	exited  chan struct{}
	log     bytes.Buffer
}

// startServer returns once the server has loaded what is in dir.
func startServer(program []string, dir string, options ...string) (*server, error) {
	// The path of a socket has to be short.
	socketDir, err := os.MkdirTemp("", "bench")
	if err != nil {
		return nil, err
	}
	s := &server{socket: filepath.Join(socketDir, "socket"), exited: make(chan struct{})}
	common := []string{"--port", "0", "--bind", "127.0.0.1", "--unixsocket", s.socket, "--dir", dir, "--save", "", "--auto-aof-rewrite-percentage", "0"}
	s.process = exec.Command(program[0], slices.Concat(program[1:], common, options)...)
	s.process.Stdout, s.process.Stderr = &s.log, &s.log
	if err := s.process.Start(); err != nil {
		return nil, errors.Join(err, os.Remove(socketDir))
	}
	go func() {
		_ = s.process.Wait() // it is killed in the end
		close(s.exited)
	}()
	s.Client = redis.NewClient(&redis.Options{Network: "unix", Addr: s.socket, Protocol: 2, DisableIdentity: true, MaxRetries: -1, ReadTimeout: patience})
	if err := s.await(func() bool { return s.listens() && s.DBSize(context.Background()).Err() == nil }); err != nil {
		s.stop()
		return nil, fmt.Errorf("%s: %w\n%s", program[0], err, &s.log)
	}
	return s, nil
}

func (s *server) listens() bool {
	conn, err := net.Dial("unix", s.socket)
	return err == nil && conn.Close() == nil
}

func (s *server) stop() {
	_ = s.Close()
	_ = s.process.Process.Kill()
	<-s.exited
	_ = os.RemoveAll(filepath.Dir(s.socket))
}

func (s *server) await(done func() bool) error {
	for deadline := time.Now().Add(patience); !done(); {
		select {
		case <-s.exited:
			return errors.New("the server has exited")
		case <-time.After(5 * time.Millisecond):
		}
		if time.Now().After(deadline) {
			return errors.New("the server takes too long")
		}
	}
	return nil
}

// awaitChild waits until a background save or rewrite has succeeded, and calls
// meanwhile between looks.
func (s *server) awaitChild(meanwhile func()) error {
	var info string
	err := s.await(func() bool {
		meanwhile()
		info = s.Info(context.Background(), "persistence").Val()
		return strings.Contains(info, "rdb_bgsave_in_progress:0") && strings.Contains(info, "aof_rewrite_in_progress:0")
	})
	if err == nil && strings.Contains(info, "_status:err") {
		err = errors.New("the server's child failed")
	}
	return err
}

func (s *server) memory(field string) float64 {
	return procMegabytes(fmt.Sprintf("/proc/%d/status", s.process.Process.Pid), field)
}

var procField = regexp.MustCompile(`(?m)^(\w+):\s+(\d+) kB`)

// procMegabytes reads a size from a file such as /proc/meminfo, or returns 0.
func procMegabytes(path, field string) float64 {
	text, _ := os.ReadFile(path)
	for _, match := range procField.FindAllStringSubmatch(string(text), -1) {
		if match[1] == field {
			kibibytes, _ := strconv.ParseFloat(match[2], 64)
			return kibibytes * 1024 / 1e6
		}
	}
	return 0
}
