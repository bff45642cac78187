//go:build linux

package replication

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/persistence"
	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/secure"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/store"
)

// errNotNow marks a refusal of PSYNC for which the master has done no work.
var errNotNow = errors.New("refused")

// attempt is one try at reaching the master and getting in step with it. It runs
// on a goroutine of its own, and touches the node only inside inLoop.
type attempt struct {
	node   *Node
	config config.Config
	files  store.Store
	dialer clients.Dialer
	cancel context.CancelFunc
	// connected, asked and syncing say that the master has taken the connection, has
	// been sent PSYNC, and has begun a full sync.
	connected, asked, syncing atomic.Bool
	link                      *link.Conn
}

func (n *Node) connectToMaster() {
	ctx, cancel := context.WithCancel(context.Background())
	a := &attempt{node: n, config: n.Config, files: n.disk.Store(), cancel: cancel}
	a.dialer.Timeout, a.dialer.Credentials = shared.Seconds(n.Config.ReplTimeout), shared.Either(n.Config.TLS.Replication, n.clients.Credentials, nil)
	n.attempt, n.demotedBy = a, nil
	psync := shared.Either(n.Streaming(), []string{"PSYNC", n.id, fmt.Sprint(n.Offset() + 1)}, []string{"PSYNC", "?", "-1"})
	if n.failover != nil {
		psync = append(psync, "FAILOVER")
	}
	n.InBackground(func() error { return a.run(ctx, psync) }, func(err error) {
		cancel()
		if n.attempt != a {
			return
		}
		n.attempt = nil
		if err != nil {
			n.attemptFailed(a, err)
		}
	})
}

func (n *Node) attemptFailed(a *attempt, err error) {
	n.Warn("Cannot sync with the master %s port %d: %v", a.config.MasterHost, a.config.MasterPort, err)
	switch {
	case n.failover != nil && a.connected.Load():
		n.abortFailover("its target has not taken over")
	case a.asked.Load() && !errors.Is(err, errNotNow):
		// The master may have forked for nothing. A connection that fails sooner costs it little.
		n.Notice("The next attempt is in %v", n.backOff(&n.setbacks.failedSyncs, longestAfterFailure))
	}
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
	a.connected.Store(true)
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
	options := []string{"capa", "psync2", "listening-port", strconv.Itoa(cmp.Or(a.config.AnnouncePort, tlsPort, a.config.Port))}
	if a.config.AnnounceIP != "" {
		options = append(options, "ip-address", a.config.AnnounceIP)
	}
	if err := a.link.Auth(a.config.MasterUser, a.config.MasterPassword); err != nil {
		return "", fmt.Errorf("Unable to AUTH to MASTER: %w", err) //nolint:staticcheck // the text of Redis, which alerts look for
	}
	if err := follow.Introduce(a.link, options...); err != nil {
		return "", err
	}
	a.asked.Store(true)
	return a.link.Call(psync...)
}

// getInStep acts on the reply to PSYNC.
func (a *attempt) getInStep(reply string, mayContinue bool) error {
	switch words := strings.Fields(reply); {
	case len(words) > 0 && words[0] == "+CONTINUE" && mayContinue:
		return a.inLoop(func(n *Node) error {
			if len(words) > 1 && isStreamID(words[1]) && words[1] != n.id {
				n.renameStream(words[1])
			}
			n.endFailover()
			return nil
		})
	case len(words) == 3 && words[0] == "+FULLRESYNC" && isStreamID(words[1]):
		if offset, err := strconv.ParseInt(words[2], 10, 62); err == nil && offset >= 0 {
			return a.fullSync(words[1], offset)
		}
	case strings.HasPrefix(reply, "-") && !strings.Contains(reply, "BGSAVE"):
		return fmt.Errorf("PSYNC is %w: %.200s", errNotNow, reply[1:])
	}
	return fmt.Errorf("PSYNC: %.200s", strings.TrimPrefix(reply, "-"))
}

func (a *attempt) fullSync(id string, offset int64) error {
	a.syncing.Store(true)
	if err := a.inLoop(func(n *Node) error { n.endFailover(); return nil }); err != nil {
		return err
	}
	dump, size, err := a.link.Snapshot()
	if err != nil {
		return err
	}
	defer a.link.KeepAlive()()
	var l *persistence.Load
	var diskless bool
	err = a.inLoop(func(n *Node) error {
		mode := a.config.DisklessLoad
		l, diskless = n.disk.NewLoad(), mode == "swapdb" || mode == "on-empty-db" && n.Engine.Keyspace().Len() == 0
		if diskless {
			// The old data is worth reading only if it is an earlier state of the new.
			n.disk.LoadBeside(l, mode == "swapdb" && id == n.id)
		}
		n.Notice("The master's snapshot is arriving")
		return nil
	})
	if err != nil {
		return err
	}
	if diskless {
		err = l.FromMaster(dump, size)
	} else {
		err = a.loadByDisk(l, dump)
	}
	if err == nil {
		err = a.inLoop(func(n *Node) error {
			n.abandonStream()
			n.disk.Adopt(l)
			n.stream.Start(offset)
			n.id, n.streamDB, n.setbacks.diverged = id, n.streamDBOf(l), false
			return nil
		})
	}
	if err != nil {
		l.Discard()
		_ = a.inLoop(func(n *Node) error { n.disk.CancelLoad(); return nil }) // or setMaster has done that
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
