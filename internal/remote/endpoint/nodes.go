package endpoint

import (
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/remote/link"
)

// Node is a member of a cluster, as another member sees it.
type Node struct {
	// Master has no slots for a replica, and none for a master that is new or emptied.
	Master
	// MasterID is empty for a master.
	ID, MasterID string
	// Failed says that the cluster has given the node up.
	Failed bool
}

// Nodes lists all members of a cluster: first the masters, by their first slot, and
// then those with no slot. The connection is to e.
func (e Endpoint) Nodes(conn *link.Conn) ([]Node, error) {
	owners, err := e.Masters(conn)
	if err != nil {
		return nil, err
	}
	reply, err := conn.Do("CLUSTER", "NODES")
	if err != nil {
		return nil, e.Wrap(fmt.Errorf("CLUSTER NODES: %w", err))
	}
	nodes := make([]Node, len(owners))
	for i, owner := range owners {
		nodes[i] = Node{Master: owner, ID: owner.id}
	}
	for line := range strings.Lines(reply.Text) {
		node, ok := e.parseNode(line)
		if i := slices.IndexFunc(nodes, func(n Node) bool { return n.ID == node.ID }); i >= 0 {
			nodes[i].Failed = node.Failed
		} else if ok {
			nodes = append(nodes, node)
		}
	}
	return nodes, nil
}

// parseNode takes "ID HOST:PORT@BUS FLAGS MASTER ...", and passes over a node
// that has no address yet.
func (e Endpoint) parseNode(line string) (Node, bool) {
	words := strings.Fields(line)
	if len(words) < 4 {
		return Node{}, false
	}
	address, _, _ := strings.Cut(words[1], "@")
	colon := strings.LastIndexByte(address, ':')
	flags := strings.Split(words[2], ",")
	node := Node{ID: words[0], MasterID: strings.TrimPrefix(words[3], "-"), Failed: slices.Contains(flags, "fail")}
	if colon < 0 || slices.Contains(flags, "handshake") || slices.Contains(flags, "noaddr") {
		return node, false
	}
	node.Endpoint = e.Peer(address[:colon], address[colon+1:])
	return node, true
}
