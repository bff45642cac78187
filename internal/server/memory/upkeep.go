package memory

import "time"

// The loop does this work in slices between its turns, so that no client waits for more than one.
const slice = 250 * time.Microsecond

// compaction is the state of activedefrag.
type compaction struct {
	// effort is the percentage of the time that the running round may take, or 0 between rounds.
	effort int
	// began and nextSlice are uptimes.
	began, nextSlice time.Duration
	// leftOver is the fragmentation that the last round could not remove.
	leftOver int
}

// Idle returns how long the loop may wait before Work has something to do, up to a limit.
func (k *Keeper) Idle(limit time.Duration) time.Duration {
	switch ks := k.Engine.Keyspace(); {
	case k.evicting:
		return 0
	case ks.HasGarbage(), k.trimming && !ks.Forked:
		// A loop that never slept would keep a client on the same core waiting for the scheduler.
		return min(limit, time.Millisecond)
	case k.effort > 0 && !ks.Forked:
		return min(limit, k.nextSlice-k.Uptime)
	}
	return limit
}

// Evict goes on where MakeRoom has stopped.
func (k *Keeper) Evict() {
	if k.evicting {
		k.MakeRoom(false)
	}
}

// Work does a slice of lazy freeing, trimming or compaction. woke is when the turn began.
func (k *Keeper) Work(woke time.Duration) {
	switch ks := k.Engine.Keyspace(); {
	case ks.HasGarbage():
		// After a long turn the slice is long too, or clients could make garbage faster than it goes.
		k.repeat(max(slice, (k.Uptime-woke)/2), func() bool { ks.FreeSome(); return ks.HasGarbage() })
	case ks.Forked:
		// Moving data would copy the pages that the child shares.
	case k.trimming:
		k.trimming = k.repeat(slice, ks.GiveBack)
	case k.effort > 0 && k.Uptime >= k.nextSlice:
		k.compact()
	}
}

// repeat takes steps for a time, and reports whether there are more.
func (k *Keeper) repeat(budget time.Duration, step func() bool) bool {
	k.ReadUptime()
	for end := k.Uptime + budget; k.Uptime < end; k.ReadUptime() {
		if !step() {
			return false
		}
	}
	return true
}

func (k *Keeper) compact() {
	ks, c := k.Engine.Keyspace(), &k.compactor
	k.ReadUptime()
	began := k.Uptime
	more := k.repeat(3*slice, func() bool { return c.Step(ks) })
	k.ReadUptime()
	took := k.Uptime - began
	k.nextSlice = began + took*100/time.Duration(k.effort)
	k.stats.NoteLatency("active-defrag-cycle", took)

	d := &k.stats.Defrag
	d.Hits, d.Misses, d.KeyHits, d.KeyMisses = d.Hits+c.Moved, d.Misses+c.Stayed, d.KeyHits+c.MovedKeys, d.KeyMisses+c.StayedKeys
	c.Moved, c.Stayed, c.MovedKeys, c.StayedKeys = 0, 0, 0, 0
	if !more {
		k.endRound()
		k.leftOver, k.trimming = ks.Vacant(), true
	}
}

func (k *Keeper) endRound() {
	k.stats.Defrag.Time += k.roundTime()
	k.effort = 0
}

func (k *Keeper) roundTime() time.Duration {
	if k.effort == 0 {
		return 0
	}
	return k.Uptime - k.began
}

// Tend is called hz times a second. It decides whether to trim and to compact.
func (k *Keeper) Tend() {
	const leastIdle = 8 << 20
	ks := k.Engine.Keyspace()
	k.stats.LazyFreed += int64(ks.TakeFreed())
	// Pages that were freed a moment ago are likely to be wanted again.
	if k.Uptime >= k.nextTrim {
		_, idle := ks.Pages()
		k.trimming, k.nextTrim = k.trimming || idle >= max(leastIdle, ks.Memory()/16), k.Uptime+time.Second
	}
	if !k.Config.Defrag.On || ks.Forked {
		return
	}
	vacant := ks.Vacant()
	k.leftOver = min(k.leftOver, vacant)
	// A round that would find no more than the last one left behind is not worth its time.
	if wanted := k.effortFor(vacant, ks.Memory()); wanted > 0 && vacant > k.leftOver+k.leftOver/4 {
		if k.effort == 0 {
			k.began = k.Uptime
		}
		k.effort = max(k.effort, wanted)
	}
}

// effortFor rises from active-defrag-cycle-min to -max between the two thresholds, and is 0 below them.
func (k *Keeper) effortFor(vacant, used int) int {
	d := &k.Config.Defrag
	percent := 100 * vacant / max(used, 1)
	if vacant < d.IgnoreBytes || percent < d.LowerPercent {
		return 0
	}
	rise := (percent - d.LowerPercent) * (d.MaxCPUPercent - d.MinCPUPercent) / max(d.UpperPercent-d.LowerPercent, 1)
	return min(d.MinCPUPercent+max(rise, 0), d.MaxCPUPercent)
}
