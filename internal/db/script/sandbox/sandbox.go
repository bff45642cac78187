// Package sandbox runs Lua 5.1 as Redis embeds it: with no access to files or
// the system, read-only globals, and cjson, cmsgpack, struct and bit.
//
// The interpreter is gopher-lua. A script in a log must compute the very bytes
// that it computed in Redis, so wherever gopher-lua departs from the C
// interpreter (numbers as text, string functions, sort and table order), the
// libraries here replace its own, and rewrite.go routes operators to them.
package sandbox

import (
	"context"
	"errors"
	"fmt"

	lua "github.com/yuin/gopher-lua"
)

const (
	// MaxString is the longest string that a script can make.
	MaxString = 512 << 20

	maxCallDepth = 20000   // Lua calls within one thread
	maxNesting   = 200     // protected calls and coroutines within each other
	maxRegisters = 1 << 20 // stack slots of one thread
	maxResults   = 8000    // values that a library function returns
)

// ErrMemory stops a script that takes too much memory.
var ErrMemory = errors.New("script uses too much memory")

// ErrSteps stops a script that has used up its Watcher's StepLimit.
var ErrSteps = errors.New("script takes too many steps")

// Sandbox is one interpreter. It serves one goroutine.
type Sandbox struct {
	// Globals holds the global variables, and is writable from Go.
	Globals *lua.LTable

	state  *lua.LState
	legacy bool
	// behind maps each read-only view to the table that it shows.
	behind  map[*lua.LTable]*lua.LTable
	helpers []lua.LValue
	random  rand48
	// presized remembers how many fields constructors made room for.
	presized map[*lua.LTable]int

	idle   []*lua.LState
	active []*lua.LState

	meter meter
}

// New returns a sandbox. A legacy one behaves as Redis did before 7.0: scripts
// can change libraries and existing globals.
func New(legacy bool) *Sandbox {
	s := &Sandbox{
		legacy:   legacy,
		behind:   map[*lua.LTable]*lua.LTable{},
		presized: map[*lua.LTable]int{},
		meter:    meter{Context: context.Background(), heapLimit: maxHeapGrowth},
		state: lua.NewState(lua.Options{
			SkipOpenLibs:        true,
			CallStackSize:       maxCallDepth,
			MinimizeStackMemory: true,
			RegistrySize:        256,
			RegistryGrowStep:    4096,
			RegistryMaxSize:     maxRegisters,
		}),
	}
	s.openLibraries()
	return s
}

// Failure says why a script did not return.
type Failure struct {
	// Value is what the script raised, unless it was stopped.
	Value lua.LValue
	// Stopped is why the script was stopped from outside: the error of
	// Poll, ErrMemory, ErrSteps, or a fault of the interpreter.
	Stopped error
	// Source and Line locate the innermost Lua code. Line is 0 if there is none.
	Source string
	Line   int
}

// Run calls fn and returns its first result.
func (s *Sandbox) Run(fn *lua.LFunction, watcher Watcher, args ...lua.LValue) (lua.LValue, *Failure) {
	s.meter.start(watcher)
	clear(s.presized)
	result := lua.LNil
	failure := s.protect(fn, args, func(thread *lua.LState) { result = thread.Get(1) })
	return result, failure
}

// protect calls fn on a thread of its own, and shows that thread to collect
// while it holds the results. An error in gopher-lua cuts off the upvalues of
// every function on the thread, so its own protected calls corrupt the caller.
func (s *Sandbox) protect(fn lua.LValue, args []lua.LValue, collect func(*lua.LState)) (failure *Failure) {
	if len(s.active) >= maxNesting {
		return &Failure{Value: lua.LString("C stack overflow")}
	}
	thread, current, nesting := s.takeThread(), s.state.G.CurrentThread, len(s.active)
	s.active = append(s.active, thread)
	defer func() {
		s.active, s.state.G.CurrentThread = s.active[:nesting], current
		if cause := recover(); cause != nil {
			failure = s.failure(thread, cause)
			return
		}
		thread.SetTop(0)
		s.idle = append(s.idle, thread)
	}()
	thread.Push(fn)
	for _, arg := range args {
		thread.Push(arg)
	}
	thread.Call(len(args), lua.MultRet)
	collect(thread)
	return nil
}

func (s *Sandbox) takeThread() *lua.LState {
	if n := len(s.idle); n > 0 {
		thread := s.idle[n-1]
		s.idle = s.idle[:n-1]
		return thread
	}
	thread, _ := s.state.NewThread()
	thread.SetContext(&s.meter)
	thread.Panic = func(l *lua.LState) { panic(&lua.ApiError{Object: l.Get(-1)}) }
	return thread
}

func (s *Sandbox) failure(thread *lua.LState, cause any) *Failure {
	failure := &Failure{}
	if raised, ok := cause.(*lua.ApiError); ok {
		failure.Value = raised.Object
	} else if cause == "lua callstack overflow" { // the one error that gopher-lua does not wrap
		failure.Value = lua.LString("stack overflow")
	} else if s.meter.stopped == nil {
		s.meter.stop(fmt.Errorf("the Lua interpreter failed: %v", cause))
	}
	failure.Stopped = s.meter.stopped
	for level := 0; level < 2 && failure.Line == 0; level++ {
		failure.Source, failure.Line = position(thread, level)
	}
	return failure
}

// position locates the function at a level of the stack; line is 0 for Go code.
func position(l *lua.LState, level int) (source string, line int) {
	frame, ok := l.GetStack(level)
	if !ok {
		return "", 0
	}
	if _, err := l.GetInfo("Sl", frame, lua.LNil); err != nil {
		return "", 0
	}
	return frame.Source, max(frame.CurrentLine, 0)
}

// Stop ends the running script at once. Only a function that it called may call Stop.
func (s *Sandbox) Stop(reason error) {
	s.meter.stop(reason)
	panic(reason)
}

// reserve is called before a string of that size is made.
func (s *Sandbox) reserve(size int) {
	if size > MaxString {
		s.Stop(ErrMemory)
	}
	s.Charge(0, size)
}

// Charge counts work that was done outside Lua against the running script.
func (s *Sandbox) Charge(steps, bytes int) {
	s.meter.steps -= int64(steps + bytes/bytesPerStep)
	s.meter.step()
}

// grew is called after a step that appended to a string being built.
func (s *Sandbox) grew(out []byte) {
	if len(out) > MaxString {
		s.Stop(ErrMemory)
	}
	s.meter.step()
}
