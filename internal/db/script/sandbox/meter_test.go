package sandbox

import (
	"errors"
	"runtime"
	"testing"
)

type stepLimit int64

func (stepLimit) Poll() error        { return nil }
func (l stepLimit) StepLimit() int64 { return int64(l) }

func TestStepsCountWorkAndNotTime(t *testing.T) {
	s := New(false)
	for code, stops := range map[string]bool{
		"for i = 1, 4e4 do end":  false,
		"for i = 1, 11e4 do end": true,
		"while true do pcall(function() repeat until false end) end": true,
		"for i = 1, 20 do local text = ('x'):rep(1e5) end":           true,
	} {
		fn, err := s.Compile(code, "test")
		if err != nil {
			t.Fatal(err)
		}
		_, failure := s.Run(fn, stepLimit(100_000))
		if stopped := failure != nil && errors.Is(failure.Stopped, ErrSteps); stopped != stops {
			t.Errorf("%s: %+v", code, failure)
		}
	}
}

// runWithin runs code that may grow the heap by so many bytes.
func runWithin(t *testing.T, s *Sandbox, heapGrowth uint64, code string) *Failure {
	t.Helper()
	fn, err := s.Compile(code, "test")
	if err != nil {
		t.Fatal(err)
	}
	runtime.GC()
	s.meter.heapLimit = heapGrowth
	_, failure := s.Run(fn, stepLimit(0))
	return failure
}

// Each script ends by itself at some hundred megabytes, should the guard fail.
func TestHoardingScriptsAreStopped(t *testing.T) {
	s := New(false)
	for _, code := range []string{
		"local t = {} for i = 1, 1e7 do t[i] = i end",
		"local t for i = 1, 3e6 do t = {t} end",
		"local t = {} for i = 1, 3e3 do t[i] = ('x'):rep(1e5) end",
		"local s = 'x' for i = 1, 28 do s = s .. s end",
		"local f for i = 1, 3e6 do local g = f f = function() return g end end",
		"local t = {} for i = 1, 3e3 do pcall(function() t[i] = ('x'):rep(1e5) end) end",
		"local t = {} for i = 1, 5e4 do t[i] = coroutine.wrap(function() coroutine.yield() end) t[i]() end",
		"cjson.decode('[' .. ('[],'):rep(2e6) .. '1]')",
		`cmsgpack.unpack('\221\0\45\198\192' .. ('\144'):rep(3e6))`,
	} {
		if failure := runWithin(t, s, 16<<20, code); failure == nil || !errors.Is(failure.Stopped, ErrMemory) {
			t.Errorf("%s: %+v", code, failure)
		}
	}
	if failure := runWithin(t, s, 16<<20, "for i = 1, 1e3 do local garbage = ('x'):rep(1e5) end"); failure != nil {
		t.Errorf("garbage counts against a script: %+v", failure)
	}
}
