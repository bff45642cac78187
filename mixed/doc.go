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
//
// # Usage
//
//	in, err := mixed.Open(ctx, "/var/lib/redis", mixed.OpenOptions{})
//	if err != nil { ... }
//	defer in.Close()
//
//	To                                   Call
//	loop over keys and their values      Input.Entries
//	stream them, with any log replayed   Input.Feed, or Input.Load for options
//	see the files as they are stored     Input.Walk
//	write another shape or version       Convert, ConvertTo, Split
//	change keys on the way               Convert with a Filter, Edits or Transform
//	compact in place                     Rewrite
//	keep what is left of a damaged one   Repair
//	cut a log short                      Input.Tail or Input.CutPoint, then Input.Cut
//
// The context given to Open governs all later work on the input. An Input is
// for one goroutine at a time. The clock deletes nothing: see Filter.DropExpiredAt.
//
// # Errors
//
// Test errors with errors.Is: [ErrDamaged], [ErrNotRecognized], [ErrCannotReplay],
// [ErrRefused], and rdb.ErrUnsupported for a format that is too new. An output
// appears whole, synced and checked, or not at all.
package mixed
