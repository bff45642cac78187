package engine

import (
	"bytes"
	"math"
	"strconv"

	"github.com/redisx/redisx/internal/db/jsondoc"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/rdb"
)

// JSON replays the writes of the JSON modules. They have no replies here, and so are
// not among the handlers that a client can reach.
type JSON struct {
	// Dialects has the modules that may have written the log.
	Dialects jsondoc.Dialects
	paths    map[string]*jsondoc.Path
}

// jsonCall is one run of a command. A handler only plans, so that a command which
// turns out to be uncertain has changed nothing.
type jsonCall struct {
	*JSON
	db      *keyspace.DB
	args    [][]byte
	plans   []*jsondoc.Plan
	changes []func()
	doubt   error
	failed  bool
}

type jsonTable map[string]func(*jsonCall)

var jsonHandlers = jsonTable{
	"json.set":       (*jsonCall).set,
	"json.mset":      (*jsonCall).setMany,
	"json.merge":     (*jsonCall).merge,
	"json.del":       (*jsonCall).delete,
	"json.forget":    (*jsonCall).delete,
	"json.clear":     editAtPath((*jsondoc.Plan).Clear),
	"json.toggle":    editAtPath((*jsondoc.Plan).Toggle),
	"json.numincrby": editByValue((*jsondoc.Plan).Increment),
	"json.nummultby": editByValue((*jsondoc.Plan).Multiply),
	"json.strappend": (*jsonCall).appendString,
	"json.arrappend": (*jsonCall).appendItems,
	"json.arrinsert": (*jsonCall).insertItems,
	"json.arrpop":    (*jsonCall).pop,
	"json.arrtrim":   (*jsonCall).trim,
}

const errJSONForm jsondoc.Uncertain = "this form of it is not known here"

// Replay runs a command of a log on an engine's data. Its error is a jsondoc.Uncertain,
// and means that nothing has changed.
func (j *JSON) Replay(e *Engine, s *Session, command *Command, args [][]byte) error {
	handler := jsonHandlers[command.Name]
	switch {
	case handler == nil || len(args) < 2:
		return errJSONForm
	case j.Dialects == 0:
		return jsondoc.Uncertain("the module of a server before Redis 6.0 is not known here")
	}
	c := &jsonCall{JSON: j, db: e.ks.DB(s.DB), args: args}
	handler(c)
	for _, plan := range c.plans {
		c.note(plan.Doubt())
	}
	if s.Failed = c.failed && c.doubt == nil; !c.goesOn() {
		return c.doubt
	}
	for _, change := range c.changes {
		change()
	}
	return nil
}

func (c *jsonCall) goesOn() bool { return c.doubt == nil && !c.failed }

func (c *jsonCall) note(doubt error) {
	if c.doubt == nil {
		c.doubt = doubt
	}
}

// takes reports whether the count of arguments, with the name, is within bounds.
func (c *jsonCall) takes(least, most int) bool {
	if len(c.args) < least || len(c.args) > most {
		c.note(errJSONForm)
	}
	return c.goesOn()
}

// path returns the root for an argument that is left out, or is in doubt.
func (c *jsonCall) path(at int) *jsondoc.Path {
	const mostKept, longestKept = 1024, 256
	if at >= len(c.args) {
		return new(jsondoc.Path)
	}
	if path := c.paths[string(c.args[at])]; path != nil {
		return path
	}
	text := string(c.args[at])
	path, err := jsondoc.ParsePath(text)
	if c.note(err); err != nil {
		return new(jsondoc.Path)
	}
	if c.paths == nil || len(c.paths) == mostKept {
		c.paths = map[string]*jsondoc.Path{}
	}
	if len(text) <= longestKept {
		c.paths[text] = path
	}
	return path
}

func (c *jsonCall) value(at, depth int) jsondoc.Value {
	value, err := jsondoc.ParseValue(c.args[at], depth, c.Dialects)
	c.note(err)
	return value
}

func (c *jsonCall) items(from int, path *jsondoc.Path) (values []jsondoc.Value) {
	for at := from; at < len(c.args); at++ {
		values = append(values, c.value(at, path.Depth()+1))
	}
	return values
}

func (c *jsonCall) index(at int) int {
	n, err := strconv.ParseInt(string(c.args[at]), 10, 32)
	if err != nil {
		c.note(errJSONForm)
	}
	return int(n)
}

// find fails on a key of another type.
func (c *jsonCall) find(key []byte) keyspace.Entry {
	entry := c.db.Find(key)
	switch {
	case !entry.Exists():
	case entry.Type() != rdb.TypeModule:
		c.failed = true
	case entry.IsStandIn():
		c.note(jsondoc.Uncertain("an earlier command on its key was not run"))
	case !moduledata.IsJSON(entry.Module()):
		c.failed = true
	case entry.Module() < moduledata.JSONID:
		c.note(jsondoc.Uncertain("its document is from a release before RedisJSON 2.0"))
	}
	return entry
}

// open returns the document of a key, which must be there.
func (c *jsonCall) open(key []byte) *jsondoc.Document {
	entry := c.find(key)
	if c.failed = c.failed || !entry.Exists(); !c.goesOn() {
		return nil
	}
	if doc, isOpen := entry.Unpacked().(*jsondoc.Document); isOpen {
		return doc
	}
	value := moduledata.Decode(bytes.Clone(entry.ModuleValue()))
	if value == nil {
		c.note(jsondoc.Uncertain("its document is in an encoding that is not known here"))
		return nil
	}
	return jsondoc.Open(value.Document)
}

// edit has a function plan a change to the document of a key.
func (c *jsonCall) edit(key []byte, path *jsondoc.Path, work func(*jsondoc.Plan)) {
	if doc := c.open(key); doc != nil {
		c.editOpen(key, doc, path, work)
	}
}

func (c *jsonCall) editOpen(key []byte, doc *jsondoc.Document, path *jsondoc.Path, work func(*jsondoc.Plan)) {
	plan := doc.Plan(path, c.Dialects)
	work(plan)
	c.plans = append(c.plans, plan)
	c.changes = append(c.changes, func() {
		plan.Apply()
		switch entry := c.db.Find(key); {
		case plan.DeletesKey:
			entry.Delete()
		case doc.IsWorthKeeping():
			entry.SetUnpacked(moduledata.JSONID, doc)
		default:
			entry.SetModuleValue(doc.Stored())
		}
	})
}

// setRoot keeps the key's expiry for RedisJSON. valkey-json makes the key anew.
func (c *jsonCall) setRoot(entry keyspace.Entry, key []byte, value jsondoc.Value) {
	if !c.goesOn() {
		return
	}
	if entry.Exists() && c.Dialects != jsondoc.Valkey && c.Dialects&jsondoc.Valkey != 0 {
		if _, expires := entry.Expiry(); expires {
			c.note(jsondoc.Uncertain("it replaces a document with an expiry, which only RedisJSON keeps"))
		}
	}
	c.changes = append(c.changes, func() {
		entry := c.db.Find(key)
		if !entry.Exists() || c.Dialects == jsondoc.Valkey {
			entry = c.db.Create(key, rdb.TypeModule)
		}
		entry.SetModuleValue(value.Stored())
	})
}

func (c *jsonCall) set() {
	if !c.takes(4, 5) {
		return
	}
	key, path, condition := c.args[1], c.path(2), jsondoc.Always
	switch {
	case len(c.args) == 4:
	case catalogue.IsWord(c.args[4], "nx"):
		condition = jsondoc.IfAbsent
	case catalogue.IsWord(c.args[4], "xx"):
		condition = jsondoc.IfPresent
	default:
		c.note(errJSONForm)
	}
	value := c.value(3, path.Depth())
	if !path.IsRoot() {
		c.edit(key, path, func(p *jsondoc.Plan) { p.Set(value, condition) })
	} else if entry := c.find(key); condition == jsondoc.Always || entry.Exists() == (condition == jsondoc.IfPresent) {
		c.setRoot(entry, key, value)
	}
}

// setMany plans every part on the data as it is. The modules differ where one part
// depends on another, and where one finds nothing.
func (c *jsonCall) setMany() {
	type target struct {
		doc   *jsondoc.Document
		paths []*jsondoc.Path
	}
	if len(c.args)%3 != 1 {
		c.note(errJSONForm)
	}
	targets := map[string]*target{}
	for at := 1; at < len(c.args) && c.goesOn(); at += 3 {
		key, path := c.args[at], c.path(at+1)
		value, t := c.value(at+2, path.Depth()), targets[string(key)]
		if t == nil {
			t = new(target)
			targets[string(key)] = t
		}
		for _, earlier := range t.paths {
			if !path.IsApartFrom(earlier) && (!path.IsRoot() || !earlier.IsRoot()) {
				c.note(jsondoc.Uncertain("one of its paths may depend on another"))
			}
		}
		if t.paths = append(t.paths, path); path.IsRoot() {
			c.setRoot(c.find(key), key, value)
			continue
		}
		if t.doc == nil {
			t.doc = c.open(key)
		}
		if c.goesOn() {
			c.editOpen(key, t.doc, path, func(p *jsondoc.Plan) { p.SetOrDoubt(value) })
		}
	}
}

func (c *jsonCall) merge() {
	if !c.takes(4, 4) {
		return
	}
	key, path := c.args[1], c.path(2)
	patch := c.value(3, path.Depth())
	if entry := c.find(key); !entry.Exists() && path.IsRoot() {
		c.setRoot(entry, key, patch)
		return
	}
	c.edit(key, path, func(p *jsondoc.Plan) { p.Merge(patch) })
}

func (c *jsonCall) delete() {
	if !c.takes(2, 3) {
		return
	}
	switch path, entry := c.path(2), c.find(c.args[1]); {
	case !entry.Exists():
	case path.IsRoot():
		c.changes = append(c.changes, entry.Delete)
	default:
		c.edit(c.args[1], path, (*jsondoc.Plan).Delete)
	}
}

func editAtPath(work func(*jsondoc.Plan)) func(*jsonCall) {
	return func(c *jsonCall) {
		if c.takes(2, 3) {
			c.edit(c.args[1], c.path(2), work)
		}
	}
}

func editByValue(work func(*jsondoc.Plan, jsondoc.Value)) func(*jsonCall) {
	return func(c *jsonCall) {
		if c.takes(4, 4) {
			value := c.value(3, 0)
			c.edit(c.args[1], c.path(2), func(p *jsondoc.Plan) { work(p, value) })
		}
	}
}

func (c *jsonCall) appendString() {
	if len(c.args) == 3 {
		c.args = [][]byte{c.args[0], c.args[1], []byte("$"), c.args[2]}
	}
	editByValue((*jsondoc.Plan).AppendString)(c)
}

func (c *jsonCall) appendItems() {
	if c.takes(4, math.MaxInt) {
		path := c.path(2)
		values := c.items(3, path)
		c.edit(c.args[1], path, func(p *jsondoc.Plan) { p.Append(values) })
	}
}

func (c *jsonCall) insertItems() {
	if c.takes(5, math.MaxInt) {
		path := c.path(2)
		index, values := c.index(3), c.items(4, path)
		c.edit(c.args[1], path, func(p *jsondoc.Plan) { p.Insert(index, values) })
	}
}

func (c *jsonCall) pop() {
	if !c.takes(2, 4) {
		return
	}
	index := -1
	if len(c.args) == 4 {
		index = c.index(3)
	}
	c.edit(c.args[1], c.path(2), func(p *jsondoc.Plan) { p.Pop(index) })
}

func (c *jsonCall) trim() {
	if c.takes(5, 5) {
		start, stop := c.index(3), c.index(4)
		c.edit(c.args[1], c.path(2), func(p *jsondoc.Plan) { p.Trim(start, stop) })
	}
}
