package archiver

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/follow"
)

// muster keeps a crew at work on each shard of the source, and the archive's roster true.
type muster struct {
	*Archiver
	// planned is the archive as this run found it.
	planned *archive.Index
	// roster is the latest that was written, and seen the shards as they last stood.
	roster archive.Roster
	seen   []archive.Shard
	// looked is when that was.
	looked int64
	// named has every name that a shard has had.
	named map[string]bool
}

func newMuster(a *Archiver, planned *archive.Index) *muster {
	m := &muster{Archiver: a, planned: planned, named: map[string]bool{}, looked: planned.End() + 1}
	for _, m.roster = range planned.Rosters {
		for _, shard := range m.roster.Shards {
			m.named[shard.Name] = true
		}
	}
	for _, c := range planned.Chains {
		m.named[c.Shard] = true
	}
	if m.seen = m.roster.Shards; planned.End() == 0 {
		m.looked = a.clock.now()
	}
	return m
}

func (m *muster) start(ctx context.Context) error {
	shards, err := follow.Shards(ctx, m.source)
	if err != nil {
		return err
	}
	return m.adopt(ctx, shards)
}

// watch looks at a cluster each second, until its own context ends. Crews get the other.
func (m *muster) watch(ctx, watching context.Context) {
	for len(m.seen) > 0 && wait.For(watching, time.Second) == nil {
		shards, err := m.recorders()[0].shard.Siblings(watching)
		if err != nil { // another cluster may have taken its place
			if others, _ := follow.Shards(watching, m.source); len(others) > 0 && len(others[0].Master().Slots) > 0 {
				shards, err = others, nil
			}
		}
		if err == nil && len(shards) > 0 {
			err = m.adopt(ctx, shards)
		}
		if err == nil {
			m.log.relief("cluster", "")
		} else if watching.Err() == nil {
			m.log.trouble("cluster", fmt.Errorf("cannot follow the layout of the cluster: %w", err))
		}
	}
}

// adopt takes the shards as they now stand.
func (m *muster) adopt(ctx context.Context, shards []*follow.Shard) error {
	now, names := m.clock.now(), []string{""}
	var entries []archive.Shard
	if shards[0].InCluster() {
		entries, names = m.identify(shards), nil
		for _, entry := range entries {
			names = append(names, entry.Name)
		}
	}
	if err := m.record(entries, now); err != nil {
		return err
	}
	m.seen, m.looked = entries, now
	crews := map[string]*crew{}
	for i, name := range names {
		crews[name] = m.crewFor(ctx, shards[i], name)
	}
	m.mutex.Lock()
	old := m.crews
	m.crews = crews
	m.mutex.Unlock()
	for name, c := range old {
		if crews[name] == nil {
			c.dismiss()
			m.log.say(fmt.Sprintf("%s has left the cluster", name))
		}
	}
	return nil
}

// crewFor keeps a crew that still knows its shard's master.
func (m *muster) crewFor(ctx context.Context, shard *follow.Shard, name string) *crew {
	var tip archive.Part
	switch c, chain := m.crews[name], m.planned.Latest(name); {
	case c != nil && !c.hasEnded() && slices.Contains(c.shard.Members(), shard.Members()[0]):
		return c
	case c != nil:
		tip = c.dismiss()
	case chain != nil && chain.IsWhole():
		tip = chain.Tip()
	case chain != nil:
		m.log.alarm(fmt.Sprintf("chain %s has lost some of its data, so a new chain starts", chain.Name))
	}
	return startCrew(ctx, m.Archiver, shard, name, tip)
}

// identify gives each shard the name that it had: by its master, or else by its slots.
// A wrong guess costs only a new base, as the server then cannot go on.
func (m *muster) identify(shards []*follow.Shard) []archive.Shard {
	entries := make([]archive.Shard, len(shards))
	for i, shard := range shards {
		entries[i] = archive.Shard{Nodes: shard.Members(), Slots: [][2]int{}}
		for _, slots := range shard.Master().Slots {
			entries[i].Slots = append(entries[i].Slots, [2]int{slots.First, slots.Last})
		}
		slices.Sort(entries[i].Nodes[1:])
	}
	free := slices.Clone(m.seen)
	for _, same := range []func(old, now archive.Shard) bool{
		func(old, now archive.Shard) bool {
			return len(now.Slots) > 0 && slices.Contains(old.Nodes, now.Nodes[0])
		},
		func(old, now archive.Shard) bool { return slices.Contains(old.Nodes, now.Nodes[0]) },
		func(old, now archive.Shard) bool {
			return len(now.Slots) > 0 && slices.Contains(old.Slots, now.Slots[0])
		},
	} {
		for i := range entries {
			if at := slices.IndexFunc(free, func(old archive.Shard) bool { return same(old, entries[i]) }); entries[i].Name == "" && at >= 0 {
				entries[i].Name = free[at].Name
				free = slices.Delete(free, at, at+1)
			}
		}
	}
	for i := range entries {
		for n := 1; entries[i].Name == ""; n++ {
			if name := archive.ShardName(n); !m.named[name] {
				entries[i].Name, m.named[name] = name, true
			}
		}
	}
	return entries
}

// record writes a roster if one is needed. It is not known when exactly a change came, so
// a new shard counts from the last look, and one that has left until now.
func (m *muster) record(entries []archive.Shard, now int64) error {
	const slotsEvery = 5000 // milliseconds between rosters while only slots move
	current := archive.Roster{Shards: entries}
	joined := slices.ContainsFunc(entries, func(s archive.Shard) bool { return !m.roster.Has(s.Name) })
	left := slices.DeleteFunc(slices.Clone(m.roster.Shards), func(s archive.Shard) bool { return current.Has(s.Name) })
	if joined {
		if err := m.write(slices.Concat(entries, left), m.looked); err != nil {
			return err
		}
	}
	changed := len(entries) > 0 && !reflect.DeepEqual(entries, m.roster.Shards)
	if len(left) > 0 || changed && now-m.roster.Since >= slotsEvery {
		return m.write(entries, now)
	}
	return nil
}

func (m *muster) write(shards []archive.Shard, since int64) error {
	roster := archive.Roster{Since: max(since, m.roster.Since+1), Shards: shards}
	content := roster.Content()
	if err := m.spool.put(roster.Name(), content); err != nil {
		return err
	}
	m.roster = roster
	m.outbox.add(parcel{roster: &roster, size: int64(len(content))})
	return nil
}

// dismiss ends every crew.
func (m *muster) dismiss() {
	m.quitting.Store(true)
	crews := slices.Collect(maps.Values(m.crews))
	for _, c := range crews {
		c.stop()
	}
	for _, c := range crews {
		c.dismiss()
	}
}
