package archive

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/encoding/slot"
)

// Roster names the shards that hold a cluster's data, from a moment until the next
// roster. Before the first, and under one with no shards, the source is no cluster.
type Roster struct {
	Since  int64   `json:"-"`
	Shards []Shard `json:"shards"`
}

// Shard is a master of a cluster, and whichever replica takes its place.
type Shard struct {
	// Name is in those of the shard's chains.
	Name string `json:"name"`
	// Nodes has the cluster's ids of its members.
	Nodes []string `json:"nodes"`
	Slots [][2]int `json:"slots"`
}

const (
	shardPrefix  = "shard"
	rosterFolder = "shards/"
)

// ShardName returns the name of the nth shard that an archive has seen.
func ShardName(n int) string { return shardPrefix + strconv.Itoa(n) }

// Name returns that of the roster's object, which has a checksum as a part's does.
func (r Roster) Name() string {
	sum := sha256.New()
	sum.Write(r.Content())
	return rosterFolder + spellTime(r.Since) + "_" + sumOf(sum) + ".json"
}

func parseRosterName(name string) (since int64, ok bool) {
	start, _, _ := strings.Cut(strings.TrimPrefix(name, rosterFolder), "_")
	since, ok = parseTime(start)
	return since, ok && strings.HasPrefix(name, rosterFolder) && strings.HasSuffix(name, ".json")
}

// Content returns that of the roster's object.
func (r Roster) Content() []byte {
	content, _ := json.Marshal(r) // which has only plain fields
	return append(content, '\n')
}

// ParseRoster is the reverse of Name and Content.
func ParseRoster(name string, content []byte) (r Roster, err error) {
	since, ok := parseRosterName(name)
	if !ok {
		return r, errors.New("this is no name of a list of shards")
	}
	if err := json.Unmarshal(content, &r); err != nil {
		return r, err
	}
	r.Since = since
	if r.Name() != name || string(r.Content()) != string(content) {
		return r, errChecksum
	}
	return r, nil
}

// names returns those of the shards, or the one empty name of a server on its own.
func (r Roster) names() []string {
	if len(r.Shards) == 0 {
		return []string{""}
	}
	var names []string
	for _, shard := range r.Shards {
		names = append(names, shard.Name)
	}
	return names
}

// Has reports whether a shard holds some of the data under this roster.
func (r Roster) Has(shard string) bool { return slices.Contains(r.names(), shard) }

// slotsOf is never nil, which would mean that they are unknown.
func (r Roster) slotsOf(name string) slot.Ranges {
	ranges := slot.Ranges{}
	for _, shard := range r.Shards {
		for _, slots := range shard.Slots {
			if shard.Name == name {
				ranges = append(ranges, slot.Range{First: slots[0], Last: slots[1]})
			}
		}
	}
	return ranges
}
