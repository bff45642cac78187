package translate

import (
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
)

func databaseIn(arg []byte) int {
	db, _ := numtext.ParseInt(arg)
	return int(db)
}

// holds reports whether the target is meant to have a key of the source.
func (t *Translator) holds(db int, name []byte) bool {
	return t.Scope.Has(db, name) && t.hasDB(t.Scope.DB(db))
}

func (t *Translator) move(entry *catalogue.Command, args [][]byte) {
	name, to := args[1], databaseIn(args[2])
	mapped := t.Scope.DB(to)
	if mapped == t.Scope.DB(t.db) && t.holds(t.db, name) && t.holds(to, name) {
		return
	}
	delete(t.delivered, Key{to, string(name)})
	if t.lacksKeys || !t.holds(t.db, name) || !t.holds(to, name) {
		t.spoilKey(to, name)
		t.send(t.command("DEL", name))
		return
	}
	if mapped != to {
		args = t.join(args[:2], t.number(int64(mapped)))
	}
	t.forward(entry, args)
}

func (t *Translator) copy(entry *catalogue.Command, args [][]byte) {
	to := t.db
	for _, at := range entry.Keys.Databases(nil, args) {
		to = databaseIn(args[at])
	}
	reaches := t.holds(t.db, args[1]) && t.holds(to, args[2]) && t.slotOf(args[1]) == t.slotOf(args[2])
	if t.lacksKeys || !reaches || !t.Target.Meets(entry.Since) {
		t.spoilKey(to, args[2])
		return
	}
	plain := t.join(args[:3], t.word("REPLACE"))
	if mapped := t.Scope.DB(to); mapped != t.Scope.DB(t.db) {
		plain = t.join(plain, t.word("DB"), t.number(int64(mapped)))
	}
	delete(t.delivered, Key{to, string(args[2])})
	t.keys = append(t.keys[:0], 1, 2)
	t.emit(entry, plain)
}

// ownsDB reports whether a database of the target has the keys of one database of
// this stream, and no others.
func (t *Translator) ownsDB(db int) bool {
	return !t.Sharded && t.Scope.KeepsNames() && t.Scope.HasDB(db) && len(t.Scope.OriginDBs(t.Scope.DB(db))) == 1
}

func (t *Translator) swapDatabases(entry *catalogue.Command, args [][]byte) {
	a, b := databaseIn(args[1]), databaseIn(args[2])
	mappedA, mappedB := t.Scope.DB(a), t.Scope.DB(b)
	switch {
	case a == b:
		return
	case !t.Scope.HasDB(a) && !t.Scope.HasDB(b):
		t.drop(Filtered)
		return
	case !t.ownsDB(a) || !t.ownsDB(b) || !t.hasDB(mappedA) || !t.hasDB(mappedB) || t.Cluster || !t.Target.Meets(entry.Since):
		t.resync("and the target's databases do not match the source's one to one")
		return
	}
	clear(t.delivered)
	t.toEveryMaster(0, t.join(args[:1], t.number(int64(mappedA)), t.number(int64(mappedB))), "")
}

// migrateSlots is for the marks of an atomic migration, around which a shard
// writes or drops keys that the target has from another shard.
func (t *Translator) migrateSlots(*catalogue.Command, [][]byte) {
	t.resync("which moves whole slots between its shards")
}
