// Package compression reads and writes compressed files: gzip, zstd, LZ4 and Valkey's
// envelope, and the encryption of age around them. An input is recognised by its
// content, and an output is compressed as the suffix of its name asks.
package compression
