package engine

import (
	"cmp"
	"math"
	"math/big"

	"github.com/redisx/redisx/internal/encoding/longdouble"
	"github.com/redisx/redisx/internal/encoding/numtext"
)

// boundedIncrement is an INCREX of Redis 8.8: an increment that stays within
// bounds and may set an expiry. It is logged as the SET that it came down to.
type boundedIncrement struct {
	*Call
	// These are the indexes of the options' values, or 0.
	byInt, byFloat, lower, upper, timeArg int
	unit                                  timeUnit
	saturate, persist, onlyIfPermanent    bool
	expireAt                              int64
}

func increx(c *Call) {
	b := boundedIncrement{Call: c}
	b.parse()
	switch {
	case c.failed:
	case b.byFloat > 0:
		b.incrementFloat()
	default:
		b.incrementInteger()
	}
}

// parse reads the options, none of which may be repeated.
func (b *boundedIncrement) parse() {
	ok := true
	for i := 2; ok && i < len(b.Args); i++ {
		value := func(index *int) {
			i++
			ok, *index = *index == 0 && i < len(b.Args), i
		}
		flag := func(set *bool) { ok, *set = !*set, true }
		switch unit, isUnit := timeUnitNamed(b.Args[i]); {
		case isUnit:
			b.unit = unit
			value(&b.timeArg)
		case b.ArgIs(i, "byint"):
			value(&b.byInt)
		case b.ArgIs(i, "byfloat"):
			value(&b.byFloat)
		case b.ArgIs(i, "lbound"):
			value(&b.lower)
		case b.ArgIs(i, "ubound"):
			value(&b.upper)
		case b.ArgIs(i, "saturate"):
			flag(&b.saturate)
		case b.ArgIs(i, "persist"):
			flag(&b.persist)
		case b.ArgIs(i, "enx"):
			flag(&b.onlyIfPermanent)
		default:
			ok = false
		}
	}
	if !ok || b.byInt > 0 && b.byFloat > 0 || b.persist && (b.timeArg > 0 || b.onlyIfPermanent) {
		b.Error(errSyntax)
		return
	}
	b.require(!b.onlyIfPermanent || b.timeArg > 0, "ERR ENX flag requires an expiration")
	if b.timeArg > 0 {
		b.expireAt = b.expiryArg(b.timeArg, b.unit, 1)
	}
}

// operands parses the increment at argument by and the bounds, over their
// defaults.
func operands[N any](b *boundedIncrement, by int, values *[3]N, parse func([]byte) (N, bool), compare func(N, N) int, fault string) {
	for nth, i := range [...]int{by, b.lower, b.upper} {
		if i == 0 {
			continue
		}
		var ok bool
		if values[nth], ok = parse(b.Args[i]); !ok {
			b.Error("ERR " + [...]string{"Increment", "LBOUND", "UBOUND"}[nth] + " is not " + fault)
		}
	}
	b.require(compare(values[1], values[2]) <= 0, "ERR LBOUND can't be greater than UBOUND")
}

func (b *boundedIncrement) incrementInteger() {
	values := [3]int64{1, math.MinInt64, math.MaxInt64}
	operands(b, b.byInt, &values, numtext.ParseInt, cmp.Compare, "an integer or out of range")
	entry, text, ok := b.lookupString(b.Args[1])
	old, isInteger := numtext.ParseInt(text)
	if !ok || entry.Exists() && !isInteger {
		b.fail(errNotInteger)
		return
	}
	sum, lower, upper := big.NewInt(old), big.NewInt(values[1]), big.NewInt(values[2])
	sum.Add(sum, big.NewInt(values[0]))
	writes := true
	if sum.Cmp(lower) < 0 {
		sum, writes = lower, b.saturate
	} else if sum.Cmp(upper) > 0 {
		sum, writes = upper, b.saturate
	}
	if !writes {
		sum.SetInt64(old)
	}
	applied := new(big.Int).Sub(sum, big.NewInt(old))
	if !applied.IsInt64() {
		b.fail("ERR applied increment would overflow")
		return
	}
	if writes {
		b.write(sum.Append(nil, 10), "incrby")
	}
	b.Array(2)
	b.Int64(sum.Int64())
	b.Int64(applied.Int64())
}

func (b *boundedIncrement) incrementFloat() {
	values := [3]longdouble.Float{1: longdouble.Max.Neg(), 2: longdouble.Max}
	operands(b, b.byFloat, &values, longdouble.Parse, longdouble.Compare, "a valid float")
	delta, lower, upper := values[0], values[1], values[2]
	b.require(!delta.IsInf(), "ERR BYFLOAT increment cannot be Infinity")
	entry, text, ok := b.lookupString(b.Args[1])
	old, isNumber := longdouble.Parse(text)
	if !ok || entry.Exists() && !isNumber {
		b.fail(errNotFloat)
		return
	}
	sum, finite := longdouble.Add(old, delta)
	writes := true
	if finite && longdouble.Compare(sum, lower) < 0 || !finite && longdouble.Compare(delta, longdouble.Float{}) < 0 {
		sum, writes = lower, b.saturate
	} else if !finite || longdouble.Compare(sum, upper) > 0 {
		sum, writes = upper, b.saturate
	}
	if !writes {
		sum = old
	}
	applied, finite := longdouble.Add(sum, old.Neg())
	if !finite {
		b.fail("ERR increment would produce NaN or Infinity")
		return
	}
	text = sum.Append(nil)
	if writes {
		b.write(text, "incrbyfloat")
	}
	b.Array(2)
	b.DoubleText(text)
	b.DoubleText(applied.Append(nil))
}

func (b *boundedIncrement) write(value []byte, event string) {
	key := b.Args[1]
	entry := b.Peek(key)
	at, has := expiryOf(entry)
	expires := b.timeArg > 0 && (!b.onlyIfPermanent || !has)
	switch {
	case expires && b.isPast(b.expireAt):
		if entry.Exists() {
			b.deleteAndLog(entry, key)
		}
		return
	case expires:
		b.putString(entry, key, value, b.expireAt, true)
		b.logAs("SET").arg(key, value).word("PXAT").number(b.expireAt)
	case b.persist:
		b.putString(entry, key, value, 0, false)
		b.logAs("SET").arg(key, value)
	default:
		b.putString(entry, key, value, at, has)
		b.logAs("SET").arg(key, value).word("KEEPTTL")
	}
	b.changed(EventString, event, key)
	if expires {
		b.engine.notify(EventGeneric, "expire", b.db.Index(), key)
	} else if b.persist && has {
		b.engine.notify(EventGeneric, "persist", b.db.Index(), key)
	}
}
