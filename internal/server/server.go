//go:build linux

package server

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/fork"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/server/access"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/debug"
	"github.com/redisx/redisx/internal/server/memory"
	"github.com/redisx/redisx/internal/server/persistence"
	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/pubsub"
	"github.com/redisx/redisx/internal/server/replication"
	"github.com/redisx/redisx/internal/server/settings"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/stats"
)

// server wires the parts together, and runs the loop.
type server struct {
	*shared.Env
	stats       *stats.Stats
	clients     *clients.Table
	access      *access.Guard
	pubsub      *pubsub.Hub
	disk        *persistence.Disk
	replication *replication.Node
	memory      *memory.Keeper
	settings    *settings.Editor

	// nextCron and nextSecond are the uptimes at which periodic work is due.
	nextCron, nextSecond time.Duration
	// shutdown is carried out at the end of the turn.
	shutdown *shutdownRequest
}

// Run serves until SHUTDOWN or a signal. It changes the working directory, and
// the process is to exit once it has returned.
func Run(initial config.Config, options Options) error {
	poller, err := poll.New()
	if err := cmp.Or(fork.Available(), err); err != nil {
		return err
	}
	s := newServer(initial, options, poller)
	if err := s.start(); err != nil {
		return err
	}
	go s.loop()
	return <-s.Result
}

func newServer(initial config.Config, options Options, poller *poll.Poller) *server {
	env := &shared.Env{Version: options.Version, Config: initial, Post: poller.Post, Result: make(chan error, 1)}
	env.Started, env.Path, env.Output = time.Now(), initial.LogFile, options.Output
	env.ReadClock()
	s := &server{Env: env}
	env.Engine, env.ModeChanged = engine.New(keyspace.New(), engine.Options{Host: s, Databases: initial.Databases}), s.modeChanged

	s.stats = stats.New(env)
	s.clients = clients.New(env, s.stats, poller)
	s.access = access.New(env, s.clients, s.stats)
	s.pubsub = pubsub.New(env, s.clients)
	s.disk = persistence.New(env, s.stats)
	s.replication = replication.New(env, s.clients, s.disk, s.stats)
	s.memory = memory.New(env, s.stats, func() bool { return s.disk.Loading() || s.clients.Paused() })
	prepare := func(next *config.Config) error { return s.clients.ChangeTLS(next, s.disk.Prepare) }
	s.settings = &settings.Editor{Env: env, Allows: s.access.Allows, Prepare: prepare, ForRewrite: s.access.ForRewrite, Followers: []func(){
		s.stats.Configure, s.access.Configure, s.clients.Configure, s.pubsub.LimitTracking, s.disk.Configure, s.replication.Configure, s.memory.Configure, s.modeChanged,
	}}

	// These calls go against the direction of the imports.
	s.clients.Gate, s.clients.Feeds, s.clients.OnClose = s.access, s.pubsub, s.replication.Forget
	s.access.Subscriptions, env.Exit = s.pubsub.Subscriptions, s.exit
	s.disk.Replies, s.disk.Replicas, s.disk.OnReplace = s.clients, s.replication, s.pubsub.InvalidateAll
	env.Engine.Scripting.Yield, env.Engine.Scripting.Log = func() { s.clients.ServeDuringScript(s.endTurn) }, env.Print

	s.memory.Buffers, s.memory.PurgeBuffers = s.buffers, s.clients.Purge

	s.settings.Bind()
	debug.Server{Env: env, Files: s.disk, Allows: s.access.Allows, StartNewHistory: s.replication.StartNewHistory, ExpiryOff: &s.memory.ExpiryOff}.Bind()
	env.Engine.Bind(unsupported, engine.Handlers{
		"shutdown": shared.Checked(s.requestShutdown),
		"migrate":  engine.MigrateWith(s.dialPeer),
		"info": s.stats.Info(stats.Sections{
			"Clients": {s.clients.Report}, "Persistence": {s.disk.Report}, "Stats": {s.memory.ReportStats, s.pubsub.ReportStats, s.access.ReportStats}, "Replication": {s.replication.Report},
			"Memory": {s.memory.Report, s.disk.ReportMemory},
		}),
	})
	return s
}

// unsupported commands say plainly what this server lacks.
var unsupported = engine.Handlers{
	"asking": noCluster, "readonly": noCluster, "readwrite": noCluster,
	"sentinel": func(call *engine.Call) { call.Error("ERR redisx does not support running as a Sentinel") },
	"module": func(call *engine.Call) {
		if call.ArgIs(1, "list") {
			call.Array(0)
		} else {
			call.Error("ERR redisx does not support modules")
		}
	},
}

func noCluster(call *engine.Call) { call.Error("ERR This instance has cluster support disabled") }

func (s *server) buffers() memory.Buffers {
	b := memory.Buffers{Backlog: s.replication.BacklogMemory()}
	b.Replicas, b.Clients = s.clients.Memory()
	if log := s.disk.Log(); log != nil {
		b.Log = log.Buffered()
	}
	return b
}

// dialPeer connects to the other end of a MIGRATE.
func (s *server) dialPeer(host, port string, timeout time.Duration) (engine.Peer, error) {
	dialer := clients.Dialer{Credentials: shared.Either(s.Config.TLS.Migrate, s.clients.Credentials, nil)}
	dialer.Timeout = timeout
	_, conn, err := dialer.Connect(context.Background(), host, port)
	if err != nil {
		return nil, err
	}
	return link.New(conn, timeout), nil
}

func (s *server) start() (err error) {
	s.Config.Dir, err = s.disk.EnterDir(s.Config.Dir)
	if err != nil {
		return err
	}
	if err := s.WriteLog(""); err != nil && s.Config.LogFile != "" {
		return fmt.Errorf("logfile: %w", err)
	}
	s.settings.Apply()
	s.Notice("redisx %s is starting in %s", s.Version, s.Config.Dir)
	if ignored := s.Config.Ignored(); len(ignored) > 0 {
		s.Notice("These directives have no effect here: %s", strings.Join(ignored, ", "))
	}
	if err := s.access.Start(); err != nil {
		return err
	}
	s.disk.SetUpHugePages()
	s.handleSignals()
	if err := s.clients.Listen(); err != nil {
		return err
	}
	if path := s.Config.PidFile; path != "" {
		if err := os.WriteFile(path, fmt.Appendln(nil, os.Getpid()), 0o644); err != nil {
			s.Warn("Cannot write the pid file: %v", err)
		}
	}
	s.tellSystemd("STATUS=Loading the data")
	s.disk.Load(s.loaded)
	return nil
}

// loaded follows the load at the start. Until then clients get LOADING.
func (s *server) loaded(l *persistence.Load, err error) {
	if err != nil {
		if s.Config.LogFile != "" {
			s.Warn("Cannot start: %s", advice.Text(err))
		}
		s.exit(err)
	}
	s.replication.ResumeHistory(l)
	s.settings.Apply()
	if !s.Config.AppendOnly {
		s.disk.DropExpired()
	}
	s.Notice("Ready to accept connections")
	s.tellSystemd("STATUS=Ready to accept connections\nREADY=1")
	s.replication.Tend()
}

func (s *server) loop() {
	defer s.ExitIfOutOfMemory()
	for {
		s.clients.ServeReady(s.memory.Idle(s.nextCron - s.Uptime))
		s.clients.EndDueWaits()
		if s.Uptime >= s.nextCron {
			s.cron()
		}
		s.memory.Evict()
		s.clients.ResumeRunnable()
		s.replication.AdvanceFailover()
		s.replication.RequestAcks()
		s.disk.SaveIfFlushed()
		s.endTurn()
		s.disk.StartScheduled()
		s.memory.Work(s.clients.Woke)
		s.ReadUptime()
		s.stats.Turns, s.stats.TurnTime = s.stats.Turns+1, s.stats.TurnTime+s.Uptime-s.clients.Woke
	}
}

// endTurn writes the log, and only then the replies that depend on it.
func (s *server) endTurn() {
	s.disk.FlushLog()
	s.replication.EndWaits()
	s.clients.SendReplies()
	if s.shutdown != nil {
		s.shutDown()
	}
}

// cron does the work that is due hz times a second, and that which is due once a second.
func (s *server) cron() {
	period := time.Second / time.Duration(min(max(s.Config.Hz, 1), 500))
	ks := s.Engine.Keyspace()
	s.nextCron, s.Engine.Now, ks.Access.Seconds = s.Uptime+period, s.UnixMillis(), s.UnixSeconds()
	s.memory.ExpireKeys(period / 4)
	s.memory.MakeRoom(false)
	s.memory.Tend()
	s.disk.Tend()
	if s.Uptime < s.nextSecond {
		return
	}
	s.nextSecond = s.Uptime + time.Second - period/2
	s.stats.Sample()
	s.replication.Tend()
	s.clients.Tend()
}
