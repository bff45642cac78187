package translate

import (
	"slices"

	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

func (t *Translator) expireFields(entry *catalogue.Command, args [][]byte) {
	const fieldsAt = 5
	fields, _ := entry.Members(args)
	switch {
	case !t.Target.Holds(entry.Feature):
		t.loseFeature(entry.Feature)
	case catalogue.IsWord(args[3], "fields") && len(args) > fieldsAt+len(fields):
		// Only Redis takes a condition after the fields, and it sends those that met it.
		t.forward(entry, args[:fieldsAt+len(fields)])
	default:
		t.spoil(entry, args)
	}
}

func (t *Translator) hsetAsHmset(_ *catalogue.Command, args [][]byte) {
	t.send(t.command("HMSET", args[1:]...))
}

func (t *Translator) hsetexAsHset(entry *catalogue.Command, args [][]byte) {
	if entry.HasOption(args, "keepttl") && t.Target.Holds(rdb.FeatureFieldExpiry) {
		t.spoil(entry, args) // HSET would clear the times
		return
	}
	pairs, _ := entry.Members(args)
	t.send(t.join(t.command("HSET", args[1]), pairs...))
	deadline := entry.Deadline(args, t.now)
	if deadline.Index == 0 {
		return
	}
	expire := t.command("HPEXPIREAT", args[1], t.number(deadline.At), t.word("FIELDS"), t.number(int64(len(pairs)/2)))
	for pair := range slices.Chunk(pairs, 2) {
		expire = append(expire, pair[0])
	}
	t.send(expire)
}

func (t *Translator) hgetdelAsHdel(_ *catalogue.Command, args [][]byte) {
	t.send(t.join(t.command("HDEL", args[1]), args[4:]...))
}
