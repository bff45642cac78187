package translate

import (
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// fieldBlock returns the part of args from the word FIELDS to the last field, or
// nil. Each field has width arguments. Options may come before and after it.
func fieldBlock(args [][]byte, width int) [][]byte {
	start := 2 + indexOfWord(args[2:], "fields")
	if start < 2 || start+1 >= len(args) {
		return nil
	}
	count, _ := numtext.ParseInt(args[start+1])
	if count < 1 || count > int64((len(args)-start-2)/width) {
		return nil
	}
	return args[start : start+2+width*int(count)]
}

func (t *Translator) expireFields(entry *catalogue.Command, args [][]byte) {
	block := fieldBlock(args, 1)
	switch {
	case !t.Target.Holds(entry.Feature):
		t.loseFeature(entry.Feature)
	case block != nil && catalogue.IsWord(args[3], "fields") && len(args) > 3+len(block):
		// Only Redis takes a condition after the fields, and it sends those that met it.
		t.forward(entry, args[:3+len(block)])
	default:
		t.spoil(entry, args)
	}
}

func (t *Translator) hsetAsHmset(_ *catalogue.Command, args [][]byte) {
	t.send(t.command("HMSET", args[1:]...))
}

func (t *Translator) hsetexAsHset(entry *catalogue.Command, args [][]byte) {
	block := fieldBlock(args, 2)
	if block == nil {
		t.spoil(entry, args)
		return
	}
	start := 2 + indexOfWord(args[2:], "fields")
	options := t.join(args[2:start], args[start+len(block):]...)
	if hasWord(options, "keepttl") && t.Target.Holds(rdb.FeatureFieldExpiry) {
		t.spoil(entry, args) // HSET would clear the times
		return
	}
	t.send(t.join(t.command("HSET", args[1]), block[2:]...))
	deadline := entry.Deadline(args, t.now)
	if deadline.Index == 0 {
		return
	}
	expire := t.command("HPEXPIREAT", args[1], t.number(deadline.At), block[0], block[1])
	for i := 2; i < len(block); i += 2 {
		expire = append(expire, block[i])
	}
	t.send(expire)
}

func (t *Translator) hgetdelAsHdel(entry *catalogue.Command, args [][]byte) {
	block := fieldBlock(args, 1)
	if block == nil {
		t.spoil(entry, args)
		return
	}
	t.send(t.join(t.command("HDEL", args[1]), block[2:]...))
}
