//go:build linux

package server

import "time"

// clock caches the time. Intervals are measured in uptime, which never jumps.
type clock struct {
	started time.Time
	uptime  time.Duration
	// epoch is the Unix time at which uptime was 0, by the wall clock as it is now.
	epoch time.Duration
}

func (c *clock) readClock() {
	now := time.Now()
	c.uptime = now.Sub(c.started)
	c.epoch = time.Duration(now.UnixNano()) - c.uptime
}

// readUptime costs half of readClock, and misses only a change of the wall clock.
func (c *clock) readUptime() { c.uptime = time.Since(c.started) }

func (c *clock) unixMicros() int64  { return (c.epoch + c.uptime).Microseconds() }
func (c *clock) unixMillis() int64  { return (c.epoch + c.uptime).Milliseconds() }
func (c *clock) unixSeconds() int64 { return int64((c.epoch + c.uptime) / time.Second) }

// secondsSince returns the whole seconds since an uptime.
func (c *clock) secondsSince(then time.Duration) int { return int((c.uptime - then) / time.Second) }

func seconds(n int) time.Duration { return time.Duration(n) * time.Second }
