package shared

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/internal/base/terminal"
)

// Logger prints the server's messages in the layout of Redis.
type Logger struct {
	// Messages go to the file at Path, or to Output if there is none.
	Path   string
	Output io.Writer
	// Level is the index of loglevel in config.LogLevels.
	Level     atomic.Int32
	AsReplica atomic.Bool
	// HidesData is hide-user-data-from-log.
	HidesData atomic.Bool
}

// Messages have the names of keys, and all else that comes from the data, in double quotes.
var quoted = regexp.MustCompile(`"(\\.|[^"\\])*"`)

// Discreet applies hide-user-data-from-log to a message.
func (l *Logger) Discreet(message string) string {
	if !l.HidesData.Load() {
		return message
	}
	return quoted.ReplaceAllLiteralString(message, "*redacted*")
}

// WriteLog opens the file each time, so that it can be rotated by renaming.
func (l *Logger) WriteLog(text string) error {
	if l.Path == "" {
		_, err := io.WriteString(l.Output, text)
		return err
	}
	f, err := os.OpenFile(l.Path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err == nil {
		_, err = f.WriteString(text)
		f.Close()
	}
	return err
}

// Print takes a level from 0 for debug to 3 for a warning.
func (l *Logger) Print(level int, message string) {
	if level < int(l.Level.Load()) {
		return
	}
	role, now := Either(l.AsReplica.Load(), 'S', 'M'), time.Now().Format("02 Jan 2006 15:04:05.000")
	message = terminal.Clean(strings.ReplaceAll(message, "\n", ". "))
	// A full disk must not stop the server through its messages.
	_ = l.WriteLog(fmt.Sprintf("%d:%c %s %c %s\n", os.Getpid(), role, now, ".-*#"[level], message))
}

func (l *Logger) Notice(format string, args ...any) {
	l.Print(2, l.Discreet(fmt.Sprintf(format, args...)))
}
func (l *Logger) Warn(format string, args ...any) {
	l.Print(3, l.Discreet(fmt.Sprintf(format, args...)))
}
