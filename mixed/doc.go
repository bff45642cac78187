// Package mixed opens anything that Redis or Valkey keeps on disk as one
// source, and rewrites, converts and repairs it.
//
// [Open] takes a dump, a log, a log with a dump as its preamble, a manifest, an
// AOF directory, a server's data directory or a JSON Lines export; from a file
// or a pipe; plain or compressed with gzip, zstd or LZ4. Content decides, never
// the name. Each is a list of parts in load order:
//
//	input = part { part }
//	part  = [ dump ] { command }
//
// [Input.Walk] hands each section to an rdb.Reader or an aof.Reader. Offsets
// count from the start of the part's file, after decompression.
package mixed
