package engine

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// idempotentID returns what an IDMP or IDMPAUTO option names, or nil for none.
func idempotentID(option, fields [][]byte) (producer, name []byte) {
	switch len(option) {
	case 0:
		return nil, nil
	case 2:
		return option[1], ContentID(fields)
	default:
		return option[1], option[2]
	}
}

// ContentID is the id that Redis derives from an entry, whatever the order of
// its fields. Dumps hold such ids, so it has to agree bit for bit.
func ContentID(fields [][]byte) []byte {
	var sum, xor xxh3.Uint128
	var text []byte
	for i := 0; i < len(fields); i += 2 {
		text = binary.LittleEndian.AppendUint64(append(text[:0], fields[i]...), uint64(len(fields[i])))
		text = append(text, fields[i+1]...)
		pair := xxh3.Hash128(text)
		sum = xxh3.Uint128{Hi: sum.Hi + pair.Hi, Lo: sum.Lo + pair.Lo}
		xor = xxh3.Uint128{Hi: xor.Hi ^ pair.Hi, Lo: xor.Lo ^ pair.Lo}
	}
	text = binary.LittleEndian.AppendUint64(text[:0], sum.Lo^bits.RotateLeft64(xor.Hi, 1))
	return binary.LittleEndian.AppendUint64(text, sum.Hi^bits.RotateLeft64(xor.Lo, 1))
}

// isRepeat reports whether an XADD repeats an earlier one, and if so replies with the id of
// that. Redis logs a repeat with "*" as its id, so in replay "*" always means one.
func (c *Call) isRepeat(s *keyspace.Stream, producer, name []byte) bool {
	first, known := s.Recall(producer, name)
	if !c.Session.Replaying && (!known || s.Outlived(first, uint64(c.engine.Now))) {
		return false
	}
	s.Idempotence.Duplicates++
	c.MarkDirty(1)
	c.replyID(first)
	return true
}

func xidmprecord(c *Call) {
	producer, name := c.Args[2], c.Args[3]
	id := c.idArg(4)
	c.require(len(producer) > 0, "ERR producer ID must be non-empty")
	c.require(len(name) > 0, "ERR idempotent ID must be non-empty")
	s := c.needStream(c.Args[1])
	if s == nil || !c.canSave(rdb.FeatureIdempotence) {
		return
	}
	switch recorded, known := s.Recall(producer, name); {
	case !s.Has(id):
		c.fail("ERR No such message in stream")
	case known && recorded != id:
		c.fail("ERR IID already exists for this producer with a different stream ID")
	case known:
		c.OK()
	default:
		c.engine.remember(s, producer, name, id)
		c.MarkDirty(1)
		c.OK()
	}
}

func xcfgset(c *Call) {
	s := c.needStream(c.Args[1])
	var duration, size uint64
	for i := 2; i < len(c.Args); i += 2 {
		switch hasValue := i+1 < len(c.Args); {
		case hasValue && c.ArgIs(i, "idmp-duration"):
			duration = c.settingArg(i+1, duration, "IDMP-DURATION", MaxIdempotenceSeconds, "seconds")
		case hasValue && c.ArgIs(i, "idmp-maxsize"):
			size = c.settingArg(i+1, size, "IDMP-MAXSIZE", MaxIdempotenceEntries, "entries")
		default:
			c.Error(errSyntax)
		}
	}
	if !c.canSave(rdb.FeatureIdempotence) || !c.require(duration+size > 0, "ERR At least one parameter must be specified") {
		return
	}
	s.GuessedDuration, s.GuessedMaxEntries = s.GuessedDuration && duration == 0, s.GuessedMaxEntries && size == 0
	before := s.Idempotence
	s.Idempotence.Duration, s.Idempotence.MaxEntries = cmp.Or(duration, before.Duration), cmp.Or(size, before.MaxEntries)
	if s.Idempotence != before {
		s.ForgetProducers()
		c.MarkDirty(1)
	}
	c.OK()
}

// settingArg parses argument i as a setting of XCFGSET, which was old so far.
func (c *Call) settingArg(i int, old uint64, name string, highest int64, unit string) uint64 {
	if old != 0 {
		c.Error("ERR " + name + " specified multiple times")
	}
	n := c.intArg(i)
	if n < 1 || n > highest {
		c.Error(fmt.Sprintf("ERR %s must be between 1 and %d %s", name, highest, unit))
	}
	return uint64(n)
}
