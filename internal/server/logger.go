//go:build linux

package server

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/internal/base/terminal"
)

const (
	levelVerbose = iota + 1
	levelNotice
	levelWarning
)

var levelNames = []string{"debug", "verbose", "notice", "warning", "nothing"}

// logger prints messages in the layout of Redis. Any goroutine may use it.
type logger struct {
	path    string
	output  io.Writer
	level   atomic.Int32
	replica atomic.Bool
}

func (l *logger) open(path string, output io.Writer) error {
	if l.path, l.output = path, output; path == "" {
		return nil
	}
	if err := l.write(""); err != nil {
		return fmt.Errorf("logfile: %w", err)
	}
	return nil
}

func (l *logger) setLevel(name string) { l.level.Store(int32(slices.Index(levelNames, name))) }

// write opens the file each time, so that it can be rotated by renaming.
func (l *logger) write(text string) error {
	output := l.output
	if l.path != "" {
		f, err := os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
		if err != nil {
			return err
		}
		defer f.Close()
		output = f
	}
	_, err := io.WriteString(output, text)
	return err
}

func (l *logger) print(level int, message string) {
	if level < int(l.level.Load()) {
		return
	}
	role := 'M'
	if l.replica.Load() {
		role = 'S'
	}
	message = terminal.Clean(strings.ReplaceAll(message, "\n", ". "))
	// A full disk must not stop the server through its messages.
	_ = l.write(fmt.Sprintf("%d:%c %s %c %s\n", os.Getpid(), role, time.Now().Format("02 Jan 2006 15:04:05.000"), ".-*#"[level], message))
}

func (l *logger) notice(format string, args ...any) {
	l.print(levelNotice, fmt.Sprintf(format, args...))
}
func (l *logger) warn(format string, args ...any) {
	l.print(levelWarning, fmt.Sprintf(format, args...))
}
