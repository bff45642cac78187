package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/redisx/redisx/internal/format/target"
)

var silenceLibrary = sync.OnceFunc(logging.Disable)

// client returns a client that never repeats a command, as RPUSH must not be.
func (e Endpoint) client(db int) *redis.Client {
	silenceLibrary()
	return redis.NewClient(&redis.Options{
		Network: e.network, Addr: e.address, Username: e.user, Password: e.password, DB: db,
		Dialer:   func(ctx context.Context, _, _ string) (net.Conn, error) { return e.dial(ctx) },
		Protocol: 2, DisableIdentity: true, PoolSize: 1, MaxRetries: -1, DialerRetries: 1,
		DialTimeout: e.timeout, ReadTimeout: e.timeout, WriteTimeout: e.timeout,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
}

// isReply reports whether err is a server's answer, and no failure to get one.
func isReply(err error) bool {
	var reply redis.Error
	return errors.As(err, &reply)
}

// info holds the fields of INFO.
type info map[string]string

func readInfo(ctx context.Context, client *redis.Client) (info, error) {
	text, err := client.Info(ctx).Result()
	fields := info{}
	for line := range strings.Lines(text) {
		if name, value, found := strings.Cut(strings.TrimSpace(line), ":"); found {
			fields[name] = value
		}
	}
	return fields, err
}

func (i info) isCluster() bool { return i["cluster_enabled"] == "1" }

// release returns the release of the server. Valkey claims one of Redis too.
func (i info) release() (target.Target, bool) {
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
}

// readMasters lists the masters of a cluster by their first slot.
func (e Endpoint) readMasters(ctx context.Context, client *redis.Client) (masters []Master, err error) {
	ranges, err := client.ClusterSlots(ctx).Result() //nolint:staticcheck // its successor needs Redis 7.0
	if err != nil {
		return nil, e.wrap(fmt.Errorf("CLUSTER SLOTS: %w", err))
	}
	slices.SortFunc(ranges, func(a, b redis.ClusterSlot) int { return cmp.Compare(a.Start, b.Start) })
	for _, r := range ranges {
		if len(r.Nodes) == 0 {
			return nil, e.wrap(fmt.Errorf("slots %d to %d have no master", r.Start, r.End))
		}
		node := e.peer(r.Nodes[0].Addr)
		i := slices.IndexFunc(masters, func(m Master) bool { return m.Endpoint.address == node.address })
		if i < 0 {
			i, masters = len(masters), append(masters, Master{Endpoint: node})
		}
		masters[i].Slots = append(masters[i].Slots, SlotRange{r.Start, r.End})
	}
	if len(masters) == 0 {
		return nil, e.wrap(errors.New("the cluster has no slots assigned"))
	}
	return masters, nil
}

// clusterMasters returns the masters of the server's cluster, or none if it is
// in no cluster.
func (e Endpoint) clusterMasters(ctx context.Context) ([]Master, error) {
	client := e.client(0)
	defer func() { _ = client.Close() }()
	fields, err := readInfo(ctx, client)
	if isDenied(err) {
		err = fmt.Errorf("INFO: %s\nWithout it a cluster cannot be recognised; add --single to back up this server alone", e.scrub(err.Error()))
	}
	if err != nil || !fields.isCluster() {
		return nil, e.wrap(err)
	}
	return e.readMasters(ctx, client)
}

// isDenied reports whether a command is missing from a server, or forbidden.
func isDenied(err error) bool {
	return isReply(err) && (redis.HasErrorPrefix(err, "NOPERM") || redis.HasErrorPrefix(err, "unknown command"))
}
