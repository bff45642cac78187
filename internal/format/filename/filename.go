// Package filename tells what the name of an output promises, so that a command
// can keep the promise, or warn that it does not.
package filename

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/shardindex"
)

// Content is what an output holds, spelled as the value of --format where there is one.
type Content string

// The contents.
const (
	Dump    Content = "rdb"
	Log     Content = "aof"
	Mixed   Content = "mixed"
	AOFDir  Content = "dir"
	Shards  Content = "shards"
	JSONL   Content = "jsonl"
	CSV     Content = "csv"
	RESP    Content = "resp"
	Parquet Content = "parquet"
	HTML    Content = "html"
)

var descriptions = map[Content]string{
	Dump: "a dump", Log: "a log", Mixed: "a log with a preamble", AOFDir: "a directory", Shards: "a directory of shards",
	JSONL: "JSON Lines", CSV: "CSV", RESP: "commands", Parquet: "Parquet", HTML: "a web page",
}

// formats has the suffixes that name a format, and the contents that fit each.
var formats = map[string][]Content{
	".rdb": {Dump}, ".aof": {Log, Mixed, RESP}, ".resp": {RESP, Log},
	".jsonl": {JSONL}, ".ndjson": {JSONL}, ".csv": {CSV}, ".parquet": {Parquet}, ".html": {HTML}, ".htm": {HTML},
	".json": nil, ".tsv": nil, ".xml": nil, ".yaml": nil, ".yml": nil, ".sql": nil, ".sqlite": nil, ".xls": nil, ".xlsx": nil,
	".avro": nil, ".orc": nil, ".arrow": nil, ".pdf": nil, ".png": nil, ".svg": nil, ".manifest": nil,
}

const notEncrypted = "is not encrypted"

// wrappings has the suffixes that name something done to a file, which no name makes a command do.
var wrappings = []struct {
	suffixes []string
	truth    string
}{
	{strings.Fields(".age .gpg .pgp .asc .enc .aes"), notEncrypted},
	{strings.Fields(".tar .tgz .tbz .tbz2 .txz .tzst .zip .7z .rar"), "is no archive"},
	{strings.Fields(".xz .lzma .lz .bz2 .bzip2 .br .lzo .lzf .sz .snappy .z .gzip .zstd .gz .zst .lz4"), "is not compressed that way (a last .gz, .zst or .lz4 compresses)"},
}

// Asks returns the contents that would fit the name, the likeliest first.
func Asks(path string) []Content {
	format, _ := read(path)
	return formats[format]
}

// Warnings returns a line for each promise of path that an output of this
// content breaks. The output is taken to be compressed as compression.Suffix asks,
// but for an AOF directory, which no server would load then.
func Warnings(path string, content Content) []string {
	format, broken := read(path)
	return warningsOf(path, content, format, broken)
}

// WarningsIfEncrypted is Warnings for an output that is encrypted with age, after any compression.
func WarningsIfEncrypted(path string, content Content) []string {
	format, broken := read(compression.TrimEncryptedSuffix(strings.TrimRight(path, "/")))
	if i := slices.Index(broken, notEncrypted); i >= 0 {
		broken[i] = "is encrypted with age"
	}
	return warningsOf(path, content, format, broken)
}

func warningsOf(path string, content Content, format string, broken []string) (warnings []string) {
	if content == AOFDir && compression.Suffix(path) != "" {
		broken = append(broken, "is not compressed, as no server would load it then")
	}
	if fitting, known := formats[format]; known && !slices.Contains(fitting, content) {
		broken = append(broken, "is "+descriptions[content])
	}
	for _, truth := range broken {
		warnings = append(warnings, fmt.Sprintf("%s %s, whatever its name suggests", path, truth))
	}
	return warnings
}

// read returns the suffix that names the format, and a line for each later suffix,
// such as .gpg, whose promise no command keeps.
func read(path string) (format string, broken []string) {
	name := strings.TrimSuffix(strings.ToLower(filepath.Base(path)), compression.Suffix(path))
	for {
		suffix, found := filepath.Ext(name), len(broken)
		for _, wrapping := range wrappings {
			if slices.Contains(wrapping.suffixes, suffix) {
				broken = append(broken, wrapping.truth)
			}
		}
		if len(broken) == found {
			return suffix, slices.Compact(broken)
		}
		name = strings.TrimSuffix(name, suffix)
	}
}

// IsShard reports whether a name is one that split or backup gives to a shard.
func IsShard(name string) bool { return shardindex.IsShardName(name) }

// StaleShards warns of those among some files that an earlier split or backup may
// have left. A name is no proof of that, so the files stay.
func StaleShards(others []string) []string {
	stale := slices.DeleteFunc(slices.Clone(others), func(name string) bool { return !IsShard(name) })
	if len(stale) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("stale shards, by their names: %s; they are no part of this output, so move them away before loading or merging the directory's files", durable.Enumerate(stale))}
}
