package output

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/encoding/confline"
	"github.com/redisx/redisx/internal/encoding/slot"
)

// maxShards is the size that Redis Cluster is designed for. Each shard takes
// an open file and a few buffers.
const maxShards = 1000

func checkShardCount(count int) error {
	if count < 1 || count > maxShards {
		return fmt.Errorf("cannot split into %d shards: the limit is 1 to %d", count, maxShards)
	}
	return nil
}

// Shard is a set of cluster slots.
type Shard struct {
	// Name is that of its file, without a suffix.
	Name string
	// Address is that of its node in a nodes.conf, or empty.
	Address string
	Slots   []SlotRange
}

// SlotRange is the cluster slots from First to Last, both included.
type SlotRange struct{ First, Last int }

// String returns the range as a nodes.conf has it: "0-5460", or "7".
func (r SlotRange) String() string {
	if r.First == r.Last {
		return strconv.Itoa(r.First)
	}
	return fmt.Sprintf("%d-%d", r.First, r.Last)
}

// EvenShards divides the slots among count shards as "redis-cli --cluster
// create" does. They are named shard-0, shard-1 and so on.
func EvenShards(count int) ([]Shard, error) {
	if err := checkShardCount(count); err != nil {
		return nil, err
	}
	shards := make([]Shard, count)
	for i, slots := range slot.Even(count) {
		shards[i] = Shard{Name: fmt.Sprintf("shard-%0*d", len(strconv.Itoa(count-1)), i), Slots: []SlotRange{SlotRange(slots)}}
	}
	return shards, nil
}

// ParseNodes reads a nodes.conf, or the reply of CLUSTER NODES. It returns a
// shard for each node that serves slots, named by its id, by rising slot. A
// slot that is being migrated belongs to the node that still owns it.
func ParseNodes(text []byte) ([]Shard, error) {
	const fixedFields = 8 // id, address, flags, master, ping, pong, epoch, link
	var shards []Shard
	text, _ = confline.Decode(text)
	for i, line := range strings.Split(string(text), "\n") {
		fields := strings.Fields(line)
		if len(fields) == 0 || fields[0] == "vars" {
			continue
		}
		if len(fields) < fixedFields {
			return nil, fmt.Errorf("line %d is not a node: it has %d fields, and needs %d", i+1, len(fields), fixedFields)
		}
		shard := Shard{Name: fields[0], Address: fields[1][:strings.IndexAny(fields[1]+"@", "@,")]}
		for _, field := range fields[fixedFields:] {
			if strings.HasPrefix(field, "[") {
				continue
			}
			from, to, _ := strings.Cut(field, "-")
			first, firstErr := strconv.Atoi(from)
			last, lastErr := strconv.Atoi(cmp.Or(to, from))
			if firstErr != nil || lastErr != nil {
				return nil, fmt.Errorf("line %d: %.40q is no slot and no range of slots", i+1, field)
			}
			shard.Slots = append(shard.Slots, SlotRange{first, last})
		}
		if len(shard.Slots) > 0 {
			shards = append(shards, shard)
		}
	}
	if len(shards) == 0 {
		return nil, errors.New("no node serves a slot")
	}
	slices.SortFunc(shards, func(a, b Shard) int { return cmp.Compare(a.Slots[0].First, b.Slots[0].First) })
	return shards, nil
}
