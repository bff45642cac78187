package engine

import "github.com/redisx/redisx/rdb"

// pathHashCommands are those of Valkey 9.2 that a log can hold. PHDELPREFIX and
// PHPATHDEL come from different stages of that release. They send no keyspace
// events, because Redis 7.4 has no class for them.
var pathHashCommands = Handlers{
	"phset": phset, "phmset": phmset, "phdel": func(c *Call) { phdel(c, c.Args[3:], false) },
	"phdelprefix": func(c *Call) { phdel(c, nil, true) }, "phpathdel": phpathdel,
}

// pathFields parses "FIELDS n field value..." at argument i. On nil it has
// replied with the error.
func (c *Call) pathFields(i int) [][]byte {
	c.require(c.ArgIs(i, "fields"), errSyntax)
	return c.countedArgs(i+1, 2, errNotInteger, errSyntax)
}

func phset(c *Call) {
	path, at := c.Args[2], 3
	mustExist := c.ArgIs(at, "fxx")
	conditional := mustExist || c.ArgIs(at, "fnx")
	if conditional {
		at++
	}
	fields := c.pathFields(at)
	c.require(at+2+len(fields) == len(c.Args), errSyntax)
	entry, ok := c.lookupAs(c.Args[1], rdb.TypePathHash)
	for i := 0; ok && conditional && i < len(fields); i += 2 {
		if exists := entry.Exists() && entry.PathHash().Has(path, fields[i]); exists != mustExist {
			c.Null()
			return
		}
	}
	if ok && c.putPathFields(path, fields) {
		c.OK()
	}
}

func (c *Call) putPathFields(path []byte, fields [][]byte) bool {
	if !c.canSave(rdb.FeaturePathHashes) {
		return false
	}
	entry, ok := c.lookupOrCreate(c.Args[1], rdb.TypePathHash)
	if ok {
		for i := 0; i < len(fields); i += 2 {
			entry.PathHash().Put(path, fields[i], fields[i+1])
		}
		c.changedItems(0, "", c.Args[1], len(fields)/2)
	}
	return ok
}

func phmset(c *Call) {
	// The first pass only checks.
	for _, applies := range [...]bool{false, true} {
		for i := 2; i < len(c.Args); {
			fields := c.pathFields(i + 1)
			if fields == nil || applies && !c.putPathFields(c.Args[i], fields) {
				return
			}
			i += 3 + len(fields)
		}
	}
	c.OK()
}

func phpathdel(c *Call) {
	isPrefix := len(c.Args) == 4 && c.ArgIs(3, "withsubpaths")
	c.require(isPrefix || len(c.Args) == 3, errSyntax)
	phdel(c, nil, isPrefix)
}

// phdel deletes some fields of a path or, given none, whole paths.
func phdel(c *Call, fields [][]byte, isPrefix bool) {
	entry, ok := c.existing(rdb.TypePathHash, replyZero)
	if !ok {
		return
	}
	removed := 0
	if len(fields) == 0 {
		removed = entry.PathHash().RemovePaths(c.Args[2], isPrefix)
	}
	for _, field := range fields {
		if entry.PathHash().Remove(c.Args[2], field) {
			removed++
		}
	}
	c.removedItems(entry, 0, "", removed)
}
