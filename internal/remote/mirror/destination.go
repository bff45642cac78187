package mirror

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
)

// destination is the connections of one session to the masters of the target.
type destination struct {
	// nodes has those with slots first.
	nodes   []*node
	cluster bool
	owners  [slot.Count]*node
	// members has every node of a cluster, for when the first no longer answers.
	members []endpoint.Endpoint
	// moved says that a node has redirected a command.
	moved bool
}

// node is a master of the target.
type node struct {
	endpoint.Endpoint
	// index is its place in the destination.
	index int
	conn  *link.Conn
	// db is the selected database once all queued commands have run, or unknownDB.
	db   int
	used time.Time
	// info is the latest, and lead is at least how far the server's clock is ahead of ours.
	info endpoint.Info
	lead time.Duration
}

const unknownDB = -1

var errMastersChanged = errors.New("the target's masters have changed")

// connect tries one address after another.
func connect(ctx context.Context, seeds []endpoint.Endpoint) (d *destination, err error) {
	for _, seed := range seeds {
		d = &destination{}
		seedErr := d.connectThrough(ctx, seed)
		if seedErr == nil {
			return d, nil
		}
		d.close()
		err = cmp.Or(err, seedErr)
	}
	return nil, err
}

func (d *destination) connectThrough(ctx context.Context, seed endpoint.Endpoint) error {
	server, err := seed.Resolve(ctx)
	if err != nil {
		return seed.Wrap(err)
	}
	first := &node{Endpoint: server}
	d.nodes = []*node{first}
	if err := first.dial(ctx); err != nil {
		return err
	}
	if d.cluster = first.info.IsCluster(); !d.cluster {
		return first.checkRole()
	}
	members, err := server.Nodes(first.conn)
	first.conn.Close()
	if err != nil {
		return err
	}
	d.nodes = nil
	for _, member := range members {
		d.members = append(d.members, member.Endpoint)
		if len(member.Slots) == 0 && (member.MasterID != "" || member.Failed) {
			continue
		}
		n := &node{Endpoint: member.Endpoint, index: len(d.nodes)}
		err := n.dial(ctx)
		if err == nil {
			err = n.checkRole()
		}
		if err == nil {
			d.nodes = append(d.nodes, n)
			d.assign(member.Slots, n)
			continue
		}
		if n.close(); len(member.Slots) > 0 {
			return err
		}
	}
	return nil
}

func (d *destination) assign(slots []endpoint.SlotRange, n *node) {
	for _, r := range slots {
		for i := max(r.First, 0); i <= min(r.Last, slot.Count-1); i++ {
			d.owners[i] = n
		}
	}
}

// ownerOf returns any master for a slot that has no owner, which then says so.
func (d *destination) ownerOf(slot int) *node { return cmp.Or(d.owners[slot], d.nodes[0]) }

func (d *destination) slotOf(name []byte) int {
	if !d.cluster {
		return 0
	}
	return slot.Of(name)
}

func (d *destination) nodeAt(e endpoint.Endpoint) *node {
	at := slices.IndexFunc(d.nodes, func(n *node) bool { return n.String() == e.String() })
	if at < 0 {
		return nil
	}
	return d.nodes[at]
}

// readSlots fails if a master is new, as the next session must find out what it has.
func (d *destination) readSlots(ctx context.Context) error {
	first := d.nodes[0]
	if err := first.revive(ctx); err != nil {
		return err
	}
	masters, err := first.Masters(first.conn)
	if err != nil {
		return setback{err}
	}
	for _, master := range masters {
		n := d.nodeAt(master.Endpoint)
		if n == nil {
			return setback{errMastersChanged}
		}
		d.assign(master.Slots, n)
	}
	d.moved = false
	return nil
}

// observe renews what is known of each master, and fails if one is no longer that.
func (d *destination) observe(ctx context.Context) error {
	for _, n := range d.nodes {
		before := witnessOf(n.info)
		err := n.revive(ctx)
		if err == nil {
			err = cmp.Or(n.identify(), n.checkRole())
		}
		if err == nil && !before.goesOnIn(witnessOf(n.info)) {
			err = errMastersChanged
		}
		if err != nil {
			return setback{err}
		}
	}
	return nil
}

// fence ends the connections that were made to the target before. A command that is
// still on its way in one of them would otherwise arrive after its key was copied afresh.
func (d *destination) fence(ctx context.Context, name string) error {
	for _, n := range d.nodes {
		own, err := n.do(ctx, "CLIENT", "ID")
		if err != nil {
			return err
		}
		clients, err := n.do(ctx, "CLIENT", "LIST")
		if err != nil {
			return err
		}
		if !strings.Contains(clients.Text, " name="+name+" ") {
			return n.Wrap(errors.New("CLIENT SETNAME is refused"))
		}
		for line := range strings.Lines(clients.Text) {
			id, _, _ := strings.Cut(strings.TrimPrefix(line, "id="), " ")
			if id == own.Text || !strings.Contains(line, " name="+name+" ") {
				continue
			}
			if _, err := n.do(ctx, "CLIENT", "KILL", "ID", id); err != nil {
				return err
			}
		}
	}
	return nil
}

// now returns a time that no clock of the target has passed.
func (d *destination) now() int64 {
	var lead time.Duration
	for _, n := range d.nodes {
		lead = max(lead, n.lead)
	}
	return time.Now().Add(lead).UnixMilli() + 1
}

func (d *destination) close() {
	for _, n := range d.nodes {
		n.close()
	}
}

func (n *node) close() {
	if n.conn != nil {
		n.conn.Close()
	}
}

func (n *node) dial(ctx context.Context) error {
	conn, err := n.Connect(ctx)
	if err != nil {
		return n.Wrap(err)
	}
	n.conn, n.db = conn, 0
	return n.identify()
}

func (n *node) identify() error {
	asked := time.Now()
	reply, err := n.conn.Do("INFO")
	if err != nil {
		return n.Wrap(err)
	}
	n.info, n.used = endpoint.ParseInfo(reply.Text), time.Now()
	if micros, told := n.info.Int("server_time_usec"); told {
		n.lead = time.UnixMicro(micros).Sub(asked)
	}
	return nil
}

// replicaError is about a server that was to be a master.
type replicaError struct{ master endpoint.Endpoint }

func (e replicaError) Error() string {
	return fmt.Sprintf("the server is a replica of %v; sync into its master", e.master)
}

func (n *node) checkRole() error {
	switch {
	case n.info["role"] == "slave":
		return n.Wrap(replicaError{n.Peer(n.info["master_host"], n.info["master_port"])})
	case n.info["loading"] == "1":
		return n.Wrap(errors.New("the server is loading its data"))
	}
	return nil
}

// revive replaces a connection that the server has closed for being idle. Nothing was
// under way in it, so nothing is in doubt.
func (n *node) revive(ctx context.Context) error {
	const idle = 800 * time.Millisecond
	if time.Since(n.used) < idle {
		return nil
	}
	if _, err := n.conn.Do("PING"); err == nil || link.IsRefusal(err) {
		n.used = time.Now()
		return nil
	}
	n.conn.Close()
	before, db := witnessOf(n.info), n.db
	err := n.dial(ctx)
	if err == nil && !before.goesOnIn(witnessOf(n.info)) {
		err = errMastersChanged
	}
	if n.db = db; err == nil && db > 0 {
		_, err = n.conn.Do("SELECT", strconv.Itoa(db))
	}
	if err != nil {
		return setback{err}
	}
	return nil
}

// exchange sends a pipeline. Its error is that of the connection.
func (n *node) exchange(request []byte, count int) ([]link.Reply, error) {
	replies, err := n.conn.Pipeline(request, count)
	if err != nil {
		return nil, setback{n.Wrap(err)}
	}
	n.used = time.Now()
	return replies, nil
}

// do runs a command that needs no redirection.
func (n *node) do(ctx context.Context, words ...string) (link.Reply, error) {
	if err := n.revive(ctx); err != nil {
		return link.Reply{}, err
	}
	replies, err := n.exchange(aof.AppendCommand(nil, words...), 1)
	if err != nil {
		return link.Reply{}, err
	}
	return replies[0], n.refusal(words[0], replies[0].Err())
}

// refusal says what was refused, and makes a setback of what will pass.
func (n *node) refusal(what string, err error) error {
	if err == nil {
		return nil
	}
	named := n.Wrap(fmt.Errorf("%s: %w", what, err))
	if isUnready(err) || isRedirection(err) {
		return setback{named}
	}
	return named
}

// isUnready knows the refusals of a server that takes no writes for now.
func isUnready(err error) bool {
	return link.IsRefusal(err, "LOADING", "BUSY", "READONLY", "MASTERDOWN", "NOREPLICAS", "UNBLOCKED", "NOAUTH", "REDIRECT")
}

// isRedirection knows the refusals of a cluster whose slots are on the move.
func isRedirection(err error) bool {
	return link.IsRefusal(err, "MOVED", "ASK", "TRYAGAIN", "CLUSTERDOWN")
}

func (n *node) use(ctx context.Context, db int) error {
	if n.db == db {
		return nil
	}
	_, err := n.do(ctx, "SELECT", strconv.Itoa(db))
	if err == nil {
		n.db = db
	}
	return err
}

// countDatabases searches, as many servers refuse CONFIG.
func (n *node) countDatabases(ctx context.Context) (int, error) {
	const usual = 16
	has, lacks := 0, mostDatabases
	for try := usual; has+1 < lacks; try = (has + lacks) / 2 {
		switch err := n.use(ctx, try); {
		case isSetback(err):
			return 0, err
		case err != nil:
			lacks = try
		default:
			has = try
		}
	}
	return lacks, nil
}

// keyCounts returns the keys of each database, and how many of them all never expire.
func keyCounts(info endpoint.Info) (byDB map[int]int64, lasting int64) {
	byDB = map[int]int64{}
	for name, value := range info {
		var db int
		var keys, expiring int64
		if !strings.HasPrefix(name, "db") {
			continue
		}
		_, err := fmt.Sscanf(name+" "+value, "db%d keys=%d,expires=%d", &db, &keys, &expiring)
		if err == nil {
			byDB[db], lasting = keys, lasting+keys-expiring
		}
	}
	return byDB, lasting
}

// scan gives visit every key of the target, some at a time.
func (d *destination) scan(ctx context.Context, visit func(db int, names []link.Reply) error) error {
	if err := d.observe(ctx); err != nil {
		return err
	}
	for _, n := range d.nodes {
		byDB, _ := keyCounts(n.info)
		for db := range byDB {
			if err := n.scan(ctx, db, visit); err != nil {
				return err
			}
		}
	}
	return nil
}

func (n *node) scan(ctx context.Context, db int, visit func(db int, names []link.Reply) error) error {
	for cursor := "0"; ; {
		if err := cmp.Or(context.Cause(ctx), n.use(ctx, db)); err != nil {
			return err
		}
		reply, err := n.do(ctx, "SCAN", cursor, "COUNT", "2000")
		if err != nil {
			return err
		} else if len(reply.Elems) != 2 {
			return n.Wrap(errors.New("SCAN: the reply is no cursor with keys"))
		}
		if err := visit(db, reply.Elems[1].Elems); err != nil {
			return err
		}
		if cursor = reply.Elems[0].Text; cursor == "0" {
			return nil
		}
	}
}
