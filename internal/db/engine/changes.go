package engine

import "github.com/redisx/redisx/internal/db/keyspace"

// EventClass is a set of the classes of notify-keyspace-events.
type EventClass uint16

// The event classes.
const (
	EventGeneric EventClass = 1 << iota
	EventString
	EventList
	EventSet
	EventHash
	EventZSet
	EventExpired
	EventEvicted
	EventStream
	EventKeyMiss
	EventNew
)

// changed records that the command changed a key of the session's database. The
// command is then logged, watchers fail, and blocked clients look again.
func (c *Call) changed(class EventClass, event string, key []byte) {
	c.changedIn(c.db, class, event, key)
}

// changedIn is changed for any database. A class of 0 sends no event.
func (c *Call) changedIn(db *keyspace.DB, class EventClass, event string, key []byte) {
	c.MarkDirty(1)
	c.engine.signal(db.Index(), key)
	c.engine.notify(class, event, db.Index(), key)
}

// MarkDirty counts changes towards the save points, and has the command logged.
func (c *Call) MarkDirty(changes int) {
	c.dirty = true
	c.engine.Stats.Changes += int64(changes)
}

// created announces a key that did not exist.
func (c *Call) created(db *keyspace.DB, key []byte) {
	c.engine.notify(EventNew, "new", db.Index(), key)
}

func (e *Engine) notify(class EventClass, event string, db int, key []byte) {
	if e.Events&class != 0 {
		e.host.Notify(class, event, db, key)
	}
}

// signal tells those who watch or wait for a key that it has changed.
func (e *Engine) signal(db int, key []byte) {
	if e.OnlyChangesTouch {
		if entry := e.ks.DB(db).Find(key); entry.Exists() {
			entry.Touch()
		}
	}
	if len(e.watchers) > 0 {
		failTransactions(e.watchers[dbKey{db, string(key)}])
	}
	if len(e.waiters) > 0 && len(e.waiters[dbKey{db, string(key)}]) > 0 {
		e.ready = append(e.ready, dbKey{db, string(key)})
	}
}

// replacing tells watchers and blocked clients that every key of a database changes. Call it
// before a flush, and both before and after a swap.
func (e *Engine) replacing(db int) { e.signalExisting(func(index int) bool { return index == db }) }

func (e *Engine) replacingAll() { e.signalExisting(func(int) bool { return true }) }

func (e *Engine) signalExisting(in func(db int) bool) {
	for k, watchers := range e.watchers {
		// A key past its time is as good as none.
		if in(k.db) && e.isLive(k) {
			failTransactions(watchers)
		}
	}
	for k := range e.waiters {
		if in(k.db) && e.ks.DB(k.db).Find([]byte(k.key)).Exists() {
			e.ready = append(e.ready, k)
		}
	}
}

func (e *Engine) isLive(k dbKey) bool {
	entry := e.ks.DB(k.db).Find([]byte(k.key))
	return entry.Exists() && !e.keyIsDue(entry)
}
