package translate

import (
	"bytes"
	"math"
	"strconv"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// streamOptions are those of XADD and XTRIM.
type streamOptions struct {
	// trim is the strategy and its threshold, and mode what becomes of pending entries.
	trim, mode [][]byte
	// producer is followed by the idempotent id, unless that comes from the content.
	producer [][]byte
	// rest is the id and the fields.
	rest [][]byte
	// masterOnly says that a client may not, or need not, give all of the options.
	masterOnly bool
}

func parseStreamOptions(args [][]byte) (o streamOptions) {
	for o.rest = args[2:]; len(o.rest) > 0; {
		word, width := o.rest[0], 1
		switch {
		case len(word) == 0 || word[0] <= '9':
			return o
		case catalogue.IsWord(word, "maxlen"), catalogue.IsWord(word, "minid"):
			width = 2
			if len(o.rest) > 1 && (catalogue.IsWord(o.rest[1], "=") || catalogue.IsWord(o.rest[1], "~")) {
				width = 3
			}
			o.trim = o.rest[:min(width, len(o.rest))]
		case catalogue.IsWord(word, "delref"), catalogue.IsWord(word, "acked"):
			o.mode = o.rest[:1]
		case catalogue.IsWord(word, "idmp"), catalogue.IsWord(word, "idmpauto"):
			width, o.masterOnly = 2, true
			if len(word) == len("idmp") {
				width = 3
			}
			o.producer = o.rest[1:min(width, len(o.rest))]
		case catalogue.IsWord(word, "limit"):
			// The master has made the trimming exact, which a client cannot limit.
			width, o.masterOnly = 2, true
		default: // KEEPREF is the default, and NOMKSTREAM has found its stream
			o.masterOnly = true
		}
		o.rest = o.rest[min(width, len(o.rest)):]
	}
	return o
}

func (t *Translator) addOrTrim(entry *catalogue.Command, args [][]byte) {
	o := parseStreamOptions(args)
	switch {
	case len(o.producer) > 0 && len(o.rest) > 0 && catalogue.IsWord(o.rest[0], "*"):
		t.drop(NoData) // a repeat, which has added nothing
		return
	case len(o.trim) == 3 && catalogue.IsWord(o.trim[1], "~"):
		t.spoil(entry, args) // how much goes depends on the stream's layout
		return
	case o.mode != nil && len(o.trim) == 3 && catalogue.IsWord(o.trim[0], "minid"):
		t.spoil(entry, args) // Redis 8.8 works out too low a threshold when it makes this exact
		return
	case !o.masterOnly:
		t.forward(entry, args)
		return
	}
	plain := t.join(args[:2], o.trim...)
	if o.trim != nil {
		plain = t.join(plain, o.mode...)
	}
	t.forward(entry, t.join(plain, o.rest...))
	if len(o.producer) > 0 && len(o.rest)%2 == 1 {
		t.recordProducer(entry, args, o)
	}
}

// recordProducer does the rest of an XADD with IDMP, which takes no id from a client.
func (t *Translator) recordProducer(entry *catalogue.Command, args [][]byte, o streamOptions) {
	switch {
	case o.trim != nil && t.Target.Holds(rdb.FeatureIdempotence):
		t.spoil(entry, args) // the entry may be gone already, and only one that exists can be recorded
	case len(o.producer) == 2:
		t.send(t.command("XIDMPRECORD", args[1], o.producer[0], o.producer[1], o.rest[0]))
	default:
		t.send(t.command("XIDMPRECORD", args[1], o.producer[0], engine.ContentID(o.rest[1:]), o.rest[0]))
	}
}

func (t *Translator) xdelexAsXdel(entry *catalogue.Command, args [][]byte) {
	ids := 2 + indexOfWord(args[2:], "ids")
	if ids < 2 || ids+2 >= len(args) || hasWord(args[2:], "delref") || hasWord(args[2:], "acked") {
		t.spoil(entry, args)
		return
	}
	del := t.command("XDEL", args[1])
	for _, id := range args[ids+2:] {
		if !catalogue.IsWord(id, "keepref") {
			del = append(del, id)
		}
	}
	t.send(del)
}

// release has the key copied, so that the entries stay pending as a snapshot would leave them.
func (t *Translator) release(entry *catalogue.Command, args [][]byte) {
	t.loseFeature(entry.Feature)
	t.spoil(entry, args)
}

func (t *Translator) setStreamID(entry *catalogue.Command, args [][]byte) {
	switch has := t.Target.Holds(rdb.FeatureStreamCounters); {
	case !has:
		t.forward(entry, args[:3])
	case t.Source != t.Target:
		t.spoil(entry, args) // releases differ in the ids that they take
	default:
		t.forward(entry, args)
	}
}

// deliveries has the last delivered id of consumer groups, by stream and by name.
// Forgetting one only costs a copy.
type deliveries map[Key]map[string]rdb.StreamID

func (d deliveries) note(stream Key, group []byte, id rdb.StreamID) {
	const most = 50_000
	if len(d) >= most {
		clear(d)
	}
	if d[stream] == nil {
		d[stream] = map[string]rdb.StreamID{}
	}
	d[stream][string(group)] = id
}

// claimsDiffer reports whether only one of the two ends takes XCLAIM of a deleted
// entry to mean that it is pending no more.
func (t *Translator) claimsDiffer() bool {
	return t.Source.Has(target.DropsDeletedPending) != t.Target.Has(target.DropsDeletedPending)
}

func (t *Translator) placeGroup(entry *catalogue.Command, args [][]byte) {
	if t.claimsDiffer() {
		t.delivered.note(Key{t.db, string(args[2])}, args[3], parseStreamID(args[4]))
	}
	counter := 5 + indexOfWord(args[5:], "entriesread")
	if counter >= 5 && counter+1 < len(args) && !t.Target.Holds(rdb.FeatureStreamCounters) {
		args = t.join(args[:counter], args[counter+2:]...)
	}
	t.forward(entry, args)
}

// claim takes the form in which a master sends deliveries and claims alike:
//
//	XCLAIM key group consumer 0 id TIME ms RETRYCOUNT n FORCE JUSTID LASTID id
//
// The entry of a first delivery exists. That of any other may have been deleted.
func (t *Translator) claim(entry *catalogue.Command, args [][]byte) {
	const idAt, countAt, lastAt = 5, 9, 13
	if !t.claimsDiffer() {
		t.forward(entry, args)
		return
	}
	if len(args) != lastAt+1 {
		t.spoil(entry, args)
		return
	}
	stream, id, last := Key{t.db, string(args[1])}, parseStreamID(args[idAt]), parseStreamID(args[lastAt])
	before, known := t.delivered[stream][string(args[2])]
	t.delivered.note(stream, args[2], last)
	// LASTID is the id itself, or from Redis 8.8 the one before.
	isFirst := id.Compare(last) > 0 || known && id == last && id.Compare(before) > 0
	if isFirst && string(args[countAt]) == "1" {
		t.forward(entry, args)
		return
	}
	t.spoil(entry, args)
}

// parseStreamID gives the greatest id for "$", whose value is not known here.
func parseStreamID(text []byte) (id rdb.StreamID) {
	ms, seq, hasSeq := bytes.Cut(text, []byte("-"))
	var err error
	id.Ms, err = strconv.ParseUint(string(ms), 10, 64)
	if err == nil && hasSeq {
		id.Seq, err = strconv.ParseUint(string(seq), 10, 64)
	}
	if err != nil {
		return rdb.StreamID{Ms: math.MaxUint64, Seq: math.MaxUint64}
	}
	return id
}
