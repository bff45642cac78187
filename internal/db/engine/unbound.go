package engine

import (
	"time"

	"github.com/redisx/redisx/internal/format/catalogue"
)

// This file serves the tables that still repeat facts of the catalogue. Only
// their names and handlers count. It goes when the last has become Handlers.

// Flags are those of the catalogue.
type Flags = catalogue.Flags

// The flags of the catalogue.
const (
	Write        = catalogue.Write
	ReadOnly     = catalogue.ReadOnly
	DenyOOM      = catalogue.DenyOOM
	Fast         = catalogue.Fast
	Blocking     = catalogue.Blocking
	Admin        = catalogue.Admin
	PubSub       = catalogue.PubSub
	NoScript     = catalogue.NoScript
	MayReplicate = catalogue.MayReplicate
	Loading      = catalogue.Loading
	Stale        = catalogue.Stale
	NoAuth       = catalogue.NoAuth
	NoMulti      = catalogue.NoMulti
	AllowBusy    = catalogue.AllowBusy
	SkipMonitor  = catalogue.SkipMonitor
	Immediate    = catalogue.Immediate
)

func (e *Engine) bindTables(commands []Command) {
	handlers := Handlers{}
	for _, top := range commands {
		for _, command := range append([]Command{top}, top.Subcommands...) {
			if run, ok := command.Run.(func(*Call)); ok {
				handlers[command.Name] = run
			}
		}
	}
	e.Bind(handlers)
}

// Help is Usage for such a table.
func Help(container string, usage ...string) Command {
	return Command{Name: container + "|help", Run: Usage(usage...)}
}

// Migrate is MigrateWith for such a table.
func Migrate(dial func(host, port string, timeout time.Duration) (Peer, error)) Command {
	return Command{Name: "migrate", Run: MigrateWith(dial)}
}
