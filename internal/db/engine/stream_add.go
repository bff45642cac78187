package engine

import (
	"bytes"
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// addOptions are the options of XADD, of which XTRIM takes those for trimming.
type addOptions struct {
	trim                          keyspace.Trim
	trims, hasLimit, hasReference bool

	noCreate bool
	// producerAt and producerEnd span the IDMP or IDMPAUTO option, if there is one.
	producerAt, producerEnd int
}

var referenceWords = [...]string{
	keyspace.KeepReferences:    "keepref",
	keyspace.DropReferences:    "delref",
	keyspace.RespectReferences: "acked",
}

func referencesOf(arg []byte) (keyspace.References, bool) {
	index := wordIndex(arg, referenceWords[:])
	return keyspace.References(max(index, 0)), index >= 0
}

// parse returns the index of the first argument that is no option.
func (o *addOptions) parse(c *Call, adding bool) (i int) {
	for i = 2; !c.failed && i < len(c.Args); {
		more := len(c.Args) - i - 1
		switch references, isReference := referencesOf(c.Args[i]); {
		case more > 0 && (c.ArgIs(i, "maxlen") || c.ArgIs(i, "minid")):
			i = o.parseThreshold(c, i)
		case more > 0 && c.ArgIs(i, "limit"):
			o.trim.Limit = c.notNegativeArg(i+1, "ERR The LIMIT argument must be >= 0.")
			o.hasLimit, i = true, i+2
		case isReference && !o.hasReference:
			o.trim.References, o.hasReference, i = references, true, i+1
		case !adding:
			c.Error(errSyntax)
		case c.ArgIs(i, "nomkstream"):
			o.noCreate, i = true, i+1
		case more > 0 && c.ArgIs(i, "idmpauto"):
			i = o.parseProducer(c, i, i+2, "IDMPAUTO")
		case more > 1 && c.ArgIs(i, "idmp"):
			i = o.parseProducer(c, i, i+3, "IDMP")
		default:
			return i
		}
	}
	return i
}

func (o *addOptions) parseThreshold(c *Call, i int) (next int) {
	c.require(!o.trims, "ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
	o.trims, o.trim.ByID = true, c.ArgIs(i, "minid")
	i++
	if i+1 < len(c.Args) && (c.ArgIs(i, "~") || c.ArgIs(i, "=")) {
		o.trim.WholeNodes, i = c.ArgIs(i, "~"), i+1
	}
	if o.trim.ByID {
		o.trim.MinID = c.idArg(i)
	} else {
		o.trim.MaxLen = uint64(c.notNegativeArg(i, "ERR The MAXLEN argument must be >= 0."))
	}
	return i + 1
}

func (o *addOptions) parseProducer(c *Call, i, end int, option string) (next int) {
	c.require(o.producerAt == 0, "ERR syntax error, IDMP/IDMPAUTO specified multiple times")
	if len(c.Args[i+1]) == 0 {
		c.Error("ERR syntax error, " + option + " requires a non-empty producer ID")
	}
	c.require(len(c.Args[end-1]) > 0, "ERR syntax error, IDMP requires a non-empty idempotent ID")
	o.producerAt, o.producerEnd = i, end
	return end
}

// settle checks that the options go together, and sets the LIMIT of a trim.
func (o *addOptions) settle(c *Call, adding bool) {
	const nodesPerTrim, usualLimit, highestLimit = 100, 10_000, 1_000_000
	switch perNode := int64(c.engine.ks.Limits.StreamEntries); {
	case !o.trims && o.trim.Limit > 0:
		c.Error("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case !o.trims && !adding:
		c.Error("ERR syntax error, XTRIM must be called with a trimming strategy")
	case c.Session.Replaying:
		// Redis logs the exact threshold, and leaves the LIMIT beside it.
		o.trim.Limit = 0
	case o.hasLimit && !o.trim.WholeNodes:
		c.Error("ERR syntax error, LIMIT cannot be used without the special ~ option")
	case o.hasLimit || !o.trim.WholeNodes:
	case perNode <= 0:
		o.trim.Limit = usualLimit
	default:
		o.trim.Limit = min(perNode, highestLimit/nodesPerTrim) * nodesPerTrim
	}
}

// logTrim logs options that remove exactly what a trim removed, even on a server that splits
// its nodes elsewhere.
func (o *addOptions) logTrim(log *effectArgs, s *keyspace.Stream, lastRemoved rdb.StreamID) {
	if o.trim.References != keyspace.KeepReferences {
		log.word(referenceWords[o.trim.References])
		if above, ok := nextID(lastRemoved); ok {
			log.word("MINID").id(above)
			return
		}
	}
	log.word("MAXLEN").number(int64(s.Length))
}

func xtrim(c *Call) {
	var o addOptions
	o.parse(c, false)
	o.settle(c, false)
	entry, ok := c.existing(rdb.TypeStream, replyZero)
	if !ok {
		return
	}
	removed, last := entry.Stream().Trim(o.trim)
	c.entriesDeleted(removed, "xtrim")
	if removed > 0 {
		o.logTrim(c.logAs("XTRIM").arg(c.Args[1]), entry.Stream(), last)
	}
	c.Int(removed)
}

// wantedID is the id argument of XADD: "*", "ms-*" or a whole id.
type wantedID struct {
	id            rdb.StreamID
	anyMs, anySeq bool
}

func (c *Call) wantedIDArg(i int) (w wantedID) {
	if i == len(c.Args) || string(c.Args[i]) == "*" {
		return wantedID{anyMs: true, anySeq: true}
	}
	text := c.Args[i]
	if ms, cut := bytes.CutSuffix(text, []byte("-*")); cut && !bytes.Contains(ms, []byte("-")) {
		text, w.anySeq = ms, true
	}
	w.id = c.checkedID(text, 0)
	return w
}

// after returns the id for an entry that follows last, and whether it can.
func (w wantedID) after(last rdb.StreamID, now int64) (rdb.StreamID, bool) {
	switch {
	case w.anyMs && uint64(now) > last.Ms:
		return rdb.StreamID{Ms: uint64(now)}, true
	case w.anyMs, w.anySeq && w.id.Ms == last.Ms && last.Seq < math.MaxUint64:
		return nextID(last)
	}
	return w.id, w.id.Compare(last) > 0
}

func xadd(c *Call) {
	var o addOptions
	idAt := o.parse(c, true)
	wanted := c.wantedIDArg(idAt)
	o.settle(c, true)
	fields, size := c.Args[min(idAt+1, len(c.Args)):], 0
	for _, field := range fields {
		size += len(field)
	}
	switch {
	case o.producerAt != 0 && !wanted.anyMs && !c.Session.Replaying:
		c.Error("ERR syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs")
	case len(fields) == 0 || len(fields)%2 != 0:
		c.ArityError()
	case !wanted.anySeq && wanted.id == zeroID:
		c.fail("ERR The ID specified in XADD must be greater than 0-0")
	case size > keyspace.MaxStreamEntrySize:
		c.Error("ERR Elements are too large to be stored")
	default:
		c.addEntry(&o, wanted, fields)
	}
}

func (c *Call) addEntry(o *addOptions, wanted wantedID, fields [][]byte) {
	key := c.Args[1]
	s := c.lookupStream(key)
	switch {
	case c.failed, o.producerAt != 0 && !c.canSave(rdb.FeatureIdempotence):
		return
	case s == nil && o.noCreate:
		c.Null()
		return
	case s == nil && !c.canSave(rdb.FeatureStreams):
		return
	case s == nil:
		s = c.createStream(key)
	}
	idempotence := c.Args[o.producerAt:o.producerEnd]
	producer, name := idempotentID(idempotence, fields)
	if producer != nil && wanted.anyMs && c.isRepeat(s, producer, name) {
		return
	}
	id, ok := wanted.after(s.LastID, c.engine.Now)
	if s.LastID == keyspace.MaxStreamID {
		c.fail("ERR The stream has exhausted the last possible ID, unable to add more items")
		return
	} else if !ok {
		c.fail("ERR The ID specified in XADD is equal or smaller than the target stream top item")
		return
	}
	s.Append(id, fields)
	if producer != nil {
		c.engine.remember(s, producer, name, id)
		s.ForgetOutlived(id.Ms)
	}
	c.changed(EventStream, "xadd", key)
	c.replyID(id)

	log := c.logAs("XADD").arg(key).arg(idempotence...)
	if o.trims {
		if removed, last := s.Trim(o.trim); removed > 0 {
			o.logTrim(log, s, last)
			c.engine.notify(EventStream, "xtrim", c.db.Index(), key)
		}
	}
	log.id(id).arg(fields...)
}
