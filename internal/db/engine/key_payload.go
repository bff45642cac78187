package engine

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// payloadFormats are tried in turn, so that as many servers as possible can
// restore a payload.
var payloadFormats = [...]rdb.Format{
	{Dialect: rdb.Redis, Version: 10},
	{Dialect: rdb.Redis, Version: 11},
	{Dialect: rdb.Redis, Version: 12},
	{Dialect: rdb.Redis, Version: 17},
	{Dialect: rdb.Valkey, Version: 81},
}

// payloadCodec keeps the buffers of DUMP and RESTORE.
type payloadCodec struct {
	encoders [len(payloadFormats)]*rdb.PayloadEncoder
	decoder  rdb.PayloadDecoder
}

// encode returns what feed writes, in the first format from an index on that holds it.
func (p *payloadCodec) encode(first int, feed func(rdb.Sink) error) (payload []byte, err error) {
	for i := first; i < len(payloadFormats); i++ {
		if p.encoders[i] == nil {
			if p.encoders[i], err = rdb.NewPayloadEncoder(rdb.WriterOptions{Format: payloadFormats[i], Trusted: true}); err != nil {
				return nil, err
			}
		}
		p.encoders[i].Reset()
		if err = feed(p.encoders[i]); err == nil {
			payload = p.encoders[i].Bytes()
			if len(payload) > 1<<20 {
				p.encoders[i] = nil
			}
			return payload, nil
		}
	}
	return nil, err
}

func dumpKey(c *Call) {
	entry := c.lookup(c.Args[1])
	if !entry.Exists() {
		c.Null()
		return
	}
	c.replyWithPayload(c.payloadOf(entry))
}

// payloadOf returns bytes that are valid until the next payload is made.
func (c *Call) payloadOf(entry keyspace.Entry) ([]byte, error) {
	first := 0
	if entry.Type() == rdb.TypeStream {
		first = 1 // the oldest would drop when consumers were last active
	}
	return c.engine.payloads.encode(first, func(sink rdb.Sink) error { return entry.Save(sink, keyspace.SaveOptions{}) })
}

func (c *Call) replyWithPayload(payload []byte, err error) {
	if err != nil {
		c.Error("ERR " + err.Error())
		return
	}
	c.Bulk(payload)
}

type restoreOptions struct {
	key     rdb.Key
	replace bool
	unit    timeUnit
}

func (c *Call) restoreOptionsArg() (o restoreOptions) {
	o.key, o.unit = rdb.Key{DB: c.db.Index(), Name: c.Args[1]}, inMilliseconds
	for i := 4; i < len(c.Args); i++ {
		switch hasValue := i+1 < len(c.Args); {
		case c.ArgIs(i, "replace"):
			o.replace = true
		case c.ArgIs(i, "absttl"):
			o.unit = atMillisecond
		case hasValue && c.ArgIs(i, "idletime") && !o.key.HasFreq:
			i++
			o.key.Idle, o.key.HasIdle = uint64(c.notNegativeArg(i, "ERR Invalid IDLETIME value, must be >= 0")), true
		case hasValue && c.ArgIs(i, "freq") && !o.key.HasIdle:
			i++
			o.key.Freq, o.key.HasFreq = uint8(c.rangedArg(i, 0, math.MaxUint8, "ERR Invalid FREQ value, must be >= 0 and <= 255")), true
		default:
			c.Error(errSyntax)
		}
	}
	return o
}

// rejectPayload gives a client the text, if the fault is in the content. It ends
// a replay: the server that logged the command could read the payload, so
// passing over it would lose data.
func (c *Call) rejectPayload(payload []byte, text string, cause error) {
	switch _, frameErr := rdb.PayloadFormat(payload); {
	case c.Session.Replaying:
		c.refuse(fmt.Errorf("cannot read the payload: %w", cause))
	case frameErr != nil:
		c.Error("ERR DUMP payload version or checksum are wrong")
	default:
		c.Error(text)
	}
}

var errEmptyPayload = errors.New("it holds an empty collection")

func restoreKey(c *Call) {
	key := c.Args[1]
	o := c.restoreOptionsArg()
	if c.failed {
		return
	}
	old := c.Peek(key)
	if old.Exists() && !o.replace {
		c.fail("BUSYKEY Target key name already exists.")
		return
	}
	ttl := c.rangedArg(2, 0, math.MaxInt64-c.origin(o.unit), "ERR Invalid TTL value, must be >= 0")
	if ttl > 0 {
		o.key.ExpireAt, o.key.HasExpiry = c.origin(o.unit)+ttl, true
	}
	if !c.canSavePayload(c.Args[3]) || !c.loadPayload(&o.key, old) {
		return
	}
	c.OK()
	switch {
	case ttl == 0 || !c.isPast(o.key.ExpireAt):
		c.created(c.db, key)
		c.changed(EventGeneric, "restore", key)
		if ttl > 0 && o.unit.relative {
			c.logAs("RESTORE").arg(key).number(o.key.ExpireAt).arg(c.Args[3:]...).word("ABSTTL")
		}
	case old.Exists():
		c.deleteAndLog(c.db.Find(key), key)
	default:
		c.db.Find(key).Delete()
	}
}

// loadPayload puts the payload of RESTORE in place of old, which stays if it fails.
func (c *Call) loadPayload(key *rdb.Key, old keyspace.Entry) bool {
	payload, exempt := c.Args[3], old.Exists() && old.NoEvict()
	loader := keyspace.NewLoader(c.engine.ks)
	loader.Replace, loader.Credit = true, int64(len(payload))
	err := c.engine.payloads.decoder.Decode(loader, key, payload)
	if loaded := c.db.Find(key.Name); err == nil && loaded.Exists() && loaded != old {
		loaded.SetNoEvict(exempt)
		return true
	}
	loader.Abort()
	c.rejectPayload(payload, "ERR Bad data format", cmp.Or(err, errEmptyPayload))
	return false
}
