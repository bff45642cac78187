// Package server serves the engine to Redis clients, keeps its data on disk, and
// replicates it.
//
// One goroutine owns all state, and works in turns: it waits for sockets, reads
// each ready one once and runs its commands, writes the log, and only then
// writes the replies. Whatever could block (syncing, loading, the handshake with
// a master) runs on other goroutines, which post their results to the loop.
// Snapshots are written by a forked child.
package server

import "io"

// Options are what a server needs beside its settings.
type Options struct {
	// Version is that of redisx.
	Version string
	// Output takes the server's messages, unless logfile is set.
	Output io.Writer
}
