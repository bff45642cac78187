// Package shared holds what every part of the server works with: the settings,
// the engine, the clock and the server's messages. It knows none of the parts.
package shared

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/config"
)

// RedisVersion is the release whose commands the server answers to.
const RedisVersion = "7.4.0"

// BaseMemory stands for what a server without data needs.
const BaseMemory = 1 << 20

// Env is embedded by each part. It belongs to the goroutine of the loop; others
// may use only Post and the Logger.
type Env struct {
	Clock
	Logger
	// Version is that of redisx.
	Version string
	Config  config.Config
	Engine  *engine.Engine
	// ClientMemory is what the part for connections holds on behalf of clients.
	ClientMemory int
	// Post has the loop run a task.
	Post func(task func())
	// ModeChanged is to be called when the server's role changes, a pause begins
	// or ends, or something starts to need the commands that the engine logs.
	ModeChanged func()
	// Exit ends the server at once, and does not return.
	Exit func(error)
	// Result takes the error with which the server ends.
	Result chan error
}

// UsedMemory leaves out the buffers of replicas and of the log, because evicting
// keys to make room for them would only make them grow.
func (e *Env) UsedMemory() int { return e.Engine.Keyspace().Memory() + BaseMemory + e.ClientMemory }

// InBackground runs work on another goroutine, and then done in the loop.
func (e *Env) InBackground(work func() error, done func(error)) {
	go func() {
		defer e.ExitIfOutOfMemory()
		err := work()
		e.Post(func() { done(err) })
	}()
}

// ExitIfOutOfMemory is deferred by the goroutines that fill a keyspace.
func (e *Env) ExitIfOutOfMemory() {
	switch cause := recover().(type) {
	case nil:
	case *slab.OutOfMemory:
		e.Result <- fmt.Errorf("%w; set maxmemory, or give the server more memory", cause)
	default:
		panic(cause)
	}
}

// Clock caches the time. Intervals are measured in Uptime, which never jumps.
type Clock struct {
	Started time.Time
	Uptime  time.Duration
	// Epoch is the Unix time at which Uptime was 0, by the wall clock as it is now.
	Epoch time.Duration
}

// ReadClock brings the cache up to date.
func (c *Clock) ReadClock() {
	now := time.Now()
	c.Uptime = now.Sub(c.Started)
	c.Epoch = time.Duration(now.UnixNano()) - c.Uptime
}

// ReadUptime costs half as much as ReadClock, but misses a change of the wall clock.
func (c *Clock) ReadUptime() { c.Uptime = time.Since(c.Started) }

func (c *Clock) UnixMicros() int64  { return (c.Epoch + c.Uptime).Microseconds() }
func (c *Clock) UnixMillis() int64  { return (c.Epoch + c.Uptime).Milliseconds() }
func (c *Clock) UnixSeconds() int64 { return int64((c.Epoch + c.Uptime) / time.Second) }

// SecondsSince returns the whole seconds since an earlier Uptime.
func (c *Clock) SecondsSince(then time.Duration) int { return int((c.Uptime - then) / time.Second) }

// Seconds turns the value of a setting into a duration.
func Seconds(n int) time.Duration { return time.Duration(n) * time.Second }

// RandomID returns 40 hex digits.
func RandomID() string {
	var id [20]byte
	_, _ = rand.Read(id[:]) // never fails
	return hex.EncodeToString(id[:])
}
