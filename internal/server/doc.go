// Package server serves the engine to Redis clients, keeps its data on disk, and
// replicates it. The work is done by its parts, which are packages that own their
// state; this one wires them together and runs the loop.
//
// All parts run on one goroutine, in turns. A turn waits for sockets, runs the
// commands that have arrived, writes the log, and only then sends the replies.
// Whatever could block runs on other goroutines, which post their results to the loop.
package server

import "io"

// Options are what a server needs beside its settings.
type Options struct {
	// Version is that of redisx.
	Version string
	// Output takes the server's messages, unless logfile is set.
	Output io.Writer
}
