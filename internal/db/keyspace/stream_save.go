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

func (s *Stream) free() {
	for r := range s.nodes.records {
		s.heap().Free(*streamNode{r}.body())
	}
	s.nodes.freeAll(s.heap())
	for g := range s.AllGroups {
		g.free()
	}
	s.groups.freeAll(s.heap())
	s.ForgetProducers()
}

func (s *Stream) describe(key *rdb.Key) { key.Packed, key.Len = true, int64(s.nodes.count) }

func (s *Stream) save(out *saver) error {
	e := &out.element
	for r := range s.nodes.records {
		e.ID = r.id()
		if err := out.emitBlock(rdb.ElementStreamNode, streamNode{r}.listpack()); err != nil {
			return err
		}
	}
	e.Stream = s.StreamState
	if err := out.emitValue(rdb.ElementStreamState, nil); err != nil {
		return err
	}
	for g := range s.AllGroups {
		if err := g.save(out); err != nil {
			return err
		}
	}
	if s.Idempotence == rdb.DefaultIdempotence() {
		return nil
	}
	return s.saveProducers(out)
}

func (g Group) save(out *saver) error {
	e := &out.element
	e.Name = g.Name()
	e.Group = rdb.Group{LastID: g.LastID, EntriesRead: g.EntriesRead, Pending: uint64(g.pending.count), Consumers: uint64(g.consumers.count)}
	if err := out.emitValue(rdb.ElementGroup, nil); err != nil {
		return err
	}
	if err := g.Pending().save(out, rdb.ElementPending); err != nil {
		return err
	}
	for c := range g.Consumers {
		e.Name, e.Consumer = c.Name(), rdb.Consumer{SeenAt: c.SeenAt, ActiveAt: c.ActiveAt, Pending: uint64(c.owned.count)}
		if err := out.emitValue(rdb.ElementConsumer, nil); err != nil {
			return err
		}
		if err := c.Pending().save(out, rdb.ElementOwnedID); err != nil {
			return err
		}
	}
	return g.Released().save(out, rdb.ElementReleasedID)
}

func (l PendingList) save(out *saver, kind rdb.ElementKind) error {
	for p := range l.All {
		out.element.ID, out.element.Pending = p.ID(), p.Pending
		if err := out.emitValue(kind, nil); err != nil {
			return err
		}
	}
	return nil
}

func (s *Stream) saveProducers(out *saver) error {
	e := &out.element
	e.Idempotence = s.Idempotence
	if err := out.emitValue(rdb.ElementIdempotence, nil); err != nil {
		return err
	}
	for producer := range s.producers.records {
		ids := &stateOf[producerState](producer).byAge
		e.Name, e.Count = producer.name(), uint64(ids.count)
		if err := out.emitValue(rdb.ElementProducer, nil); err != nil {
			return err
		}
		for r := range ids.records {
			e.Name, e.ID = r.name(), stateOf[idempotentState](r).entry
			if err := out.emitValue(rdb.ElementIdempotentID, nil); err != nil {
				return err
			}
		}
	}
	return nil
}
