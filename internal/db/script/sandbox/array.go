package sandbox

import (
	"sort"

	lua "github.com/yuin/gopher-lua"
)

// gopher-lua pads a table's array up to any integer key below MaxArrayIndex, so
// that seen[userID] = true could take a gigabyte. With a low bound, long arrays
// go on in the hash part, which its RawGetInt, Len, Insert and Remove overlook.
// The functions here take their place.
func init() { lua.MaxArrayIndex = 1 << 17 }

// Item returns t[i], without metamethods.
func Item(t *lua.LTable, i int) lua.LValue {
	if i >= 1 && i < lua.MaxArrayIndex {
		return t.RawGetInt(i)
	}
	return t.RawGetH(lua.LNumber(i))
}

// Length returns #t.
func Length(t *lua.LTable) int {
	known := t.Len()
	if known < lua.MaxArrayIndex-1 {
		return known
	}
	step := 1
	for ; step < 1<<30 && Item(t, known+step) != lua.LNil; step *= 2 {
		known += step
	}
	return known + sort.Search(step, func(i int) bool { return Item(t, known+1+i) == lua.LNil })
}

func lengthOperator(l *lua.LState) int {
	switch v := l.Get(1).(type) {
	case lua.LString:
		return pushNumber(l, len(v))
	case *lua.LTable:
		return pushNumber(l, Length(v))
	}
	return Push(l, applyMetamethod(l, "__len", "get length of", l.Get(1), lua.LNil, false))
}

func insertItem(t *lua.LTable, at int, value lua.LValue) {
	for i := Length(t); i >= max(at, 0); i-- {
		t.RawSetInt(i+1, Item(t, i))
	}
	t.RawSetInt(at, value)
}

// removeItem takes out an item from 1 to the length.
func removeItem(t *lua.LTable, at int) lua.LValue {
	length, removed := Length(t), Item(t, at)
	if length < lua.MaxArrayIndex {
		return t.Remove(at)
	}
	for i := at; i <= length; i++ {
		t.RawSetInt(i, Item(t, i+1))
	}
	return removed
}
