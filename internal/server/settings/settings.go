// Package settings lets clients read and change the settings of a running
// server, and passes them on to the engine and the other parts.
package settings

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/shared"
)

// Editor is the server's part for settings.
type Editor struct {
	*shared.Env
	// Allows applies enable-protected-configs to the current client.
	Allows func(setting string) bool
	// Prepare sees the next settings before they take effect, and may refuse them.
	Prepare func(next *config.Config) error
	// ForRewrite returns the settings and the user lines that CONFIG REWRITE is to write.
	ForRewrite func() (config.Config, [][]string, error)
	// Followers are called after every change.
	Followers []func()
}

// Bind binds the subcommands of CONFIG.
func (e *Editor) Bind() {
	e.Engine.Bind(engine.Handlers{
		"config|get":     e.get,
		"config|set":     shared.OKOr(e.set),
		"config|rewrite": shared.OKOr(e.rewrite),
		"config|help": engine.Usage("GET <pattern> [<pattern> ...]", "    The settings whose names match.",
			"SET <name> <value> [<name> <value> ...]", "    Change settings, all or none.",
			"RESETSTAT", "    Reset the counters of INFO.", "REWRITE", "    Write the settings to the configuration file."),
	})
}

func (e *Editor) get(call *engine.Call) {
	found := map[string]string{}
	for _, pattern := range call.Args[2:] {
		maps.Copy(found, e.Config.Get(string(pattern)))
	}
	call.Map(len(found))
	for _, name := range slices.Sorted(maps.Keys(found)) {
		shared.Bulks(call.Writer, name, found[name])
	}
}

func (e *Editor) set(call *engine.Call) string {
	if len(call.Args)%2 != 0 {
		return shared.SyntaxError
	}
	next, seen := e.Config, map[string]bool{}
	for pair := range slices.Chunk(call.Args[2:], 2) {
		name := strings.ToLower(string(pair[0]))
		err := next.Set(name, string(pair[1]), e.Allows(e.Config.ProtectedConfigs))
		if seen[name] {
			err = errors.New("duplicate parameter")
		}
		seen[name] = true
		if errors.Is(err, config.ErrUnknown) {
			return fmt.Sprintf("ERR Unknown option or number of arguments for CONFIG SET - '%.128s'", name)
		} else if err != nil {
			return fmt.Sprintf("ERR CONFIG SET failed (possibly related to argument '%s') - %v", name, err)
		}
	}
	if err := e.Prepare(&next); err != nil {
		return "ERR CONFIG SET failed - " + err.Error()
	}
	e.Config = next
	e.Apply()
	return ""
}

// Apply passes the settings on to those who keep something derived from them.
func (e *Editor) Apply() {
	c := &e.Config
	e.Level.Store(int32(slices.Index(config.LogLevels, c.LogLevel)))
	e.HidesData.Store(c.HideUserData)
	e.Engine.MaxStringLen, e.Engine.HLLSparseLimit, e.Engine.Idempotence = c.MaxBulk, c.HLLSparseBytes, c.Idempotence()
	e.Engine.OnlyChangesTouch = c.Eviction().CountsChanges()
	e.Engine.Events = shared.Either(c.Events.Keyspace || c.Events.Keyevent, c.Events.Classes, 0)
	e.Engine.Scripting.BusyAfter = time.Duration(c.BusyMillis) * time.Millisecond
	c.ApplyTo(e.Engine.Keyspace(), e.UnixSeconds())
	for _, follow := range e.Followers {
		follow()
	}
}

func (e *Editor) rewrite(*engine.Call) string {
	path := e.Config.File
	if path == "" {
		return "ERR the server is running without a config file"
	}
	settings, users, err := e.ForRewrite()
	if err != nil {
		return shared.ErrorText(err)
	}
	text, err := os.ReadFile(path)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		text, err = settings.Rewrite(text, users)
	}
	if err == nil {
		err = durable.WriteFile(durable.OS, path, text, durable.Options{Force: true, Like: path})
	}
	return shared.ErrorText(err)
}
