package endpoint

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/link"
)

// Info holds the fields of INFO.
type Info map[string]string

// ParseInfo splits the text of INFO.
func ParseInfo(text string) Info {
	info := Info{}
	for line := range strings.Lines(text) {
		if name, value, found := strings.Cut(strings.TrimSpace(line), ":"); found {
			info[name] = value
		}
	}
	return info
}

// Identify asks a server what it is. Where INFO is denied, HELLO may still tell
// the release, and whether it is in a cluster.
func Identify(conn *link.Conn) (Info, error) {
	reply, err := conn.Do("INFO")
	if !link.IsDenied(err) {
		return ParseInfo(reply.Text), err
	}
	hello, helloErr := conn.Do("HELLO", "2")
	if helloErr != nil {
		return nil, err
	}
	info := Info{hello.Field("server").Text + "_version": hello.Field("version").Text}
	if hello.Field("mode").Text == "cluster" {
		info["cluster_enabled"] = "1"
	}
	return info, nil
}

// Int returns a field as a number, and whether it is one.
func (i Info) Int(name string) (int64, bool) {
	n, err := strconv.ParseInt(i[name], 10, 64)
	return n, err == nil
}

// IsCluster reports whether the server is a node of a cluster.
func (i Info) IsCluster() bool { return i["cluster_enabled"] == "1" }

// Release returns the release of the server. Valkey claims one of Redis too.
func (i Info) Release() (target.Target, bool) {
	if version, found := i["valkey_version"]; found {
		return target.ForRelease(target.Valkey, version)
	}
	return target.ForRelease(target.Redis, i["redis_version"])
}

// SlotRange is the cluster slots from First to Last.
type SlotRange struct{ First, Last int }

// Master is a node with data of its own.
type Master struct {
	Endpoint Endpoint
	// Slots is empty outside a cluster.
	Slots []SlotRange
	id    string
}

// Masters lists the masters of a cluster by their first slot. The connection is to e.
func (e Endpoint) Masters(conn *link.Conn) (masters []Master, err error) {
	reply, err := conn.Do("CLUSTER", "SLOTS") // its successor needs Redis 7.0
	if err != nil {
		return nil, e.Wrap(fmt.Errorf("CLUSTER SLOTS: %w", err))
	}
	// A range is its first slot, its last, the master's host and port, and replicas.
	ranges := reply.Elems
	if slices.ContainsFunc(ranges, func(r link.Reply) bool { return len(r.Elems) < 3 || len(r.Elems[2].Elems) < 2 }) {
		return nil, e.Wrap(errors.New("CLUSTER SLOTS: some slots have no master"))
	}
	slices.SortFunc(ranges, func(a, b link.Reply) int { return cmp.Compare(a.Elems[0].Int(), b.Elems[0].Int()) })
	for _, r := range ranges {
		address := r.Elems[2].Elems
		node := e.Peer(address[0].Text, address[1].Text)
		i := slices.IndexFunc(masters, func(m Master) bool { return m.Endpoint.address == node.address })
		if i < 0 {
			i, masters = len(masters), append(masters, Master{Endpoint: node})
			if len(address) > 2 {
				masters[i].id = address[2].Text
			}
		}
		masters[i].Slots = append(masters[i].Slots, SlotRange{int(r.Elems[0].Int()), int(r.Elems[1].Int())})
	}
	if len(masters) == 0 {
		return nil, e.Wrap(errors.New("the cluster has no slots assigned"))
	}
	return masters, nil
}
