//go:build linux

package server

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

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/store"
	"github.com/redisx/redisx/rdb"
)

// attempt is one try at reaching the master and getting in step with it. It runs
// on a goroutine of its own, and touches the server only through inLoop.
type attempt struct {
	server  *server
	config  config.Config
	files   store.Store
	ctx     context.Context
	cancel  context.CancelCauseFunc
	syncing atomic.Bool
	link    *link.Conn
}

func (s *server) connectToMaster() {
	a := &attempt{server: s, config: s.config, files: s.store()}
	a.ctx, a.cancel = context.WithCancelCause(context.Background())
	s.attempt = a
	psync := []string{"PSYNC", "?", "-1"}
	if s.stream.Active() {
		psync = []string{"PSYNC", s.streamID, strconv.FormatInt(s.stream.End()+1, 10)}
	}
	s.inBackground(func() error { return a.run(psync) }, func(err error) {
		if a.cancel(nil); s.attempt != a {
			return
		}
		if s.attempt = nil; err != nil {
			s.logger.warn("Cannot sync with the master %s port %d: %v", a.config.MasterHost, a.config.MasterPort, err)
		}
	})
}

// inLoop runs a step on the server's goroutine, unless the attempt was called off.
func (a *attempt) inLoop(step func(*server) error) error {
	result := make(chan error)
	a.server.poller.Post(func() {
		if a.server.attempt == a {
			result <- step(a.server)
		} else {
			result <- context.Canceled
		}
	})
	return <-result
}

func (a *attempt) run(psync []string) error {
	timeout := seconds(a.config.ReplTimeout)
	dialer := net.Dialer{Timeout: timeout}
	conn, err := dialer.DialContext(a.ctx, "tcp", net.JoinHostPort(a.config.MasterHost, strconv.Itoa(a.config.MasterPort)))
	if err != nil {
		return err
	}
	context.AfterFunc(a.ctx, func() { conn.Close() })
	a.link = link.New(conn, timeout)
	if err := a.introduce(); err != nil {
		return err
	}
	reply, err := a.link.Call(psync...)
	if err != nil {
		return err
	}
	if err := a.getInStep(reply, psync[1] != "?"); err != nil {
		return err
	}
	return a.inLoop(func(s *server) error {
		fd, err := poll.Detach(conn.(*net.TCPConn))
		if err != nil {
			return err
		}
		return s.attachMaster(fd, a.link.Unread())
	})
}

func (a *attempt) introduce() error {
	if err := a.link.Auth(a.config.MasterUser, a.config.MasterPassword); err != nil {
		return err
	}
	options := [][]string{
		{"REPLCONF", "listening-port", strconv.Itoa(cmp.Or(a.config.AnnouncePort, a.config.Port))},
		{"REPLCONF", "capa", "eof", "capa", "psync2"},
	}
	if a.config.AnnounceIP != "" {
		options = append(options, []string{"REPLCONF", "ip-address", a.config.AnnounceIP})
	}
	// A master that lacks an option refuses it, which does no harm.
	for _, option := range options {
		if _, err := a.link.Call(option...); err != nil {
			return err
		}
	}
	return nil
}

// getInStep acts on the reply to PSYNC.
func (a *attempt) getInStep(reply string, mayContinue bool) error {
	words := strings.Fields(reply)
	switch {
	case len(words) > 0 && words[0] == "+CONTINUE" && mayContinue:
		return a.inLoop(func(s *server) error {
			if len(words) > 1 && isStreamID(words[1]) && words[1] != s.streamID {
				s.renameStream(words[1])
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
	var l *loadState
	var direct bool
	if err := a.inLoop(func(s *server) error {
		mode := a.config.DisklessLoad
		l, direct = s.newLoad(), mode == "swapdb" || mode == "on-empty-db" && s.engine.Keyspace().Len() == 0
		return nil
	}); err != nil {
		return err
	}
	if direct {
		if err = l.fromMaster(dump, size); err == nil {
			_, err = io.Copy(io.Discard, dump)
		}
	} else {
		err = a.loadByDisk(l, dump)
	}
	if err == nil {
		err = a.inLoop(func(s *server) error { s.finishFullSync(l, id, offset); return nil })
	}
	if err != nil {
		l.discard()
		_ = a.inLoop(func(s *server) error { s.loading = nil; return nil }) // a load cannot be called off
	}
	return err
}

// loadByDisk lets go of the old data only once the snapshot is on disk, whole
// and checked. So it never needs memory for both.
func (a *attempt) loadByDisk(l *loadState, dump io.Reader) error {
	draft, err := a.files.NewDump()
	if err != nil {
		return err
	}
	err = checkDump(io.TeeReader(dump, draft), a.config.Databases)
	if err == nil {
		err = draft.Sync()
	}
	if err == nil {
		err = a.inLoop(func(s *server) error {
			// A running save would put the old data back over the snapshot.
			s.stopJob()
			if err := draft.CommitDump(); err != nil {
				return err
			}
			s.abandonData()
			s.replaceKeyspace(keyspace.New())
			s.loading = l
			return nil
		})
	}
	if err != nil {
		draft.Discard()
		return err
	}
	return a.files.LoadDump(l.loader())
}

// checkDump reads all of src.
func checkDump(src io.Reader, databases int) error {
	r, err := rdb.NewReader(src, rdb.ReaderOptions{})
	for err == nil {
		var record *rdb.Record
		if record, err = r.Next(); err == nil && record.Kind == rdb.RecordKey && record.Key.DB >= databases {
			err = tooFewDatabases(masterSnapshot, record.Key.DB, databases)
		}
	}
	if errors.Is(err, io.EOF) {
		_, err = io.Copy(io.Discard, src)
	}
	return err
}

// abandonData cuts all that follows from the data, which is about to be replaced.
func (s *server) abandonData() {
	s.stopJob()
	s.dropReplicas()
	s.stream.Stop()
	s.startNewHistory()
	if s.flushed = false; s.log != nil {
		s.log.Detach()
	}
}

func (s *server) finishFullSync(l *loadState, id string, offset int64) {
	s.abandonData()
	s.install(l)
	s.engine.Stats.Changes += int64(s.engine.Keyspace().Len())
	if s.loading != nil {
		s.savedChanges = s.engine.Stats.Changes // the snapshot is the dump now
	}
	s.loading, s.streamID = nil, id
	s.stream.Start(offset)
	if db := l.auxNumber(auxStreamDB); db < int64(s.config.Databases) {
		s.streamDB = int(db)
	}
	s.rewrite.scheduled, s.checkSchedule = s.log != nil, true
}
