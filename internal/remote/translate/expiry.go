package translate

import (
	"slices"

	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Expiry is a time that the target is given.
type Expiry struct {
	// DB and Key are the target's. Key and Member are borrowed.
	DB  int
	Key []byte
	// OfMembers says that the time is that of Member, a hash field or a set member.
	OfMembers bool
	Member    []byte
	// At is in Unix milliseconds.
	At int64
}

// retime keeps a time that the caller has changed within what commands take.
func (t *Translator) retime(e Expiry) int64 {
	if t.Retime == nil {
		return e.At
	}
	at := max(t.Retime(e), min(e.At, 1))
	if e.OfMembers && !t.Target.Has(target.FarFieldExpiry) {
		return min(at, max(e.At, target.LastNearExpiry))
	}
	return at
}

// retimeCommand asks for each of t.keys, or for each member that the time is for.
func (t *Translator) retimeCommand(entry *catalogue.Command, command Command, deadline catalogue.Deadline) [][]byte {
	args := command.Args
	members, width := entry.Members(args)
	latest := min(deadline.At, 1)
	for _, at := range t.keys {
		e := Expiry{DB: command.DB, Key: args[at], At: deadline.At, OfMembers: deadline.OfMembers}
		for member := range slices.Chunk(members, width) {
			e.Member = member[0]
			latest = max(latest, t.retime(e))
		}
		if len(members) == 0 {
			latest = max(latest, t.retime(e))
		}
	}
	if latest == deadline.At {
		return args
	}
	return t.replace(args, deadline.Index, t.number(latest))
}

// retimer is the sink that takes the times of fields and members through Retime.
type retimer struct {
	rdb.Sink
	translator *Translator
	key        rdb.Key
	element    rdb.Element
}

func (r *retimer) BeginKey(given *rdb.Key) (rdb.Form, error) {
	r.key = *given
	if r.key.MinMemberExpiry != 0 {
		r.key.MinMemberExpiry, r.key.Encoding = 1, 0 // the earliest time is not known in advance
	}
	return r.Sink.BeginKey(&r.key)
}

func (r *retimer) Element(e *rdb.Element) error {
	if r.key.MinMemberExpiry != 0 && e.ExpireAt != 0 {
		r.element = *e
		r.element.ExpireAt = r.translator.retime(Expiry{DB: r.key.DB, Key: r.key.Name, OfMembers: true, Member: e.Name, At: e.ExpireAt})
		e = &r.element
	}
	return r.Sink.Element(e)
}
