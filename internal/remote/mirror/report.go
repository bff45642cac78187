package mirror

import (
	"fmt"
	"sync"
	"time"
)

// Phase says what a sync is doing.
type Phase string

// The phases.
const (
	Connecting Phase = "connecting"
	Checking   Phase = "checking"
	Loading    Phase = "snapshot"
	CatchingUp Phase = "catching up"
	InSync     Phase = "in sync"
	Paused     Phase = "cutover"
)

// Phases lists them all.
var Phases = []Phase{Connecting, Checking, Loading, CatchingUp, InSync, Paused}

// Status is the figures of a run so far.
type Status struct {
	Phase Phase
	// Until is a moment up to which the target has all the source's writes. It is
	// zero before the first snapshot is loaded.
	Until time.Time
	// Keys counts those of snapshots, and Commands those of the stream, that were sent.
	Keys, Commands int64
	// Filtered counts the commands that the filters left out, and Lost the commands
	// and keys that the target could not hold in full.
	Filtered, Lost int64
	// StaleKeys wait for a fresh copy, and Copies counts those that got one.
	StaleKeys, Copies int64
	// FullSyncs counts snapshots, one for each shard.
	FullSyncs, Reconnects int64
	SpooledBytes          int64
}

// report gathers the status, and tells the user, from any goroutine.
type report struct {
	changed func(Status)
	tell    func(string)

	mutex  sync.Mutex
	status Status
	// told has the warnings that are given once.
	told        map[string]bool
	lastTrouble time.Time
}

func (r *report) current() Status {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.status
}

func (r *report) update(change func(*Status)) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	change(&r.status)
}

// enter is for the goroutine of the sessions.
func (r *report) enter(phase Phase) {
	if r.current().Phase != phase {
		r.update(func(s *Status) { s.Phase = phase })
		r.changed(r.current())
	}
}

func (r *report) warn(format string, args ...any) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.tell(fmt.Sprintf(format, args...))
}

// warnOnce gives one warning for each cause.
func (r *report) warnOnce(cause, text string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if !r.told[cause] {
		r.told[cause] = true
		r.tell(text)
	}
}

// trouble is warn for what is tried again and again.
func (r *report) trouble(format string, args ...any) {
	const quiet = 10 * time.Second
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if time.Since(r.lastTrouble) > quiet {
		r.lastTrouble = time.Now()
		r.tell(fmt.Sprintf(format, args...))
	}
}

func (r *report) reconnect(format string, args ...any) {
	r.update(func(s *Status) { s.Reconnects++ })
	r.warn(format, args...)
}
