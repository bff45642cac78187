package sandbox

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"runtime/metrics"
	"time"
)

const (
	maxHeapGrowth  = 2 << 30
	maxStackGrowth = 128 << 20

	// Instructions differ in cost a millionfold, so the clock says when to look
	// at the limits. It is read once in so many steps.
	stepsPerReading = 32
	pollInterval    = 2 * time.Millisecond

	// bytesPerStep prices the making of a string.
	bytesPerStep = 16
)

// Watcher may stop a script, whatever that does to catch errors.
type Watcher interface {
	// Poll is called every few milliseconds while a script runs.
	Poll() error
	// StepLimit, unless it is 0, is the work after which a script ends with
	// ErrSteps. A step is about one instruction, and counts alike on any machine.
	StepLimit() int64
}

// meter holds a script to its limits. It poses as a context because Done is the
// one hook that gopher-lua calls before every instruction.
type meter struct {
	context.Context
	heapLimit uint64
	watcher   Watcher
	// steps are left until the next reading, and budget after that.
	steps, budget int64
	lastPoll      time.Time
	stopped       error
	// floor is the least heap and stack seen during this run.
	floor [2]uint64
}

func (m *meter) start(watcher Watcher) {
	m.watcher, m.steps, m.lastPoll, m.stopped = watcher, stepsPerReading, time.Now(), nil
	m.budget = cmp.Or(watcher.StepLimit(), math.MaxInt64)
	m.floor = [2]uint64{1 << 62, 1 << 62}
}

func (m *meter) stop(reason error) { m.stopped, m.steps = reason, 0 }

// Done never reports cancellation: it stops a script by a panic.
func (m *meter) Done() <-chan struct{} {
	m.step()
	return nil
}

// step is called for each instruction, and in each loop of a library function
// whose length does not follow from the size of its arguments.
func (m *meter) step() {
	if m.steps--; m.steps < 0 {
		m.checkLimits()
	}
}

func (m *meter) checkLimits() {
	if m.budget -= stepsPerReading - m.steps; m.budget < 0 && m.stopped == nil {
		m.stopped = ErrSteps
	}
	if m.stopped == nil && time.Since(m.lastPoll) >= pollInterval {
		if m.stopped = m.checkMemory(); m.stopped == nil {
			m.stopped = m.watcher.Poll()
		}
		m.lastPoll = time.Now()
	}
	if m.stopped != nil {
		panic(m.stopped)
	}
	m.steps = stepsPerReading
}

// checkMemory watches the whole Go heap, in which a script is the only large
// tenant: the data set lives outside it.
func (m *meter) checkMemory() error {
	if m.overgrown() {
		// It may be garbage.
		if runtime.GC(); m.overgrown() {
			return ErrMemory
		}
	}
	return nil
}

func (m *meter) overgrown() (over bool) {
	samples := [2]metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}}
	metrics.Read(samples[:])
	for i, limit := range [2]uint64{m.heapLimit, maxStackGrowth} {
		used := samples[i].Value.Uint64()
		m.floor[i] = min(m.floor[i], used)
		over = over || used-m.floor[i] > limit
	}
	return over
}
