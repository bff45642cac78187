package sandbox

import (
	lua "github.com/yuin/gopher-lua"
)

func (s *Sandbox) tableFunctions() Functions {
	return Functions{
		"insert": s.insert, "remove": s.remove, "concat": s.concatItems, "sort": s.sort,
		"maxn": s.maxIndex, "foreach": s.forEach(false), "foreachi": s.forEach(true),
		"getn": func(l *lua.LState) int { return pushNumber(l, Length(l.CheckTable(1))) },
	}
}

func (s *Sandbox) insert(l *lua.LState) int {
	t := s.checkWritable(l, 1)
	switch l.GetTop() {
	case 2:
		t.RawSetInt(Length(t)+1, l.Get(2))
	case 3:
		insertItem(t, checkInt(l, 2), l.Get(3))
	default:
		l.RaiseError("wrong number of arguments to 'insert'")
	}
	return 0
}

func (s *Sandbox) remove(l *lua.LState) int {
	t := s.checkWritable(l, 1)
	length := Length(t)
	at := optInt(l, 2, length)
	if at < 1 || at > length {
		return 0
	}
	return Push(l, removeItem(t, at))
}

func (s *Sandbox) concatItems(l *lua.LState) int {
	t, separator := l.CheckTable(1), optString(l, 2, "")
	var parts []string
	for i, last := optInt(l, 3, 1), optInt(l, 4, Length(t)); i <= last; i++ {
		part, ok := String(Item(t, i))
		if !ok {
			l.RaiseError("invalid value (%s) at index %d in table for 'concat'", Item(t, i).Type(), i)
		}
		parts = append(parts, part)
	}
	return pushString(l, s.Join(parts, separator))
}

func (s *Sandbox) maxIndex(l *lua.LState) int {
	var highest lua.LNumber
	for key := range s.Pairs(l.CheckTable(1)) {
		if n, ok := key.(lua.LNumber); ok {
			highest = max(highest, n)
		}
	}
	return Push(l, highest)
}

func (s *Sandbox) forEach(itemsOnly bool) lua.LGFunction {
	return func(l *lua.LState) int {
		visit := l.CheckFunction(2)
		for key, value := range s.Pairs(l.CheckTable(1)) {
			if _, isItem := arrayIndex(key); itemsOnly && !isItem {
				continue
			}
			if result := call(l, visit, key, value); result != lua.LNil {
				return Push(l, result)
			}
		}
		return 0
	}
}

func (s *Sandbox) sort(l *lua.LState) int {
	q := sorter{sandbox: s, state: l, table: s.checkWritable(l, 1)}
	if l.Get(2) != lua.LNil {
		q.order = l.CheckFunction(2)
	}
	q.sort(1, Length(q.table))
	return 0
}

// sorter is Sedgewick's quicksort with a median of three. It is not stable, and
// no other algorithm leaves equal items where the C interpreter leaves them.
type sorter struct {
	sandbox *Sandbox
	state   *lua.LState
	table   *lua.LTable
	order   *lua.LFunction
}

func (q *sorter) less(a, b lua.LValue) bool {
	if q.order != nil {
		return lua.LVAsBool(call(q.state, q.order, a, b))
	}
	q.sandbox.meter.step()
	return q.state.LessThan(a, b)
}

func (q *sorter) swap(i, j int) {
	a, b := Item(q.table, i), Item(q.table, j)
	q.table.RawSetInt(i, b)
	q.table.RawSetInt(j, a)
}

// arrange swaps two items if they are out of order, and reports whether it did.
func (q *sorter) arrange(i, j int) bool {
	wrong := q.less(Item(q.table, j), Item(q.table, i))
	if wrong {
		q.swap(i, j)
	}
	return wrong
}

func (q *sorter) sort(low, high int) {
	for low < high {
		if q.arrange(low, high); high-low == 1 {
			return
		}
		middle := (low + high) / 2
		if !q.arrange(low, middle) {
			q.arrange(middle, high)
		}
		if high-low == 2 {
			return
		}
		// Recursion into the smaller part keeps the stack shallow.
		if pivot := q.partition(low, middle, high); pivot-low < high-pivot {
			q.sort(low, pivot-1)
			low = pivot + 1
		} else {
			q.sort(pivot+1, high)
			high = pivot - 1
		}
	}
}

// partition returns where the item from the middle ends up.
func (q *sorter) partition(low, middle, high int) int {
	pivot := Item(q.table, middle)
	q.swap(middle, high-1)
	for i, j := low, high-1; ; q.swap(i, j) {
		for i++; q.less(Item(q.table, i), pivot); i++ {
			q.checkBounds(i <= high)
		}
		for j--; q.less(pivot, Item(q.table, j)); j-- {
			q.checkBounds(j >= low)
		}
		if j < i {
			q.swap(high-1, i)
			return i
		}
	}
}

func (q *sorter) checkBounds(within bool) {
	if !within {
		q.state.RaiseError("invalid order function for sorting")
	}
}
