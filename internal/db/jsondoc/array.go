package jsondoc

func (p *Plan) arrays() []*match {
	found := p.targets((*node).isArray)
	for _, m := range found {
		p.open(m.node)
	}
	return found
}

// Append is JSON.ARRAPPEND.
func (p *Plan) Append(values []Value) {
	for _, m := range p.arrays() {
		p.insertAt(m, m.count, values)
	}
}

// Insert is JSON.ARRINSERT.
func (p *Plan) Insert(index int, values []Value) {
	for _, m := range p.arrays() {
		at := index
		if index < 0 && (m.count > 0 || p.dialects != Valkey) {
			at += m.count
		} else if index < 0 {
			at = 0
		}
		p.doubtIf(at < 0 || at > m.count, "its index is outside an array")
		p.insertAt(m, at, values)
	}
}

func (p *Plan) insertAt(m *match, at int, values []Value) {
	for i, value := range values {
		p.later(len(value.text), func() {
			p.doc.nodes++
			m.insert(at+i, newNode(value.text))
		})
	}
}

// Pop is JSON.ARRPOP.
func (p *Plan) Pop(index int) {
	for _, m := range p.arrays() {
		if at := min(fromEnd(index, m.count), m.count-1); at >= 0 {
			p.later(0, func() { m.removeItems(at, at+1) })
		}
	}
}

// fromEnd counts a negative index from the end, and stops at the first item.
func fromEnd(index, count int) int {
	if index < 0 {
		return max(index+count, 0)
	}
	return index
}

// Trim is JSON.ARRTRIM. To valkey-json a negative index is one before the start.
func (p *Plan) Trim(start, stop int) {
	for _, m := range p.arrays() {
		from, to := keptRange(max(start, 0), stop, m.count)
		if p.dialects != Valkey {
			redisFrom, redisTo := keptRange(fromEnd(start, m.count), fromEnd(stop, m.count), m.count)
			p.doubtIf(p.dialects.mayBe(Valkey) && (from != redisFrom || to != redisTo), "only RedisJSON counts its negative index from the end")
			from, to = redisFrom, redisTo
		}
		p.later(0, func() {
			m.removeItems(to, m.count)
			m.removeItems(0, from)
		})
	}
}

func keptRange(start, stop, count int) (from, to int) {
	if stop = min(stop, count-1); start > stop {
		return 0, 0
	}
	return start, stop + 1
}
