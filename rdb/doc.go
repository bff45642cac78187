// Package rdb reads and writes the dumps of Redis and Valkey, and the payloads of
// DUMP and RESTORE.
//
// The easy way is an [Entry], a key with its value as plain Go values:
// [Reader.Entries] yields them, and [Writer.Put] writes one. For compressed files,
// logs and directories, and for an output that is checked and appears whole, see
// package mixed.
//
// The fast way streams: [Reader.Next] gives each record, and
// [Reader.NextElement] the parts of a key's value, so a huge key needs no more
// memory than its largest element. [Copy] pushes the same data into a [Sink],
// such as a [Writer], which converts it to any writable [Format]. [Salvage]
// recovers the keys of a damaged file.
//
// To stream a key of your own, call [Writer.BeginKey] with its Len, or with
// [UnknownLen]; then [Writer.Element] for each part, and [Writer.EndKey].
//
// # Layout
//
//	file       magic, record ..., 255, CRC-64 (from RDB 5; zero if not computed)
//	magic      "REDIS" and 4 digits, or "VALKEY" and 3
//	record     key | 250 aux | 254 database | 251 size hint | 244 slot hint |
//	           245 function | 247 module aux | 242 hash template
//	key        attribute ..., type code, name, value
//	attribute  252 or 253 expiry | 248 idle | 249 frequency | 241 no-evict | 243 metadata
//
// # Versions
//
//	RDB     Server                 Brings
//	1 to 6  Redis up to 3.0        zipmaps, ziplists, intsets, the checksum
//	7       Redis 3.2              quicklists, aux fields
//	8       Redis 4.0              binary scores, modules
//	9       Redis 5.0 to 6.2       streams, module aux, access statistics
//	10      Redis 7.0              listpacks, functions, stream counters
//	11      Redis 7.2, Valkey 8    listpack sets, consumer activity
//	12      Redis 7.4 to 8.4       hash field expiry
//	13      Redis 8.6              idempotent producers, key metadata
//	14      Redis 8.8              arrays, released stream entries
//	15      Redis 8.10             template hashes, read as hashes
//	16, 17  Redis 8.12             roaring bitmaps, read as strings; set member expiry
//	80      Valkey 9.0             hash field expiry
//	81      Valkey 9.2             path hashes
//
// All are read, as are the files of Dragonfly, KeyDB and Redis Enterprise.
// Versions from 6 on are written.
//
// # Untrusted input
//
// Damage gives a [*FormatError], never a panic. Memory follows the bytes that
// arrive, not the lengths that they claim. A string may have up to 4 GiB, and a
// roaring bitmap is expanded up to 512 MiB.
package rdb
