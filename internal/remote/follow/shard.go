// Package follow is the replica's side of replication, for sync and archive. It
// finds the master of each shard, again after a failover, and cuts its stream
// into commands and transactions. It never announces a port, so that Sentinel
// cannot promote it.
package follow

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
)

// ErrGone says that a shard has left its cluster, or has become part of another shard.
var ErrGone = errors.New("the shard is no longer part of the cluster")

// surveyPatience keeps one hung node from hiding what the others know.
const surveyPatience = 3 * time.Second

// Shard is one stream of writes: that of a server, of a Sentinel's master, or of
// one master of a cluster and whichever replica takes its place. Its methods may
// be called from several goroutines.
type Shard struct {
	seed    endpoint.Endpoint
	cluster bool

	mutex  sync.Mutex
	master endpoint.Master
	// members has the ids of the master and its replicas, and nodes the whole
	// cluster, both as last seen.
	members []string
	nodes   []endpoint.Node

	// hasReplicas says that End has seen a replica that listens on a port.
	hasReplicas atomic.Bool

	controlMutex sync.Mutex
	control      *link.Conn
	controlTo    string
}

// Shards returns the one shard of a server, or all those of its cluster in the order
// of their first slots. Masters with no slot come last, as keys may be on their way there.
func Shards(ctx context.Context, seed endpoint.Endpoint) ([]*Shard, error) {
	server, err := seed.Resolve(ctx)
	if err != nil {
		return nil, seed.Wrap(err)
	}
	nodes, err := survey(ctx, server)
	if err != nil {
		return nil, err
	}
	if nodes == nil {
		return []*Shard{{seed: seed, master: endpoint.Master{Endpoint: server}}}, nil
	}
	return shardsOf(seed, nodes), nil
}

func shardsOf(seed endpoint.Endpoint, nodes []endpoint.Node) (shards []*Shard) {
	for _, node := range nodes {
		if len(node.Slots) > 0 || node.MasterID == "" && !node.Failed {
			shard := &Shard{seed: seed, cluster: true}
			shard.adopt(node, nodes)
			shards = append(shards, shard)
		}
	}
	return shards
}

// survey returns no nodes for a server that is in no cluster.
func survey(ctx context.Context, e endpoint.Endpoint) ([]endpoint.Node, error) {
	conn, err := e.Connect(ctx)
	if err != nil {
		return nil, e.Wrap(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Close)()
	info, err := endpoint.Identify(conn)
	if err != nil || !info.IsCluster() {
		return nil, e.Wrap(err)
	}
	return e.Nodes(conn)
}

func (s *Shard) adopt(master endpoint.Node, nodes []endpoint.Node) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.master, s.nodes, s.members = master.Master, nodes, []string{master.ID}
	s.master.Endpoint = s.master.Endpoint.WithTimeout(s.seed.Timeout())
	for _, node := range nodes {
		if node.MasterID == master.ID {
			s.members = append(s.members, node.ID)
		}
	}
}

// InCluster reports whether the shard is part of a cluster.
func (s *Shard) InCluster() bool { return s.cluster }

// Master returns the server that was last found to be the master, and its slots at that time.
func (s *Shard) Master() endpoint.Master {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.master
}

// Members returns the cluster's ids of the master and its replicas. They tell which
// shard is which from one run to the next.
func (s *Shard) Members() []string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return slices.Clone(s.members)
}

// Same reports whether two shards, found at different times, are one.
func (s *Shard) Same(other *Shard) bool {
	theirs := other.Members()
	return !s.cluster || slices.ContainsFunc(s.Members(), func(id string) bool { return slices.Contains(theirs, id) })
}

// Siblings is Shards as the cluster now stands. It asks any node that it knows, so
// it works once the seed has died.
func (s *Shard) Siblings(ctx context.Context) ([]*Shard, error) {
	if !s.cluster {
		return []*Shard{s}, nil
	}
	nodes, err := s.surveyCluster(ctx)
	return shardsOf(s.seed, nodes), err
}

// surveyCluster asks the shard's own master last, as that may be cut off and not know.
func (s *Shard) surveyCluster(ctx context.Context) (nodes []endpoint.Node, err error) {
	s.mutex.Lock()
	var others []endpoint.Endpoint
	for _, node := range s.nodes {
		if node.ID != s.members[0] && !node.Failed {
			others = append(others, node.Endpoint)
		}
	}
	own, known := s.master.Endpoint, s.nodes
	s.mutex.Unlock()
	for _, e := range append(others, own, s.seed) {
		nodes, err = survey(ctx, e.WithTimeout(min(e.Timeout(), surveyPatience)))
		if err == nil && sameCluster(known, nodes) {
			return nodes, nil
		}
	}
	if err == nil {
		err = s.seed.Wrap(errors.New("the cluster's nodes are no longer at their addresses"))
	}
	return nil, err
}

// sameCluster tells a cluster from another one at a reused address, by its masters.
func sameCluster(before, now []endpoint.Node) bool {
	return slices.ContainsFunc(now, func(n endpoint.Node) bool {
		return len(n.Slots) > 0 && slices.ContainsFunc(before, func(b endpoint.Node) bool { return b.ID == n.ID })
	})
}

// Locate finds the shard's master anew.
func (s *Shard) Locate(ctx context.Context) (endpoint.Master, error) {
	if !s.cluster {
		server, err := s.seed.Resolve(ctx)
		if err != nil {
			return endpoint.Master{}, s.seed.Wrap(err)
		}
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.master.Endpoint = server
		return s.master, nil
	}
	nodes, err := s.surveyCluster(ctx)
	if err != nil {
		return endpoint.Master{}, err
	}
	// Owners of slots come first, so a promoted replica wins over its failed master.
	members := s.Members()
	for _, node := range nodes {
		if slices.Contains(members, node.ID) && (len(node.Slots) > 0 || node.MasterID == "") {
			s.adopt(node, nodes)
			return s.Master(), nil
		}
	}
	return endpoint.Master{}, s.Master().Endpoint.Wrap(ErrGone)
}

// Do runs a command on the master, over a connection that stays open until Close.
func (s *Shard) Do(ctx context.Context, words ...string) (reply link.Reply, err error) {
	s.controlMutex.Lock()
	defer s.controlMutex.Unlock()
	server := s.Master().Endpoint
	if s.control != nil && s.controlTo != server.String() {
		s.hangUp()
	}
	if s.control == nil {
		if s.control, err = server.Connect(ctx); err != nil {
			return reply, server.Wrap(err)
		}
		s.controlTo = server.String()
	}
	defer context.AfterFunc(ctx, s.control.Close)()
	if reply, err = s.control.Do(words...); err != nil && !link.IsRefusal(err) {
		s.hangUp()
	}
	return reply, server.Wrap(err)
}

var listeningReplica = regexp.MustCompile(`,port=[1-9]`)

// End asks the master how far its stream has come.
func (s *Shard) End(ctx context.Context) (Position, error) {
	reply, err := s.Do(ctx, "INFO", "replication")
	if err != nil && !link.IsRefusal(err) { // the server may have closed an idle connection
		reply, err = s.Do(ctx, "INFO", "replication")
	}
	if err != nil {
		return Position{}, err
	}
	info := endpoint.ParseInfo(reply.Text)
	s.hasReplicas.Store(listeningReplica.MatchString(reply.Text))
	offset, found := info.Int("master_repl_offset")
	if !found {
		return Position{}, fmt.Errorf("%s: INFO does not tell the offset of its stream", s.Master().Endpoint)
	}
	return Position{ID: info["master_replid"], Offset: offset}, nil
}

// Close ends the connection of Do. Links are closed on their own.
func (s *Shard) Close() {
	s.controlMutex.Lock()
	defer s.controlMutex.Unlock()
	if s.control != nil {
		s.hangUp()
	}
}

func (s *Shard) hangUp() {
	s.control.Close()
	s.control = nil
}
