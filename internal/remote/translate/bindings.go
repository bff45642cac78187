package translate

import (
	"strings"

	"github.com/redisx/redisx/internal/format/catalogue"
)

// handler gives the target the effect of one command.
type handler func(t *Translator, entry *catalogue.Command, args [][]byte)

type bindings map[string]handler

// These have a handler, or nil, for each entry of the catalogue by its ID.
var (
	// clientForms are for commands that a master may send in a form that a client
	// may not or should not, and for those that act on more than their keys.
	clientForms []handler
	// olderForms are for a target that does not understand the command.
	olderForms []handler
	// halves are for a target that cannot reach both keys at once.
	halves []handler
)

// The handlers use the tables, which therefore cannot be initialised in place.
func init() {
	clientForms = bind(bindings{
		"set":                            (*Translator).set,
		"setex psetex":                   (*Translator).setex,
		"msetnx":                         (*Translator).msetnx,
		"msetex":                         (*Translator).msetex,
		"expire pexpire":                 (*Translator).expire,
		"expireat pexpireat":             (*Translator).expire,
		"restore restore-asking":         (*Translator).restoreCommand,
		"xadd xtrim":                     (*Translator).addOrTrim,
		"xclaim":                         (*Translator).claim,
		"xgroup|create xgroup|setid":     (*Translator).placeGroup,
		"xsetid":                         (*Translator).setStreamID,
		"move":                           (*Translator).move,
		"copy":                           (*Translator).copy,
		"swapdb":                         (*Translator).swapDatabases,
		"cluster|syncslots":              (*Translator).migrateSlots,
		"eval evalsha":                   (*Translator).eval,
		"script|load":                    (*Translator).loadScript,
		"function|load":                  (*Translator).loadLibrary,
		"function|restore":               (*Translator).restoreLibraries,
		"function|delete function|flush": (*Translator).dropLibraries,
	})
	olderForms = bind(bindings{
		"unlink":            (*Translator).unlinkAsDel,
		"hset":              (*Translator).hsetAsHmset,
		"hsetex":            (*Translator).hsetexAsHset,
		"hpexpireat":        (*Translator).expireFields,
		"hgetdel":           (*Translator).hgetdelAsHdel,
		"xdelex":            (*Translator).xdelexAsXdel,
		"xnack":             (*Translator).release,
		"hpersist spersist": (*Translator).nothingToUndo,
		"bless|clear":       (*Translator).nothingToUndo,
	})
	halves = bind(bindings{
		"rename renamenx": (*Translator).renameHalves,
		"lmove rpoplpush": (*Translator).listMoveHalves,
		"smove":           (*Translator).setMoveHalves,
	})
}

func bind(handlers bindings) []handler {
	table := make([]handler, len(catalogue.All()))
	for names, handle := range handlers {
		for name := range strings.FieldsSeq(names) {
			table[catalogue.Named(name).ID] = handle
		}
	}
	return table
}
