package translate

import (
	"bytes"
	"crypto/sha1"
	"encoding/hex"
	"regexp"
	"strings"

	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// Up to Redis 6.2 a master may send a script itself, and not its effects.

// knownScript is one that the source may run by its SHA-1.
type knownScript struct {
	body []byte
	// selects says that it may change its database.
	selects bool
	// varies says that it may depend on the fixed seed or the sorted replies that
	// the source gave it, and that the target will not.
	varies bool
}

var quotedWord = regexp.MustCompile(`['"]\w+['"]`)

// NoteScript tells of a script that the source has cached, as its snapshot does
// in the aux fields named "lua".
func (t *Translator) NoteScript(body []byte) { t.remember(body) }

func (t *Translator) remember(body []byte) *knownScript {
	sum := sha1.Sum(body) //nolint:gosec // as above
	name := hex.EncodeToString(sum[:])
	if known := t.scripts[name]; known != nil {
		return known
	}
	// The target has those that it was sent, so forgetting costs only their facts.
	const most = 10_000
	if len(t.scripts) >= most {
		clear(t.scripts)
	}
	known := &knownScript{body: bytes.Clone(body), varies: bytes.Contains(body, []byte("random"))}
	for _, quoted := range quotedWord.FindAll(body, -1) {
		word := quoted[1 : len(quoted)-1]
		known.selects = known.selects || catalogue.IsWord(word, "select")
		known.varies = known.varies || catalogue.Has(word, catalogue.Unordered)
	}
	t.scripts[name] = known
	return known
}

func (t *Translator) loadScript(_ *catalogue.Command, args [][]byte) {
	t.remember(args[2])
	t.toEveryMaster(0, args, "")
}

func (t *Translator) eval(entry *catalogue.Command, args [][]byte) {
	known := &knownScript{selects: true, varies: true}
	if entry.Name == "eval" {
		known = t.remember(args[1])
	} else if cached := t.scripts[strings.ToLower(string(args[1]))]; cached != nil {
		known, args = cached, t.join(t.command("EVAL", cached.body), args[2:]...)
	}
	t.keys = entry.Keys.Append(t.keys[:0], args)
	const remedy = "; have the source send the effects of scripts, with lua-replicate-commands yes"
	switch {
	case !known.selects && !t.Scope.HasDB(t.db):
		t.drop(Filtered)
	case !t.Scope.KeepsNames() || known.selects && !t.Scope.KeepsDBs():
		t.lose("a script may touch any key, so it cannot be filtered or renamed" + remedy)
		t.spoil(entry, args)
	case len(t.keys) == 0 && t.Cluster:
		t.lose("a script that names no key has no place in a cluster" + remedy)
	case len(t.keys) == 0:
		t.toItsDatabase(args)
	case !t.reachesKeys(entry, args):
		t.spoil(entry, args)
	default:
		t.emit(entry, args)
		if known.varies {
			t.spoil(entry, args)
		}
	}
}

// toItsDatabase is for a command without keys that acts on the current database.
func (t *Translator) toItsDatabase(args [][]byte) {
	if db, exists := t.targetDB(t.db); exists {
		t.toEveryMaster(db, args, "")
	}
}

// Each shard of a cluster has its own libraries, so the target may be told the same several times.

func (t *Translator) loadLibrary(entry *catalogue.Command, args [][]byte) {
	t.sendLibrary(entry.Library(args))
}

func (t *Translator) sendLibrary(code []byte) {
	switch {
	case !t.Target.Holds(rdb.FeatureFunctions):
		t.loseFeature(rdb.FeatureFunctions)
	case !t.Target.Meets(script.LibraryNeeds(code)):
		t.lose(t.Target.String() + " lacks Valkey's additions to the Lua API, such as 'server'")
	default:
		t.toEveryMaster(0, t.command("FUNCTION", t.word("LOAD"), t.word("REPLACE"), code), "")
	}
}

// libraries is the sink that gathers the code in a payload of FUNCTION DUMP.
type libraries struct {
	rdb.Discard
	codes [][]byte
}

func (l *libraries) Record(rec *rdb.Record) error {
	l.codes = append(l.codes, bytes.Clone(rec.Value))
	return nil
}

func (t *Translator) restoreLibraries(entry *catalogue.Command, args [][]byte) {
	var found libraries
	if err := t.payloads.decoder.DecodeFunctions(&found, entry.Payload(args)); err != nil {
		t.lose(err.Error())
		return
	}
	if hasWord(args[3:], "flush") {
		t.dropLibraries(entry, t.join(args[:1], args[3]))
	}
	for _, code := range found.codes {
		t.sendLibrary(code)
	}
}

func (t *Translator) dropLibraries(_ *catalogue.Command, args [][]byte) {
	if t.Target.Holds(rdb.FeatureFunctions) {
		t.toEveryMaster(0, args, "ERR Library not found")
	}
}
