//go:build linux

package replication

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/persistence"
	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/secure"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/store"
)

// attempt is one try at reaching the master and getting in step with it. It runs
// on a goroutine of its own, and touches the node only inside inLoop.
type attempt struct {
	node    *Node
	config  config.Config
	files   store.Store
	dialer  clients.Dialer
	cancel  context.CancelFunc
	syncing atomic.Bool
	link    *link.Conn
}

func (n *Node) connectToMaster() {
	ctx, cancel := context.WithCancel(context.Background())
	a := &attempt{node: n, config: n.Config, files: n.disk.Store(), cancel: cancel}
	a.dialer.Timeout, a.dialer.Credentials = shared.Seconds(n.Config.ReplTimeout), shared.Either(n.Config.TLS.Replication, n.clients.Credentials, nil)
	n.attempt = a
	psync := shared.Either(n.Streaming(), []string{"PSYNC", n.id, fmt.Sprint(n.Offset() + 1)}, []string{"PSYNC", "?", "-1"})
	n.InBackground(func() error { return a.run(ctx, psync) }, func(err error) {
		cancel()
		if n.attempt != a {
			return
		}
		n.attempt = nil
		if err != nil {
			n.Warn("Cannot sync with the master %s port %d: %v", a.config.MasterHost, a.config.MasterPort, err)
		}
	})
}

// inLoop runs a step on the goroutine of the loop, unless the attempt was called off.
func (a *attempt) inLoop(step func(*Node) error) error {
	result := make(chan error)
	a.node.Post(func() {
		if a.node.attempt == a {
			result <- step(a.node)
		} else {
			result <- context.Canceled
		}
	})
	return <-result
}

func (a *attempt) run(ctx context.Context, psync []string) error {
	if source := a.config.SourceAddress; source != "" {
		local, err := net.ResolveTCPAddr("tcp", net.JoinHostPort(source, "0"))
		if err != nil {
			return fmt.Errorf("bind-source-addr: %w", err)
		}
		a.dialer.LocalAddr = local
	}
	socket, conn, err := a.dialer.Connect(ctx, a.config.MasterHost, strconv.Itoa(a.config.MasterPort))
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { socket.Close() })
	a.link = link.New(conn, a.dialer.Timeout)
	reply, err := a.introduce(psync)
	if err == nil {
		err = a.getInStep(reply, psync[1] != "?")
	}
	if err != nil {
		return err
	}
	return a.inLoop(func(n *Node) (err error) {
		var fd int
		secured, hasTLS := conn.(*secure.Conn)
		if hasTLS {
			fd, err = secured.Detach()
		} else {
			fd, err = poll.Detach(socket.(*net.TCPConn))
		}
		if err != nil {
			return err
		}
		return n.attachMaster(fd, secured, a.link.Unread())
	})
}

// introduce logs in, describes this replica, and returns the reply to PSYNC.
func (a *attempt) introduce(psync []string) (reply string, err error) {
	tlsPort := shared.Either(a.config.TLS.Replication, a.config.TLS.Port, 0)
	commands := [][]string{
		{"REPLCONF", "listening-port", strconv.Itoa(cmp.Or(a.config.AnnouncePort, tlsPort, a.config.Port))},
		{"REPLCONF", "capa", "eof", "capa", "psync2"},
	}
	if a.config.AnnounceIP != "" {
		commands = append(commands, []string{"REPLCONF", "ip-address", a.config.AnnounceIP})
	}
	commands = append(commands, psync)
	if err := a.link.Auth(a.config.MasterUser, a.config.MasterPassword); err != nil {
		return "", fmt.Errorf("Unable to AUTH to MASTER: %w", err) //nolint:staticcheck // the text of Redis, which alerts look for
	}
	// A master that lacks an option answers with an error, which does no harm.
	for i := 0; err == nil && i < len(commands); i++ {
		reply, err = a.link.Call(commands[i]...)
	}
	return reply, err
}

// getInStep acts on the reply to PSYNC.
func (a *attempt) getInStep(reply string, mayContinue bool) error {
	switch words := strings.Fields(reply); {
	case len(words) > 0 && words[0] == "+CONTINUE" && mayContinue:
		return a.inLoop(func(n *Node) error {
			if len(words) > 1 && isStreamID(words[1]) && words[1] != n.id {
				n.renameStream(words[1])
			}
			return nil
		})
	case len(words) == 3 && words[0] == "+FULLRESYNC" && isStreamID(words[1]):
		if offset, err := strconv.ParseInt(words[2], 10, 62); err == nil && offset >= 0 {
			return a.fullSync(words[1], offset)
		}
	}
	return fmt.Errorf("PSYNC: %.200s", strings.TrimPrefix(reply, "-"))
}

func (a *attempt) fullSync(id string, offset int64) error {
	a.syncing.Store(true)
	dump, size, err := a.link.Snapshot()
	if err != nil {
		return err
	}
	defer a.link.KeepAlive()()
	var l *persistence.Load
	var empty bool
	err = a.inLoop(func(n *Node) error { l, empty = n.disk.NewLoad(), n.Engine.Keyspace().Len() == 0; return nil })
	if err != nil {
		return err
	}
	if mode := a.config.DisklessLoad; mode == "swapdb" || mode == "on-empty-db" && empty {
		err = l.FromMaster(dump, size)
	} else {
		err = a.loadByDisk(l, dump)
	}
	if err == nil {
		err = a.inLoop(func(n *Node) error {
			n.abandonStream()
			n.disk.Adopt(l)
			n.stream.Start(offset)
			n.id, n.streamDB = id, n.streamDBOf(l)
			return nil
		})
	}
	if err != nil {
		l.Discard()
		_ = a.inLoop(func(n *Node) error { n.disk.CancelLoad(); return nil }) // REPLICAOF cannot call a load off
	}
	return err
}

// loadByDisk lets go of the old data only once the snapshot is on disk, whole
// and checked. So it never needs memory for both.
func (a *attempt) loadByDisk(l *persistence.Load, dump io.Reader) error {
	draft, err := a.files.NewDump()
	if err != nil {
		return err
	}
	err = l.CheckFromMaster(io.TeeReader(dump, draft))
	if err == nil {
		err = draft.Sync()
	}
	if err == nil {
		err = a.inLoop(func(n *Node) error {
			err := n.disk.SwitchToDump(draft, l)
			if err == nil {
				n.abandonStream()
			}
			return err
		})
	}
	if err != nil {
		draft.Discard()
		return err
	}
	if a.config.DeletesSyncFiles() {
		defer a.node.deleteSyncFile(a.files.DumpPath())
	}
	return a.files.LoadDump(l.Loader())
}

// abandonStream ends the stream, because the data that it led to is being replaced.
func (n *Node) abandonStream() {
	n.dropReplicas()
	n.stream.Stop()
	n.StartNewHistory()
}
