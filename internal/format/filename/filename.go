// Package filename tells what the name of an output promises, so that a command
// can keep the promise, or warn that it does not.
package filename

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/format/compression"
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

// formats has the suffixes that name a format, and the contents that bear each out.
var formats = map[string][]Content{
	".rdb": {Dump}, ".aof": {Log, Mixed, RESP}, ".resp": {RESP, Log},
	".jsonl": {JSONL}, ".ndjson": {JSONL}, ".csv": {CSV}, ".parquet": {Parquet}, ".html": {HTML}, ".htm": {HTML},
	".json": nil, ".tsv": nil, ".xml": nil, ".yaml": nil, ".yml": nil, ".sql": nil, ".sqlite": nil, ".xls": nil, ".xlsx": nil,
	".avro": nil, ".orc": nil, ".arrow": nil, ".pdf": nil, ".png": nil, ".svg": nil, ".manifest": nil,
}

// wrappings has the suffixes that name something done to a file, which no command does.
var wrappings = []struct {
	suffixes []string
	truth    string
}{
	{strings.Fields(".age .gpg .pgp .asc .enc .aes"), "is not encrypted"},
	{strings.Fields(".tar .tgz .tbz .tbz2 .txz .tzst .zip .7z .rar"), "is no archive"},
	{strings.Fields(".xz .lzma .lz .bz2 .bzip2 .br .lzo .lzf .sz .snappy .z .gzip .zstd .gz .zst .lz4"), "is not compressed that way (a last .gz, .zst or .lz4 compresses)"},
}

// Asks returns the contents that would bear out the name, the likeliest first.
func Asks(path string) []Content {
	format, _ := read(path)
	return formats[format]
}

// Warnings returns a line for each promise of path that an output of this
// content breaks. The output is taken to be compressed as compression.Suffix asks,
// but for an AOF directory, which no server would load then.
func Warnings(path string, content Content) (warnings []string) {
	format, broken := read(path)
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

// read returns the suffix under all wrappings, and the truth about those.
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
