package keyspace

import "github.com/redisx/redisx/rdb"

// producerState holds the idempotent ids that one producer has used of late.
type producerState struct {
	// byName owns the records. In byAge the score is the turn.
	byName, byAge tree
	turns         float64
}

type idempotentState struct {
	entry rdb.StreamID
	turn  float64
}

// Recall returns the entry that a producer added under an idempotent id.
func (s *Stream) Recall(producer, name []byte) (rdb.StreamID, bool) {
	if p := s.producers.lookup(0, producer); p != 0 {
		if r := stateOf[producerState](p).byName.lookup(0, name); r != 0 {
			return stateOf[idempotentState](r).entry, true
		}
	}
	return rdb.StreamID{}, false
}

// Remember records an idempotent id as the producer's newest, and forgets its
// oldest if it now has too many.
func (s *Stream) Remember(producer, name []byte, entry rdb.StreamID) {
	p := stateOf[producerState](s.producer(producer))
	s.remember(p, name, entry)
	s.Idempotence.Added++
	if uint64(p.byAge.count) > s.Idempotence.MaxEntries {
		s.forget(p, p.byAge.at(0).record)
	}
}

// producer finds or makes a producer.
func (s *Stream) producer(name []byte) record {
	r := s.producers.lookup(0, name)
	if r == 0 {
		r = newStateRecord[producerState](s.heap(), name)
		s.producers.insert(s.heap(), item{record: r})
		s.Idempotence.Producers++
	}
	return r
}

func (s *Stream) remember(p *producerState, name []byte, entry rdb.StreamID) {
	if old := p.byName.lookup(0, name); old != 0 {
		s.forget(p, old)
	}
	p.turns++
	r := newStateRecord[idempotentState](s.heap(), name)
	*stateOf[idempotentState](r) = idempotentState{entry, p.turns}
	p.byName.insert(s.heap(), item{record: r})
	p.byAge.insert(s.heap(), item{p.turns, r})
}

func (s *Stream) forget(p *producerState, r record) {
	p.byAge.remove(s.heap(), item{stateOf[idempotentState](r).turn, r})
	p.byName.discard(s.heap(), item{record: r})
}

// Outlived reports whether the idempotent id of an entry no longer counts at a
// time in Unix milliseconds.
func (s *Stream) Outlived(entry rdb.StreamID, now uint64) bool {
	return now >= entry.Ms && (now-entry.Ms)/1000 >= s.Idempotence.Duration
}

// ForgetOutlived drops the expired ids of one producer. It picks the next producer after
// each Remember, so that producers which have stopped writing are removed in time.
func (s *Stream) ForgetOutlived(now uint64) {
	if s.producers.count == 0 {
		return
	}
	it := s.producers.at(int(s.Idempotence.Added % uint64(s.producers.count)))
	p := stateOf[producerState](it.record)
	for p.byAge.count > 0 {
		oldest := p.byAge.at(0).record
		if !s.Outlived(stateOf[idempotentState](oldest).entry, now) {
			return
		}
		s.forget(p, oldest)
	}
	s.producers.discard(s.heap(), it)
	s.Idempotence.Producers--
}

// ForgetProducers drops all producers with their ids.
func (s *Stream) ForgetProducers() {
	demolish(s.heap(), s.dismantleProducers)
	s.producers, s.Idempotence.Producers = tree{}, 0
}

func (s *Stream) dismantleProducers(w *wreck) {
	w.addTree(s.producers, func(r record) {
		p := stateOf[producerState](r)
		w.addTree(p.byAge, nil)
		w.addTree(p.byName, w.free)
		w.free(r)
	})
}

// IdempotentIDs visits each producer's ids from the oldest on.
func (s *Stream) IdempotentIDs(visit func(producer, name []byte, entry rdb.StreamID)) {
	for p := range s.producers.records {
		for r := range stateOf[producerState](p).byAge.records {
			visit(p.name(), r.name(), stateOf[idempotentState](r).entry)
		}
	}
}
