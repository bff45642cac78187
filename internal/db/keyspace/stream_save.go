package keyspace

import "github.com/redisx/redisx/rdb"

func (s *Stream) valueType() rdb.Type { return rdb.TypeStream }
func (s *Stream) length() int         { return int(s.Length) }

func (s *Stream) memory() int {
	size := s.nodes.memory() + s.groups.memory() + s.producers.memory()
	for r := range s.nodes.records {
		size += streamNode{r}.body().Cap()
	}
	for g := range s.AllGroups {
		size += g.pending.memory() + g.consumers.memory()
	}
	for r := range s.producers.records {
		size += stateOf[producerState](r).byName.memory()
	}
	return size
}

func (s *Stream) effort() int {
	n := s.nodes.count + s.producers.count
	for g := range s.AllGroups {
		if n += 1 + g.pending.count + g.consumers.count; n > lazyEffort {
			break
		}
	}
	return n
}

func (s *Stream) dismantle(w *wreck) {
	w.addTree(s.nodes, func(r record) {
		w.heap.Free(*streamNode{r}.body())
		w.free(r)
	})
	w.addTree(s.groups, func(r record) {
		s.groupOf(r).dismantle(w)
		w.free(r)
	})
	s.dismantleProducers(w)
}

// compact leaves groups and producers where they are, as their records lie in several trees.
func (s *Stream) compact(c *Compactor) bool {
	return c.stepInTree(s.heap(), &s.nodes, func(r record) record {
		body := streamNode{r}.body()
		*body = c.move(s.heap(), *body)
		return c.moveRecord(s.heap(), r)
	})
}

func (s *Stream) describe(key *rdb.Key) { key.Packed, key.Len = true, int64(s.nodes.count) }

func (s *Stream) save(out *saver) {
	e := &out.element
	for r := range s.nodes.records {
		e.ID = r.id()
		out.emitBlock(rdb.ElementStreamNode, streamNode{r}.listpack())
	}
	e.Stream = s.StreamState
	out.emitValue(rdb.ElementStreamState, nil)
	for g := range s.AllGroups {
		g.save(out)
	}
	if s.Idempotence != rdb.DefaultIdempotence() {
		s.saveProducers(out)
	}
}

func (g Group) save(out *saver) {
	e := &out.element
	e.Name = g.Name()
	e.Group = rdb.Group{LastID: g.LastID, EntriesRead: g.EntriesRead, Pending: uint64(g.pending.count), Consumers: uint64(g.consumers.count)}
	out.emitValue(rdb.ElementGroup, nil)
	g.Pending().save(out, rdb.ElementPending)
	for c := range g.Consumers {
		e.Name, e.Consumer = c.Name(), rdb.Consumer{SeenAt: c.SeenAt, ActiveAt: c.ActiveAt, Pending: uint64(c.owned.count)}
		out.emitValue(rdb.ElementConsumer, nil)
		c.Pending().save(out, rdb.ElementOwnedID)
	}
	g.Released().save(out, rdb.ElementReleasedID)
}

func (l PendingList) save(out *saver, kind rdb.ElementKind) {
	for p := range l.All {
		out.element.ID, out.element.Pending = p.ID(), p.Pending
		out.emitValue(kind, nil)
	}
}

func (s *Stream) saveProducers(out *saver) {
	e := &out.element
	e.Idempotence = s.Idempotence
	out.emitValue(rdb.ElementIdempotence, nil)
	for producer := range s.producers.records {
		ids := &stateOf[producerState](producer).byAge
		e.Name, e.Count = producer.name(), uint64(ids.count)
		out.emitValue(rdb.ElementProducer, nil)
		for r := range ids.records {
			e.Name, e.ID = r.name(), stateOf[idempotentState](r).entry
			out.emitValue(rdb.ElementIdempotentID, nil)
		}
	}
}
