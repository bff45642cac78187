package translate

import (
	"slices"

	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
)

// A master sends only the writes that took effect. So their conditions are left
// out here: they were met, and not every target knows them.

func (t *Translator) set(entry *catalogue.Command, args [][]byte) {
	isPlain := len(args) == 3 || len(args) == 4 && catalogue.IsWord(args[3], "keepttl") ||
		len(args) == 5 && catalogue.IsWord(args[3], "pxat") && t.Target.Has(target.SetExpireAt)
	if isPlain {
		t.forward(entry, args)
		return
	}
	t.setString(args[1], args[2], entry.Deadline(args, t.now), entry.HasOption(args, "keepttl"))
}

func (t *Translator) setex(entry *catalogue.Command, args [][]byte) {
	t.setString(args[1], args[3], entry.Deadline(args, t.now), false)
}

func (t *Translator) setString(key, value []byte, deadline catalogue.Deadline, keepTTL bool) {
	switch {
	case keepTTL:
		t.send(t.command("SET", key, value, t.word("KEEPTTL")))
	case deadline.Index == 0:
		t.send(t.command("SET", key, value))
	case t.Target.Has(target.SetExpireAt):
		t.send(t.command("SET", key, value, t.word("PXAT"), t.number(deadline.At)))
	default:
		t.send(t.command("SET", key, value))
		t.send(t.command("PEXPIREAT", key, t.number(deadline.At)))
	}
}

func (t *Translator) msetnx(_ *catalogue.Command, args [][]byte) {
	t.send(t.command("MSET", args[1:]...))
}

func (t *Translator) msetex(entry *catalogue.Command, args [][]byte) {
	deadline := entry.Deadline(args, t.now)
	t.keys = entry.Keys.Append(t.keys[:0], args)
	if (deadline.Index == 0 || deadline.Exact) && t.Target.Meets(entry.Since) && t.reachesKeys(entry, args) {
		t.forward(entry, args)
		return
	}
	keys := slices.Clone(t.keys)
	keepTTL := hasWord(args[2+2*len(keys):], "keepttl")
	for _, at := range keys {
		t.setString(args[at], args[at+1], deadline, keepTTL)
	}
}

func (t *Translator) expire(entry *catalogue.Command, args [][]byte) {
	deadline := entry.Deadline(args, t.now)
	if len(args) == 3 && deadline.Exact || deadline.Index == 0 {
		t.forward(entry, args)
		return
	}
	t.send(t.command("PEXPIREAT", args[1], t.number(deadline.At)))
}

func (t *Translator) unlinkAsDel(_ *catalogue.Command, args [][]byte) {
	t.send(t.command("DEL", args[1:]...))
}

// nothingToUndo is for a command that takes away what the target cannot have.
func (t *Translator) nothingToUndo(*catalogue.Command, [][]byte) { t.drop(NoData) }

func (t *Translator) renameHalves(_ *catalogue.Command, args [][]byte) {
	t.spoilKey(t.db, args[2])
	t.send(t.command("DEL", args[1]))
}

func (t *Translator) listMoveHalves(_ *catalogue.Command, args [][]byte) {
	t.spoilKey(t.db, args[2])
	if len(args) > 3 && catalogue.IsWord(args[3], "left") {
		t.send(t.command("LPOP", args[1]))
		return
	}
	t.send(t.command("RPOP", args[1]))
}

func (t *Translator) setMoveHalves(_ *catalogue.Command, args [][]byte) {
	t.send(t.command("SREM", args[1], args[3]))
	t.send(t.command("SADD", args[2], args[3]))
}

func hasWord(args [][]byte, word string) bool { return indexOfWord(args, word) >= 0 }

func indexOfWord(args [][]byte, word string) int {
	return slices.IndexFunc(args, func(arg []byte) bool { return catalogue.IsWord(arg, word) })
}
