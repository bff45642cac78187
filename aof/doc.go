// Package aof reads and writes the append-only log of Redis and Valkey, and the
// manifest that lists the parts of an AOF directory.
//
// A log is a sequence of commands in RESP, with annotations between them:
//
//	log        = { command | annotation }
//	command    = "*" count CRLF { "$" length CRLF bytes CRLF }
//	annotation = "#" text CRLF        the only kind is #TS:<Unix seconds>
//
// Arguments are binary, so a log cannot be read by lines. One whose line ends
// were converted can still be read by its lengths; see [ReaderOptions].Restore.
//
//	Server        Files
//	up to 3.2     one file of commands
//	4.0 to 6.2    one file, which may start with a dump (the preamble)
//	from 7.0      a directory: a manifest, a base and incr files; annotations
//
// [Reader.Next] gives one command at a time, without copying it. A [Writer]
// streams commands of any size, and [AppendCommand] builds them in memory.
// [ParseManifest] says which files of a directory to read, and in what order.
//
// A Reader reads commands only. Package mixed opens preamble files, directories
// and compressed files.
package aof
