package keyspace

import (
	"math"
	"math/rand/v2"
)

// AccessPolicy says what is recorded when a key is used.
type AccessPolicy uint8

// The access policies.
const (
	// AccessAsLoaded records nothing, and keeps what a dump held. It is for offline work.
	AccessAsLoaded AccessPolicy = iota
	AccessRecency
	AccessFrequency
)

// AccessTracking is the state behind LRU and LFU eviction.
type AccessTracking struct {
	Policy AccessPolicy
	// Seconds is the current Unix time.
	Seconds int64
	// LogFactor and DecayMinutes are lfu-log-factor and lfu-decay-time.
	LogFactor, DecayMinutes int
}

// stamp records the use of a key, or is 0. Under LFU it has stampFrequency set, the minute
// of the last use (16 bits) and a logarithmic counter (8 bits). Under LRU it is the second
// of the last use, which wraps after 194 days as in Redis.
type stamp uint32

const (
	stampFrequency stamp = 1 << 24
	recencyPeriod        = 1<<24 - 1
	// A new key starts above zero, or it would be the first to be evicted.
	initialFrequency = 5
)

func (a *AccessTracking) recency(idle uint64) stamp {
	return stamp(1 + (a.Seconds+recencyPeriod-int64(min(idle, recencyPeriod-1)))%recencyPeriod)
}

func (a *AccessTracking) frequency(counter uint8) stamp {
	return stampFrequency | stamp(uint16(a.Seconds/60))<<8 | stamp(counter)
}

func (a *AccessTracking) initial() stamp {
	switch a.Policy {
	case AccessRecency:
		return a.recency(0)
	case AccessFrequency:
		return a.frequency(initialFrequency)
	default:
		return 0
	}
}

func (e Entry) stamp() stamp { return stamp(e.meta() >> metaAccessShift) }

func (e Entry) setStamp(s stamp) {
	if s != e.stamp() {
		e.setMeta(e.meta()&(1<<metaAccessShift-1) | meta(s)<<metaAccessShift)
	}
}

// Idle returns the seconds since the key was used, if that is recorded.
func (e Entry) Idle() (seconds uint64, known bool) {
	s := e.stamp()
	if s == 0 || s >= stampFrequency {
		return 0, false
	}
	return uint64((e.db.ks.Access.recency(0) + recencyPeriod - s) % recencyPeriod), true
}

// SetIdle records the seconds since the key was used.
func (e Entry) SetIdle(seconds uint64) { e.setStamp(e.db.ks.Access.recency(seconds)) }

// Freq returns the key's access counter after decay, if that is recorded.
func (e Entry) Freq() (counter uint8, known bool) {
	s, a := e.stamp(), &e.db.ks.Access
	if s < stampFrequency {
		return 0, false
	}
	decay := 0
	if a.DecayMinutes > 0 {
		decay = int(uint16(a.Seconds/60)-uint16(s>>8)) / a.DecayMinutes
	}
	return uint8(max(int(uint8(s))-decay, 0)), true
}

// SetFreq records the key's access counter.
func (e Entry) SetFreq(counter uint8) { e.setStamp(e.db.ks.Access.frequency(counter)) }

// Touch records a use of the key, unless that would copy a page shared with a child.
func (e Entry) Touch() {
	if ks := e.db.ks; ks.Access.Policy != AccessAsLoaded && !ks.Forked {
		e.touch(&ks.Access)
	}
}

func (e Entry) touch(a *AccessTracking) {
	counter, known := e.Freq()
	if a.Policy == AccessRecency || !known {
		e.setStamp(a.initial())
		return
	}
	odds := max(int(counter)-initialFrequency, 0)*a.LogFactor + 1
	if counter < math.MaxUint8 && rand.IntN(odds) == 0 {
		counter++
	}
	e.SetFreq(counter)
}
