package cmd

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

const (
	exitOK        = 0
	exitFound     = 1
	exitCannotRun = 2
	exitSignal    = 128 // plus the signal's number, as a shell reports it
)

const exitHelp = `Exit status:
  0  done, or sound
  1  damage or a difference found, or refused because data would be lost
  2  could not run: usage, I/O, or a format newer than this release knows`

// errFound and errCannotRun end a command that has already said why.
var (
	errFound     = errors.New("damage or a difference was found")
	errCannotRun = errors.New("could not run")
)

// findings are the classes of error that mean exit status 1.
var findings = []error{
	errFound,
	aof.ErrCorrupt, aof.ErrTruncated,
	rdb.ErrCorrupt, rdb.ErrTruncated, rdb.ErrChecksum,
	mixed.ErrDamaged, mixed.ErrCannotReplay, mixed.ErrRefused,
}

// refusedError gives any error exit status 1.
type refusedError struct{ error }

func (e refusedError) Unwrap() error { return e.error }

func exitStatus(err error) int {
	interrupt, interrupted := errors.AsType[interruptError](err)
	_, standsIn := standInFor(os.Args[0])
	switch {
	case err == nil:
		return exitOK
	case standsIn:
		return exitFound // the official checkers exit with 0 or 1 only
	case interrupted:
		return exitSignal + int(interrupt)
	case isClosedPipe(err):
		return exitSignal + int(syscall.SIGPIPE)
	case errors.As(err, new(refusedError)),
		slices.ContainsFunc(findings, func(class error) bool { return errors.Is(err, class) }):
		return exitFound
	}
	return exitCannotRun
}

func worthPrinting(err error) bool {
	return err != nil && !errors.Is(err, errFound) && !errors.Is(err, errCannotRun) && !isClosedPipe(err)
}

// isClosedPipe reports that the reader of standard output has gone, as head does.
// A broken socket is another type of error.
func isClosedPipe(err error) bool {
	pathErr, ok := errors.AsType[*fs.PathError](err)
	return ok && errors.Is(pathErr, syscall.EPIPE)
}
