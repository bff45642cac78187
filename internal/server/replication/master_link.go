//go:build linux

package replication

import (
	"errors"
	"fmt"
	"math"
	"syscall"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/request"
	"github.com/redisx/redisx/internal/server/secure"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/store"
)

// masterLink is a replica's connection to its master. It implements clients.MasterLink.
type masterLink struct {
	*Node
	client  *clients.Client
	upSince time.Duration
	parser  request.Parser
	args    [][]byte
	// session runs the master's commands, whose replies are dropped.
	session engine.Session
	// unapplied holds the bytes of a transaction that has not ended. They count
	// only at its end, so that a broken link resumes before the MULTI.
	unapplied []byte
	logged    loggedOffset
}

// loggedOffset follows how much of the stream a log holds durably, for WAITAOF on the master.
type loggedOffset struct {
	log *store.Log
	// offset moves to nextOffset once the log is synced up to nextPosition.
	offset, nextOffset, nextPosition int64
}

func (o *loggedOffset) update(log *store.Log, streamEnd int64) int64 {
	if log != o.log {
		*o = loggedOffset{log: log, offset: -1, nextOffset: -1}
	}
	if log.Synced() >= o.nextPosition {
		o.offset, o.nextOffset, o.nextPosition = o.nextOffset, streamEnd, log.Position()
	}
	if log.Synced() >= log.Position() {
		o.offset = streamEnd
	}
	return o.offset
}

func (n *Node) replicaOf(call *engine.Call) string {
	host := string(call.Args[1])
	switch port, ok := numtext.ParseInt(call.Args[2]); {
	case n.failover != nil:
		return "ERR REPLICAOF not allowed while failing over."
	case call.ArgIs(1, "no") && call.ArgIs(2, "one"):
		n.promote()
	case !ok || port < 0 || port > math.MaxUint16:
		return "ERR Invalid master port"
	case host == "" || !shared.IsPlainWord(host):
		return "ERR Invalid master host"
	case host == n.Config.MasterHost && int(port) == n.Config.MasterPort:
		n.setbacks.retryAt = 0
		n.Post(n.tendMasterLink)
		return shared.StatusOr(call, "OK Already connected to specified master", "")
	default:
		if call.Nested() && !n.Config.IsReplica() {
			n.demotedBy = n.clients.Current
		}
		n.becomeReplica(host, int(port))
	}
	return shared.StatusOr(call, "OK", "")
}

func (n *Node) becomeReplica(host string, port int) {
	n.setMaster(host, port)
	n.clients.DismissBlocked("UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
	n.Notice("Now a replica of %s port %d", host, port)
	n.Post(n.tendMasterLink)
}

func (n *Node) promote() {
	if !n.Config.IsReplica() {
		return
	}
	if n.setbacks.diverged {
		n.Warn("This server lacks writes of its former master, one of which it could not apply")
	}
	n.setMaster("", 0)
	n.renameStream(shared.RandomID())
	n.streamDB, n.setbacks = -1, setbacks{}
	n.Notice("Now a master")
}

// setMaster leaves the present master, if there is one.
func (n *Node) setMaster(host string, port int) {
	n.Config.MasterHost, n.Config.MasterPort = host, port
	if n.attempt != nil {
		n.attempt.cancel()
		n.disk.CancelLoad() // one that lets commands run meanwhile
	}
	if n.master != nil {
		n.clients.Drop(n.master.client)
	}
	n.attempt, n.downSince, n.setbacks = nil, 0, setbacks{diverged: n.setbacks.diverged}
	n.ModeChanged()
}

// tendMasterLink runs at least once a second.
func (n *Node) tendMasterLink() {
	switch {
	case !n.Config.IsReplica() || n.attempt != nil || n.disk.Loading() || n.Uptime < n.setbacks.retryAt:
	case n.master == nil:
		n.connectToMaster()
	case n.SecondsSince(n.master.client.LastActive) > n.Config.ReplTimeout:
		n.Warn("The master has been silent for longer than repl-timeout")
		n.clients.Drop(n.master.client)
	default:
		n.master.sendAck()
	}
}

// attachMaster takes over the socket, and the part of the stream that was read with the snapshot.
func (n *Node) attachMaster(fd int, conn *secure.Conn, unread []byte) (err error) {
	m := &masterLink{Node: n, upSince: n.Uptime, args: make([][]byte, 0, 1024)}
	m.client, err = n.clients.AddMaster(fd, conn, unread, m)
	if err != nil {
		return err
	}
	n.master, m.session = m, engine.Session{ID: m.client.ID, DB: max(n.streamDB, 0)}
	n.setbacks.failedSyncs = 0
	n.ModeChanged()
	m.sendAck()
	n.Notice("The link to the master is up, at offset %d", n.Offset())
	return nil
}

// Lost implements clients.MasterLink.
func (m *masterLink) Lost() {
	// The socket is closed only when the turn ends, and the master is to know now.
	_ = syscall.Shutdown(m.client.FD, syscall.SHUT_RDWR)
	m.Engine.Reset(&m.session)
	m.master, m.downSince = nil, m.Uptime
	m.Notice("The link to the master is down")
	// A link that broke at once is left to Tend, or the server would spin.
	if m.Uptime-m.upSince > time.Second {
		m.Post(m.tendMasterLink)
	}
}

// Apply implements clients.MasterLink.
func (m *masterLink) Apply(input []byte) []byte {
	for !m.client.Closed {
		args, size, err := m.parser.Next(m.args, input, request.Limits{MaxBulk: math.MaxInt})
		if err != nil {
			m.diverge("the stream makes no sense: " + err.Error())
		}
		if size == 0 {
			break
		}
		if len(args) > 0 {
			m.run(args)
		}
		raw := input[:size]
		input = input[size:]
		if m.session.InMulti() || len(m.unapplied) > 0 {
			m.unapplied = append(m.unapplied, raw...)
			raw = m.unapplied
		}
		if !m.session.InMulti() && !m.client.Closed {
			m.feed(raw)
			m.unapplied, m.streamDB = nil, m.session.DB
		}
	}
	if m.ackIsDue && !m.client.Closed {
		m.sendAck()
	}
	return input
}

func (m *masterLink) run(args [][]byte) {
	if !m.Config.ReplicaIgnoresDiskErrors && m.disk.Objection(true) != "" && catalogue.Has(args[0], catalogue.Write) {
		m.giveUp("replica-ignore-disk-write-errors is no, and a write of the master cannot be stored: " + m.disk.Objection(true))
	}
	errorsBefore := m.Engine.Stats.Errors
	_, _, queued := m.session.Queued()
	m.clients.Begin(m.client)
	err := m.Engine.Replay(&m.session, args)
	m.clients.Current = nil
	if err != nil || m.Engine.Stats.Errors != errorsBefore {
		m.judgeFailure(args, queued, err)
	}
}

// judgeFailure follows a command that has failed on the data, or with err could not
// run at all. queued has the flags of the transaction that it ends.
func (m *masterLink) judgeFailure(args [][]byte, queued catalogue.Flags, err error) {
	flags := queued
	if command, _ := catalogue.ResolveLogged(args); command != nil {
		flags |= command.Flags
	}
	cause := fmt.Sprintf("the master's %.64q has failed here", args[0])
	if err != nil {
		cause = fmt.Sprintf("%s: %v", cause, err)
	}
	if m.Config.OnPropagationError != "ignore" && m.Config.ReadOnly {
		m.giveUp(fmt.Sprintf("propagation-error-behavior is %s, and %s", m.Config.OnPropagationError, cause))
	}
	m.stats.UnknownFromMaster++
	switch {
	case err != nil:
	case flags&catalogue.Script != 0:
		return // what the script has called may have failed on the master too
	case flags&(catalogue.Write|catalogue.Framing) == 0:
		return // it would have changed nothing
	case flags&catalogue.Write != 0 && !m.Config.ReadOnly:
		return // a replica that takes writes of its own is meant to differ
	}
	m.diverge(cause)
}

// giveUp ends the server, as its settings ask.
func (m *masterLink) giveUp(cause string) {
	m.Warn("The server stops: %s", cause)
	m.Exit(errors.New(cause))
}

func (m *masterLink) sendAck() {
	words := []string{"REPLCONF", "ACK", fmt.Sprint(m.Offset())}
	if log := m.disk.Log(); log != nil && log.Live() {
		words = append(words, "FACK", fmt.Sprint(m.logged.update(log, m.Offset())))
	}
	m.ackIsDue = false
	m.clients.SendRaw(m.client, aof.AppendCommand(nil, words...))
}
