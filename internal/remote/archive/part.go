package archive

import (
	"encoding/hex"
	"fmt"
	"hash"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/remote/follow"
)

// Part is a base or a segment. Its name says all of this but the size as stored, so
// that a listing is the archive's index:
//
//	CHAIN/FROM_TO_OFFSET_SIZE_STREAM_SUM[.FLAG...].{rdb,aof}.zst[.age]
type Part struct {
	Chain  string
	IsBase bool
	// A segment has the commands stamped after From and up to To, in Unix
	// milliseconds. A base has the data of one moment, which is in both.
	From, To int64
	// Offset is the part's place in the chain's log, which is all its segments
	// joined. Size is that of its content, before compression.
	Offset, Size int64
	// Stream is where the server's stream goes on after the part.
	Stream follow.Position
	// Sum is the start of the object's SHA-256, in hex.
	Sum       string
	Flags     Flags
	Encrypted bool
	// Stored is the size of the object.
	Stored int64
}

// Flags say what is special about a part.
type Flags uint8

const (
	// Late marks a segment whose commands arrived long after they may have run.
	Late Flags = 1 << iota
	// Moving marks a segment in which keys came over from another shard.
	Moving
	// Lost marks a part of which a repair could not keep all.
	Lost
	// Empty marks a base with no keys.
	Empty
)

var flagNames = []string{"late", "moving", "lost", "empty"}

// Is reports whether the part has any of the flags.
func (p Part) Is(flags Flags) bool { return p.Flags&flags != 0 }

// IsIdle reports a segment that only says that nothing was written.
func (p Part) IsIdle() bool { return !p.IsBase && p.Size == 0 }

// End returns the place in the chain's log that follows the part.
func (p Part) End() int64 {
	if p.IsBase {
		return p.Offset
	}
	return p.Offset + p.Size
}

// Name returns that of the part's object.
func (p Part) Name() string {
	name := fmt.Sprintf("%s/%s_%s_%d_%d_%s-%d-%d-%d_%s", p.Chain, spellTime(p.From), spellTime(p.To), p.Offset, p.Size,
		p.Stream.ID, p.Stream.Offset, p.Stream.Quiet, p.Stream.DB, p.Sum)
	for i, flag := range flagNames {
		if p.Is(1 << i) {
			name += "." + flag
		}
	}
	if p.IsBase {
		name += ".rdb.zst"
	} else {
		name += ".aof.zst"
	}
	if p.Encrypted {
		name += ".age"
	}
	return name
}

// ParsePart is the reverse of Name.
func ParsePart(name string) (p Part, ok bool) {
	chain, file, _ := strings.Cut(name, "/")
	fields := strings.Split(file, "_")
	if _, _, ok := parseChain(chain); !ok || len(fields) != 6 {
		return p, false
	}
	stream, endings := strings.Split(fields[4], "-"), strings.Split(fields[5], ".")
	if len(stream) != 4 {
		return p, false
	}
	// Whatever fails to parse makes the name come out differently below.
	number := func(text string) int64 {
		n, _ := strconv.ParseUint(text, 10, 61)
		return int64(n)
	}
	p = Part{Chain: chain, Offset: number(fields[2]), Size: number(fields[3]), Sum: endings[0]}
	p.From, _ = parseTime(fields[0])
	p.To, _ = parseTime(fields[1])
	p.Stream = follow.Position{ID: stream[0], Offset: number(stream[1]), Quiet: number(stream[2]), DB: int(number(stream[3]))}
	for _, ending := range endings[1:] {
		p.IsBase, p.Encrypted = p.IsBase || ending == "rdb", ending == "age"
		for i, flag := range flagNames {
			if ending == flag {
				p.Flags |= 1 << i
			}
		}
	}
	return p, p.Name() == name && p.From <= p.To && p.IsBase == (p.From == p.To)
}

// sumOf returns the Sum for a SHA-256 that has been given a whole object.
func sumOf(h hash.Hash) string { return hex.EncodeToString(h.Sum(nil)[:8]) }

// timeLayout sorts as the times do, and has no colon, which some systems forbid.
const timeLayout = "20060102T150405.000Z"

func spellTime(unixMilli int64) string { return time.UnixMilli(unixMilli).UTC().Format(timeLayout) }

func parseTime(text string) (unixMilli int64, ok bool) {
	t, err := time.Parse(timeLayout, text)
	return t.UnixMilli(), err == nil
}

// ChainName names the chain whose first base is of a moment. Outside a cluster the shard is "".
func ChainName(born int64, shard string) string {
	return strings.TrimSuffix(spellTime(born)+"-"+shard, "-")
}

func parseChain(name string) (born int64, shard string, ok bool) {
	start, shard, _ := strings.Cut(name, "-")
	born, ok = parseTime(start)
	return born, shard, ok && (shard == "" || strings.HasPrefix(shard, shardPrefix) && !strings.ContainsAny(shard, "./"))
}

const cutoffSuffix = ".cutoff"

// CutoffName names the empty object that gives up a chain's history before a moment.
func CutoffName(chain string, at int64) string { return chain + "/" + spellTime(at) + cutoffSuffix }

func parseCutoff(name string) (chain string, at int64, ok bool) {
	chain, file, _ := strings.Cut(name, "/")
	at, _ = parseTime(strings.TrimSuffix(file, cutoffSuffix))
	_, _, ok = parseChain(chain)
	return chain, at, ok && CutoffName(chain, at) == name
}
