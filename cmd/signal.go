package cmd

import (
	"fmt"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/remote/store"
)

// ownSignals, as a key of a command's Annotations, says that the command
// handles interrupts itself.
const ownSignals = "own-signals"

// interruptError ends a command that has wound down after a signal.
type interruptError syscall.Signal

func (interruptError) Error() string { return "interrupted" }

// windDown, if set, hears of the first interrupt, and returns true if the command
// is going to end by itself. A second interrupt never waits.
var windDown atomic.Pointer[func(interruptError) bool]

// handleSignals makes an interrupt remove unfinished outputs and exit at once.
// Work in place is safe against a crash at any step, so it needs no more.
func handleSignals(cmd *cobra.Command) {
	// A closed pipe then fails the write, and deferred clean-up runs.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	if _, own := cmd.Annotations[ownSignals]; own {
		return
	}
	interrupts := make(chan os.Signal, 1)
	for _, s := range []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
		if !signal.Ignored(s) { // as under nohup
			signal.Notify(interrupts, s)
		}
	}
	go func() {
		number, _ := (<-interrupts).(syscall.Signal)
		if handle := windDown.Load(); handle != nil && (*handle)(interruptError(number)) {
			<-interrupts
		}
		durable.Abandon()
		store.Abandon()
		if terminal.Width(os.Stderr) > 0 {
			fmt.Fprintln(os.Stderr) // to leave the progress bar's line
		}
		os.Exit(exitSignal + int(number))
	}()
}
