package shardindex

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/encoding/slot"
)

// shardName fits the files of a split by count or by nodes, and of a cluster's backup.
var shardName = regexp.MustCompile(`^(shard-(\d+)|slot-(\d+)|[0-9a-f]{40})\.(rdb|aof)(\.gz|\.zst|\.lz4)?(\.age)?$`)

// ErrUnfinished says that a crash has left a directory between an old set and a new one.
var ErrUnfinished = errors.New("work that did not finish")

// IsShardName reports whether a file is named as split and backup name theirs.
func IsShardName(name string) bool { return shardName.MatchString(name) }

// ByNames lists the shards among the files of a directory that has no index. The slots
// of a backup's shards are guessed: its names have only the first of each. The error
// tells of a shard that the names show to be missing.
func ByNames(names []string) (shards []Shard, guessed bool, err error) {
	var numbers, firstSlots []int
	for _, name := range slices.Sorted(slices.Values(names)) {
		if kept, _, isOld := strings.Cut(name, ".bak"); isOld && IsShardName(kept) && !slices.Contains(names, kept) {
			return nil, false, fmt.Errorf("%s is missing, and was moved to %s by %w", kept, name, ErrUnfinished)
		}
		match := shardName.FindStringSubmatch(name)
		if match == nil {
			continue
		}
		shards = append(shards, Shard{File: name})
		if number, err := strconv.Atoi(match[2]); err == nil {
			numbers = append(numbers, number)
		} else if first, err := strconv.Atoi(match[3]); err == nil {
			firstSlots = append(firstSlots, first)
		}
	}
	switch len(shards) {
	case 0:
	case len(numbers):
		for i, slots := range slot.Even(len(shards)) {
			if numbers[i] != i {
				return nil, false, fmt.Errorf("shard %d is missing, or %s is one too many", i, shards[i].File)
			}
			shards[i].Slots = slot.Ranges{slots}
		}
	case len(firstSlots):
		if firstSlots[0] != 0 {
			return nil, false, fmt.Errorf("the shard with slots 0 to %d is missing", firstSlots[0]-1)
		}
		for i, next := range append(firstSlots[1:], slot.Count) {
			shards[i].Slots = slot.Ranges{{First: firstSlots[i], Last: next - 1}}
		}
		guessed = true
	}
	return shards, guessed, nil
}

// Unlisted returns the files that seem to be shards, and are not among these.
func Unlisted(shards []Shard, names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		seemsData := IsShardName(name) || strings.HasSuffix(name, ".rdb") || strings.HasSuffix(name, ".aof")
		return !seemsData || name[0] == '.' || slices.ContainsFunc(shards, func(s Shard) bool { return s.File == name })
	})
}
