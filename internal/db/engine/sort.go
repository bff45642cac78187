package engine

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

type sortRequest struct {
	// by and store are nil if not given.
	by, store           []byte
	get                 [][]byte
	unsorted            bool
	descending, textual bool
	offset, limit       int64
}

// sortItem is an element with what it is sorted by: a number, or a text that
// is nil if its key is missing.
type sortItem struct {
	element, text []byte
	number        float64
}

func (c *Call) sortRequestArg() (r sortRequest) {
	r.limit = -1
	for i := 2; i < len(c.Args); i++ {
		switch left := len(c.Args) - i - 1; {
		case c.ArgIs(i, "asc"), c.ArgIs(i, "desc"):
			r.descending = c.ArgIs(i, "desc")
		case c.ArgIs(i, "alpha"):
			r.textual = true
		case left >= 2 && c.ArgIs(i, "limit"):
			r.offset, r.limit = c.intArg(i+1), c.intArg(i+2)
			i += 2
		case left >= 1 && c.ArgIs(i, "store") && c.Command.Is(catalogue.Write):
			i++
			r.store = nonNil(c.Args[i])
		case left >= 1 && c.ArgIs(i, "by"):
			i++
			r.by = nonNil(c.Args[i])
			looksUp := bytes.IndexByte(r.by, '*') >= 0
			r.unsorted = r.unsorted || !looksUp
			c.require(!looksUp || c.mayReadAnyKey(), "ERR BY option of SORT denied due to insufficient ACL permissions.")
		case left >= 1 && c.ArgIs(i, "get"):
			i++
			r.get = append(r.get, c.Args[i])
			c.require(c.mayReadAnyKey(), "ERR GET option of SORT denied due to insufficient ACL permissions.")
		default:
			c.Error(errSyntax)
		}
	}
	if r.get == nil {
		r.get = [][]byte{[]byte("#")}
	}
	return r
}

func sortKey(c *Call) {
	r := c.sortRequestArg()
	if c.failed {
		return
	}
	source := c.lookup(c.Args[1])
	items, ok := sortItemsOf(source)
	if !ok {
		c.fail(errWrongType)
		return
	}
	isSet := source.Exists() && source.Type() == rdb.TypeSet
	if r.unsorted && isSet && (r.store != nil || c.engine.Scripting.Owns(c.Session)) {
		// A set has no order of its own that could be relied on later.
		r.unsorted, r.textual, r.by = false, true, nil
	}
	switch {
	case r.unsorted && r.descending && !isSet:
		slices.Reverse(items)
	case !r.unsorted:
		if !c.weigh(items, &r) {
			c.fail("ERR One or more scores can't be converted into double")
			return
		}
		r.sort(items)
	}
	items = items[min(max(r.offset, 0), int64(len(items))):]
	if r.limit >= 0 {
		items = items[:min(r.limit, int64(len(items)))]
	}
	if r.store != nil {
		c.storeSorted(items, &r)
		return
	}
	c.Array(len(items) * len(r.get))
	for _, item := range items {
		for _, pattern := range r.get {
			if value := c.lookupByPattern(pattern, item.element); value != nil {
				c.Bulk(value)
			} else {
				c.Null()
			}
		}
	}
}

// byteArena copies many small values into few allocations.
type byteArena []byte

// keep returns a copy that is never nil.
func (a *byteArena) keep(b []byte) []byte {
	if *a == nil || cap(*a)-len(*a) < len(b) {
		*a = make([]byte, 0, max(len(b), min(2*cap(*a)+256, 64<<10)))
	}
	*a = append(*a, b...)
	return (*a)[len(*a)-len(b):]
}

func sortItemsOf(source keyspace.Entry) (items []sortItem, sortable bool) {
	if !source.Exists() {
		return nil, true
	}
	var arena byteArena
	add := func(element []byte) bool {
		items = append(items, sortItem{element: arena.keep(element)})
		return true
	}
	switch source.Type() {
	case rdb.TypeList:
		source.List().All(add)
	case rdb.TypeSet, rdb.TypeZSet:
		eachElement(source, func(el element) bool { return add(el.name) })
	default:
		return nil, false
	}
	return items, true
}

// weigh finds what each item is sorted by. It fails on a number that is none.
func (c *Call) weigh(items []sortItem, r *sortRequest) bool {
	var arena byteArena
	for i := range items {
		item := &items[i]
		weight := item.element
		if r.by != nil {
			weight = c.lookupByPattern(r.by, item.element)
		}
		switch {
		case r.textual && r.by != nil && weight != nil:
			item.text = arena.keep(weight)
		case r.textual:
			item.text = weight
		case len(weight) > 0:
			var ok bool
			if item.number, ok = numtext.ParseFloat(bytes.TrimLeft(weight, " \t\n\v\f\r")); !ok {
				return false
			}
		}
	}
	return true
}

func (r *sortRequest) sort(items []sortItem) {
	sign := 1
	if r.descending {
		sign = -1
	}
	switch {
	case !r.textual:
		slices.SortFunc(items, func(a, b sortItem) int {
			if order := cmp.Compare(a.number, b.number); order != 0 {
				return sign * order
			}
			return sign * bytes.Compare(a.element, b.element)
		})
	case r.by == nil:
		slices.SortFunc(items, func(a, b sortItem) int { return sign * bytes.Compare(a.text, b.text) })
	default:
		// Different elements can tie here. The C library's sort keeps their order.
		slices.SortStableFunc(items, func(a, b sortItem) int {
			switch {
			case a.text == nil && b.text != nil:
				return -sign
			case a.text != nil && b.text == nil:
				return sign
			}
			return sign * bytes.Compare(a.text, b.text)
		})
	}
}

// lookupByPattern resolves "#", "key*" or "key*->field" for an element. It
// returns nil if there is no such value.
func (c *Call) lookupByPattern(pattern, element []byte) []byte {
	if string(pattern) == "#" {
		return element
	}
	prefix, suffix, found := bytes.Cut(pattern, []byte("*"))
	if !found {
		return nil
	}
	keySuffix, field, _ := bytes.Cut(suffix, []byte("->"))
	if len(field) == 0 {
		keySuffix = suffix
	}
	switch entry := c.lookup(slices.Concat(prefix, element, keySuffix)); {
	case !entry.Exists():
	case len(field) == 0 && entry.Type() == rdb.TypeString:
		return nonNil(entry.Bytes())
	case len(field) > 0 && entry.Type() == rdb.TypeHash:
		if value, ok := entry.Hash().Get(field); ok {
			return nonNil(value)
		}
	}
	return nil
}

func (c *Call) storeSorted(items []sortItem, r *sortRequest) {
	draft := c.db.Draft(r.store, rdb.TypeList)
	for _, item := range items {
		for _, pattern := range r.get {
			draft.List().Push(false, c.lookupByPattern(pattern, item.element))
		}
	}
	c.store(r.store, draft, EventList, "sortstore")
	if len(items) > 0 && r.textual && r.by != nil && c.engine.Logging {
		// Another server might break ties differently.
		c.logAs("DEL").arg(r.store)
		log := c.logAs("RPUSH").arg(r.store)
		for item := range c.db.Find(r.store).List().All {
			log.arg(item)
		}
		c.logKeptBlessing(r.store)
	}
}
