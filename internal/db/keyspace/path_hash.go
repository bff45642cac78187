package keyspace

import (
	"bytes"

	"github.com/redisx/redisx/rdb"
)

// PathHash maps ordered paths to hashes, a type of Valkey 9.2. A path exists as
// long as it has a field.
type PathHash struct {
	ks *Keyspace
	// paths holds records whose state is a dict.
	paths   tree
	loading record
}

// PathHash returns the value as the path hash that it must be.
func (e Entry) PathHash() *PathHash { return objectAs[*PathHash](e) }

// Has reports whether a path has a field.
func (p *PathHash) Has(path, field []byte) bool {
	r := p.paths.lookup(0, path)
	return r != 0 && stateOf[dict](r).find(field) != 0
}

// Put sets a field of a path.
func (p *PathHash) Put(path, field, value []byte) {
	r := p.paths.lookup(0, path)
	if r == 0 {
		r = p.addPath(path)
	}
	stateOf[dict](r).put(p.ks, field, value, false)
}

func (p *PathHash) addPath(path []byte) record {
	r := newStateRecord[dict](&p.ks.values, path)
	p.paths.insert(&p.ks.values, item{record: r})
	return r
}

// Remove deletes a field of a path and reports whether it was there.
func (p *PathHash) Remove(path, field []byte) bool {
	r := p.paths.lookup(0, path)
	if r == 0 || !stateOf[dict](r).remove(p.ks, field) {
		return false
	}
	if stateOf[dict](r).names.count == 0 {
		p.dropPath(r)
	}
	return true
}

// RemovePaths deletes a path, or all that start with it, and returns their number.
func (p *PathHash) RemovePaths(path []byte, isPrefix bool) (removed int) {
	rank := p.paths.rankOf(0, path)
	for rank < p.paths.count {
		r := p.paths.at(rank).record
		if rest, found := bytes.CutPrefix(r.name(), path); !found || len(rest) > 0 && !isPrefix {
			break
		}
		p.dropPath(r)
		removed++
	}
	return removed
}

func (p *PathHash) dropPath(r record) {
	stateOf[dict](r).free(&p.ks.values)
	p.paths.discard(&p.ks.values, item{record: r})
}

func (p *PathHash) valueType() rdb.Type   { return rdb.TypePathHash }
func (p *PathHash) length() int           { return p.paths.count }
func (p *PathHash) describe(key *rdb.Key) { key.Len = int64(p.paths.count) }

func (p *PathHash) effort() (n int) {
	for r := range p.paths.records {
		if n += 1 + stateOf[dict](r).names.count; n > lazyEffort {
			break
		}
	}
	return n
}

func (p *PathHash) dismantle(w *wreck) {
	w.addTree(p.paths, func(r record) {
		w.addDict(*stateOf[dict](r))
		w.free(r)
	})
}

// compact leaves the fields where they are.
func (p *PathHash) compact(c *Compactor) bool {
	return c.stepInTree(&p.ks.values, &p.paths, func(r record) record { return c.moveRecord(&p.ks.values, r) })
}

func (p *PathHash) memory() int {
	size := p.paths.memory()
	for r := range p.paths.records {
		size += stateOf[dict](r).memory()
	}
	return size
}

func (p *PathHash) load(_ *rdb.Key, e *rdb.Element) error {
	switch {
	case e.Kind == rdb.ElementPath && p.paths.lookup(0, e.Name) == 0:
		p.loading = p.addPath(e.Name)
	case e.Kind != rdb.ElementPath && (e.Kind != rdb.ElementItem || p.loading == 0):
		return errElementOrder
	case e.Kind == rdb.ElementPath || !stateOf[dict](p.loading).put(p.ks, e.Name, e.Value, false):
		return repeatedMember(e.Name)
	}
	return nil
}

func (p *PathHash) loaded() error {
	empty := p.paths.count == 0
	for r := range p.paths.records {
		empty = empty || stateOf[dict](r).names.count == 0
	}
	if empty {
		return errNoItems
	}
	return nil
}

func (p *PathHash) save(out *saver) {
	for path := range p.paths.records {
		fields := &stateOf[dict](path).names
		out.element.Name, out.element.Count = path.name(), uint64(fields.count)
		out.emitValue(rdb.ElementPath, nil)
		for r := range fields.all {
			out.emitItem(r.name(), r.value(), 0, 0)
		}
	}
}
