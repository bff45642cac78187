package filename

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/redisx/redisx/internal/base/durable"
)

// shardName fits the files of a split by count or by nodes, and of a cluster's backup.
var shardName = regexp.MustCompile(`^(shard-\d+|slot-\d+|[0-9a-f]{40})\.(rdb|aof)(\.gz|\.zst|\.lz4)?$`)

// StaleShards warns of those among some files that an earlier split or backup may
// have left. A name is no proof of that, so the files stay.
func StaleShards(others []string) []string {
	stale := slices.DeleteFunc(slices.Clone(others), func(name string) bool { return !shardName.MatchString(name) })
	if len(stale) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("stale shards, by their names: %s; they are no part of this output, so move them away before loading or merging the directory's files", durable.Enumerate(stale))}
}
