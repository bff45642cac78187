package redistest

import (
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const slotCount = 16384

// Cluster is a running Redis Cluster on loopback.
type Cluster struct {
	// URL names its first node.
	URL   string
	Nodes []*Node

	t     testing.TB
	judge Judge
	args  []string
}

// Node is a member of a Cluster, with a client of its own.
type Node struct {
	*Server
	Client *Client
	ID     string
}

// StartCluster shares the slots evenly among some masters, and waits until they serve.
func (j Judge) StartCluster(t testing.TB, masters int, args ...string) *Cluster {
	t.Helper()
	c := &Cluster{t: t, judge: j, args: args}
	for i := range masters {
		node := c.start()
		node.Client.Must("CLUSTER", "SET-CONFIG-EPOCH", strconv.Itoa(i+1))
		add := []string{"CLUSTER", "ADDSLOTS"}
		for slot := i * slotCount / masters; slot < (i+1)*slotCount/masters; slot++ {
			add = append(add, strconv.Itoa(slot))
		}
		node.Client.Must(add...)
		c.meet(node)
	}
	c.URL = "redis://" + c.Nodes[0].Addr
	c.settle()
	return c
}

func (c *Cluster) start() *Node {
	args := []string{"--cluster-enabled", "yes", "--repl-diskless-sync-delay", "0"}
	server := c.judge.StartWith(c.t, Options{TCP: true, Port: clusterPort(c.t), Args: append(args, c.args...)})
	client := server.Connect()
	return &Node{server, client, client.Must("CLUSTER", "MYID").Str}
}

// clusterPort returns a free port whose cluster bus, 10000 above it, is free too.
func clusterPort(t testing.TB) int {
	for {
		bus := FreePort(t)
		if l, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(bus-10000)); err == nil {
			l.Close()
			return bus - 10000
		}
	}
}

// meet introduces a node to every other, which is faster than gossip.
func (c *Cluster) meet(node *Node) {
	for _, other := range c.living() {
		node.Client.Must("CLUSTER", "MEET", "127.0.0.1", strconv.Itoa(other.Port))
	}
	c.Nodes = append(c.Nodes, node)
}

func (c *Cluster) living() []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *Node) bool {
		select {
		case <-n.exited:
			return true
		default:
			return false
		}
	})
}

// everyNode waits until a condition holds for all living nodes.
func (c *Cluster) everyNode(what string, holds func(*Node) bool) {
	c.t.Helper()
	for _, node := range c.living() {
		Eventually(c.t, what, func() bool { return holds(node) })
	}
}

func (c *Cluster) settle() {
	c.t.Helper()
	c.everyNode("the cluster to be up", func(n *Node) bool {
		known := n.Client.Must("CLUSTER", "NODES").Str
		return strings.Contains(n.Client.Must("CLUSTER", "INFO").Str, "cluster_state:ok") &&
			!slices.ContainsFunc(c.living(), func(other *Node) bool { return !strings.Contains(known, other.ID) })
	})
}

// AddMaster adds a node with no slots.
func (c *Cluster) AddMaster() *Node {
	c.t.Helper()
	node := c.start()
	c.meet(node)
	c.settle()
	return node
}

// AddReplica adds a replica, and waits until it has its master's data and all know of it.
func (c *Cluster) AddReplica(master *Node) *Node {
	c.t.Helper()
	node := c.AddMaster()
	node.Client.Must("CLUSTER", "REPLICATE", master.ID)
	Eventually(c.t, "the replica's link", func() bool { return node.Client.Info("replication")["master_link_status"] == "up" })
	c.everyNode("the replica to be known", func(n *Node) bool {
		return strings.Contains(n.Client.Do("CLUSTER", "REPLICAS", master.ID).String(), node.ID)
	})
	return node
}

// FailOver promotes a replica: in order if its master lives, and by force if that was killed.
func (c *Cluster) FailOver(replica *Node) {
	c.t.Helper()
	command := []string{"CLUSTER", "FAILOVER"}
	port, _ := strconv.Atoi(replica.Client.Info("replication")["master_port"])
	if !slices.ContainsFunc(c.living(), func(n *Node) bool { return n.Port == port }) {
		command = append(command, "TAKEOVER")
	}
	Eventually(c.t, "the replica's promotion", func() bool {
		if replica.Client.Info("replication")["role"] == "master" {
			return true
		}
		if !strings.Contains(replica.Log(), "ailover user request accepted") || strings.HasSuffix(strings.TrimSpace(replica.Log()), "timed out.") {
			replica.Client.Do(command...)
		}
		return false
	})
	c.everyNode("the new master to be known", func(n *Node) bool {
		return slices.ContainsFunc(n.Client.Must("CLUSTER", "SLOTS").Elems, func(r Reply) bool { return r.Elems[2].Elems[2].Str == replica.ID })
	})
}

// MoveSlot migrates a slot key by key, as redis-cli does. Unless it is nil, between
// runs after each key, while the slot is in two places.
func (c *Cluster) MoveSlot(slot int, from, to *Node, between func()) {
	c.t.Helper()
	number := strconv.Itoa(slot)
	to.Client.Must("CLUSTER", "SETSLOT", number, "IMPORTING", from.ID)
	from.Client.Must("CLUSTER", "SETSLOT", number, "MIGRATING", to.ID)
	for {
		keys := from.Client.Must("CLUSTER", "GETKEYSINSLOT", number, "1").Strings()
		if len(keys) == 0 {
			break
		}
		from.Client.Must("MIGRATE", "127.0.0.1", strconv.Itoa(to.Port), keys[0], "0", strconv.FormatInt(Timeout.Milliseconds(), 10))
		if between != nil {
			between()
		}
	}
	to.Client.Must("CLUSTER", "SETSLOT", number, "NODE", to.ID)
	for _, node := range c.living() {
		node.Client.Do("CLUSTER", "SETSLOT", number, "NODE", to.ID) // replicas refuse it
	}
}

// Masters returns the living nodes that are masters now.
func (c *Cluster) Masters() []*Node {
	return slices.DeleteFunc(c.living(), func(n *Node) bool { return n.Client.Info("replication")["role"] != "master" })
}
