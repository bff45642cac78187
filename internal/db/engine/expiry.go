package engine

import (
	"bytes"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// isPast reports whether setting an expiry at a time should delete instead. In
// replay it never does: the log has the deletion, if there was one.
func (c *Call) isPast(at int64) bool {
	return at <= c.engine.Now && !c.Session.Replaying && !c.engine.Replica
}

// expired reports whether a key is past its time, without deleting it. It is
// for commands that visit keys.
func (c *Call) expired(entry keyspace.Entry) bool {
	return !c.Session.Replaying && c.engine.keyIsDue(entry)
}

func (e *Engine) keyIsDue(entry keyspace.Entry) bool {
	at, has := entry.Expiry()
	return has && at < e.Now
}

func (e *Engine) memberIsDue(entry keyspace.Entry) bool {
	_, at := entry.NextMemberExpiry()
	return at != 0 && at < e.Now
}

// expire deletes what is due of a key, and reports whether the key is gone. A
// replica only hides it, unless a client of its own is about to write there.
func (e *Engine) expire(entry keyspace.Entry, writing bool) bool {
	mayDelete := writing || !e.Replica
	if e.keyIsDue(entry) {
		if mayDelete {
			e.Stats.ExpiredKeys++
			e.evict(entry, EventExpired, "expired", e.ks.Lazy.Expire)
		}
		return true
	}
	return mayDelete && entry.MayHaveMemberExpiry() && e.memberIsDue(entry) && e.expireMembers(entry)
}

// evict deletes a key that no command asked to delete, and logs that.
func (e *Engine) evict(entry keyspace.Entry, class EventClass, event string, lazily bool) {
	db := entry.DB().Index()
	e.queue(db).word(deletion(lazily)).arg(entry.Key())
	e.signal(db, entry.Key())
	e.notify(class, event, db, entry.Key())
	entry.Drop(lazily)
}

// expireMembers removes the fields or members that are due, and reports whether
// they were the last.
func (e *Engine) expireMembers(entry keyspace.Entry) bool {
	remove, name, class, event := entry.Hash().Remove, "HDEL", EventHash, "hexpired"
	if entry.Type() == rdb.TypeSet {
		remove, name, class, event = entry.Set().Remove, "SREM", EventSet, "sexpired"
	}
	db := entry.DB().Index()
	log := e.queue(db).word(name).arg(entry.Key())
	for e.memberIsDue(entry) {
		member, _ := entry.NextMemberExpiry()
		log.arg(member)
		remove(member)
		e.Stats.ExpiredMembers++
	}
	e.Stats.Changes++
	e.signal(db, entry.Key())
	e.notify(class, event, db, entry.Key())
	if entry.Len() > 0 {
		return false
	}
	e.notify(EventGeneric, "del", db, entry.Key())
	entry.Delete()
	return true
}

// sweepState is where the search for expired keys goes on.
type sweepState struct {
	db     int
	cursor uint64
}

// ExpireStep looks at the next few hundred keys that can expire, and deletes
// what is due. It returns how many keys it saw and how many were due, and
// whether that ended a round of all databases.
func (e *Engine) ExpireStep() (seen, due int, roundDone bool) {
	var db *keyspace.DB
	for candidate := range e.ks.DBs {
		if candidate.Index() >= e.sweep.db && candidate.Len() > 0 {
			db = candidate
			break
		}
	}
	if db == nil || e.Replica {
		e.sweep = sweepState{}
		return 0, 0, true
	}
	var keys [][]byte
	e.sweep.db = db.Index()
	e.sweep.cursor = db.ScanExpiring(e.sweep.cursor, func(entry keyspace.Entry) {
		seen++
		if e.keyIsDue(entry) || e.memberIsDue(entry) {
			keys = append(keys, bytes.Clone(entry.Key()))
		}
	})
	if e.sweep.cursor == 0 {
		e.sweep.db++
	}
	for _, key := range keys {
		e.expire(db.Find(key), false)
	}
	e.flushEffects(false)
	e.ServeBlocked()
	return seen, len(keys), false
}
