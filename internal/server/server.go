//go:build linux

package server

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/fork"
	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/poll"
)

// redisVersion is the release whose commands the server answers to.
const redisVersion = "7.4.0"

type server struct {
	Options
	config config.Config
	logger logger
	engine *engine.Engine
	poller *poll.Poller
	runID  string
	result chan error

	clock
	nextCron, nextSecond time.Duration

	listeners []int
	// deaf says that the listeners rest, because accepting has failed.
	deaf    bool
	byFD    []*client
	clients map[uint64]*client
	lastID  uint64

	*workspace
	// busy is the client whose script is letting the server answer others.
	busy *client
	// spare is the workspace of those others.
	spare *workspace

	// These lists are worked off at the end of a turn.
	runnable, unsent, dropped []*client
	// timed holds the waiting clients that have a deadline, the soonest first.
	timed    []*client
	pause    pause
	monitors []*client
	topics   [topicKinds]map[string][]*client
	tracking tracking

	expiryPaused bool
	evictor      engine.Evictor
	// evicting says that the data is over maxmemory, and shrinking.
	evicting bool
	// roomAtStart is what makeRoom last said before a command.
	roomAtStart bool
	// shutdown is carried out at the end of the turn.
	shutdown *shutdownRequest
	stats    stats
	slowLog  slowLog
	latency  latencyEvents

	persistence
	replication
}

// Run serves until SHUTDOWN or a signal. It changes the working directory, and
// the process is to exit once it has returned.
func Run(settings config.Config, options Options) error {
	s := newServer(settings, options)
	if err := s.start(); err != nil {
		s.cleanUp()
		return err
	}
	go s.loop()
	return <-s.result
}

func newServer(settings config.Config, options Options) *server {
	s := &server{
		Options: options, config: settings, runID: randomID(), result: make(chan error, 1),
		clock: clock{started: time.Now()}, clients: map[uint64]*client{}, workspace: newWorkspace(),
	}
	s.readClock()
	s.engine = engine.New(keyspace.New(), engine.Options{Host: s, Databases: settings.Databases, Commands: s.commands()})
	s.engine.Scripting.Yield, s.engine.Scripting.Log = s.answerWhileBusy, s.logger.print
	s.engine.Scripting.Rejected = s.countRejection
	s.resetStats()
	return s
}

func (s *server) commands() []engine.Command {
	return slices.Concat(s.connectionCommands(), s.clientCommands(), s.pubSubCommands(), s.configCommands(),
		s.infoCommands(), s.diagnosticCommands(), s.debugCommands(), s.shutdownCommands(),
		s.persistenceCommands(), s.replicationCommands(), []engine.Command{engine.Migrate(dialPeer)}, unsupportedCommands)
}

func (s *server) start() (err error) {
	if err := fork.Available(); err != nil {
		return err
	}
	var warning string
	if s.config.Dir, s.dirLock, warning, err = enterDir(s.config.Dir); err != nil {
		return err
	}
	if err := s.logger.open(s.config.LogFile, s.Output); err != nil {
		return err
	}
	s.applyConfig()
	s.logger.notice("redisx %s is starting in %s", s.Version, s.config.Dir)
	if warning != "" {
		s.logger.warn("%s", warning)
	}
	if ignored := s.config.Ignored(); len(ignored) > 0 {
		s.logger.notice("These directives have no effect here: %s", strings.Join(ignored, ", "))
	}
	s.setUpHugePages()
	s.fitClientsToFileLimit()
	if s.poller, err = poll.New(); err != nil {
		return err
	}
	s.handleSignals()
	if err := s.listen(); err != nil {
		return err
	}
	s.writePidFile()
	s.startNewHistory()
	s.startUp()
	return nil
}

func (s *server) writePidFile() {
	if path := s.config.PidFile; path != "" {
		if err := os.WriteFile(path, fmt.Appendln(nil, os.Getpid()), 0o644); err != nil {
			s.logger.warn("Cannot write the pid file: %v", err)
		}
	}
}

// cleanUp removes the files that say that the server runs.
func (s *server) cleanUp() {
	if len(s.listeners) == 0 {
		return // they may be those of another server
	}
	if s.config.UnixSocket != "" {
		_ = os.Remove(s.config.UnixSocket)
	}
	if pid, _ := os.ReadFile(s.config.PidFile); string(pid) == fmt.Sprintln(os.Getpid()) {
		_ = os.Remove(s.config.PidFile)
	}
}

// exit makes Run return. It does not return itself, so it works inside a script.
func (s *server) exit(err error) {
	s.cleanUp()
	s.result <- err
	select {}
}

// exitIfOutOfMemory is deferred by the goroutines that fill a keyspace.
func (s *server) exitIfOutOfMemory() {
	switch cause := recover().(type) {
	case nil:
	case *slab.OutOfMemory:
		s.result <- fmt.Errorf("%w; set maxmemory, or give the server more memory", cause)
	default:
		panic(cause)
	}
}

// randomID returns 40 hex digits.
func randomID() string {
	var id [20]byte
	_, _ = rand.Read(id[:]) // never fails
	return hex.EncodeToString(id[:])
}
