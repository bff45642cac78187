package scan

import (
	"errors"
	"fmt"
	"slices"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/rdb"
)

const (
	batchKeys = 512
	// batchBytes bounds the payloads that wait in the server's output buffer, and in ours.
	batchBytes = 4 << 20
	// maxTries bounds the readings of a key that keeps changing.
	maxTries = 3
)

// wanted is a key to read, and what the first look at it has shown.
type wanted struct {
	name   string
	size   int64
	expiry expiry
}

// batch reads keys of one database.
type batch struct {
	*Reader
	sink    rdb.Sink
	missing [][]byte
	// again has the keys whose expiry changed around their value, so that the two may
	// not belong together. On the last try they are taken as they are.
	again   []wanted
	lastTry bool
}

// Keys gives a sink the named keys of a database, in any order, and returns the names
// of those that do not exist on this server.
func (r *Reader) Keys(db int, names [][]byte, sink rdb.Sink) (missing [][]byte, err error) {
	defer memcheck.Recover(&err)
	if err := r.selectDB(db); err != nil {
		return nil, r.explain(err)
	}
	b := &batch{Reader: r, sink: sink}
	for some := range slices.Chunk(names, r.pacer.Step(batchKeys)) {
		if err := r.pacer.Wait(r.ctx, len(some)); err != nil {
			return nil, r.explain(err)
		}
		for _, name := range some {
			b.again = append(b.again, wanted{name: string(name)})
		}
		for try := 1; len(b.again) > 0; try++ {
			keys := b.again
			b.again, b.lastTry = nil, try == maxTries
			if err := b.read(keys); err != nil {
				return nil, r.explain(err)
			}
		}
	}
	return b.missing, nil
}

func (b *batch) read(keys []wanted) error {
	if err := b.measure(keys); err != nil {
		return err
	}
	var small []wanted
	var size int64
	for _, key := range keys {
		var err error
		switch {
		case key.expiry.at == noKey:
			b.missing = append(b.missing, []byte(key.name))
		case key.size >= b.opts.BigKey || !b.hasDump:
			err = b.readBig(key)
		default:
			small, size = append(small, key), size+key.size
		}
		if err == nil && size >= batchBytes {
			err = b.dump(small)
			small, size = nil, 0
		}
		if err != nil {
			return err
		}
	}
	return b.dump(small)
}

// aboutKey names the key in an error of the server.
func (b *batch) aboutKey(name string, err error) error {
	if err == nil || errors.As(err, new(sinkError)) {
		return err
	}
	return fmt.Errorf("key %.200s of database %d: %w", terminal.Escape(name), b.db, err)
}

// measure finds the expiry of each key, and about how large it is.
func (b *batch) measure(keys []wanted) error {
	var q request
	for _, key := range keys {
		b.askExpiry(&q, key.name, false)
		if b.hasMemoryUsage {
			q.add("MEMORY", "USAGE", key.name)
		} else {
			q.add("TYPE", key.name)
		}
	}
	replies, err := b.ask(&q)
	if err != nil {
		return err
	}
	var lengths request
	var counted []*wanted
	var weights []int64
	for i := range keys {
		key, own := &keys[i], replies[2*i:2*i+2]
		err := firstRefusal(own)
		if isGone(err) {
			key.expiry.at = noKey
			continue
		}
		if err != nil {
			return b.aboutKey(key.name, err)
		}
		key.expiry, key.size = b.expiryIn(own[:1]), own[1].Int()
		if kind, known := kindNamed(own[1].Text); known {
			lengths.add(kind.length, key.name)
			counted, weights = append(counted, key), append(weights, kind.itemSize)
		}
	}
	if len(counted) == 0 {
		return nil
	}
	// A key whose type has changed meanwhile gets an error, and so counts as small.
	replies, err = b.ask(&lengths)
	for i, reply := range replies {
		counted[i].size = reply.Int() * weights[i]
	}
	return err
}

// dump reads keys whole.
func (b *batch) dump(keys []wanted) error {
	if len(keys) == 0 {
		return nil
	}
	var q request
	counts := make([]int, len(keys))
	for i, key := range keys {
		q.add("DUMP", key.name)
		counts[i] = 1 + b.askExpiry(&q, key.name, key.expiry.at >= 0)
	}
	replies, err := b.ask(&q)
	for i := 0; i < len(keys) && err == nil; i++ {
		err = b.aboutKey(keys[i].name, b.takePayload(keys[i], replies[:counts[i]]))
		replies = replies[counts[i]:]
	}
	return err
}

func (b *batch) takePayload(key wanted, replies []link.Reply) error {
	err := firstRefusal(replies)
	payload, now := replies[0].Text, b.expiryIn(replies[1:])
	if err == nil && !now.exact {
		now, err = b.exactExpiry(key.name)
	}
	switch {
	case isGone(err), err == nil && (payload == "" || now.at == noKey):
		b.missing = append(b.missing, []byte(key.name))
		return nil
	case err != nil:
		return err
	case !b.sameExpiry(key.expiry, now) && !b.lastTry:
		b.again = append(b.again, key)
		return nil
	}
	head := b.head(key.name, now)
	err = b.decoder.Decode(b.sink, &head, []byte(payload))
	if errors.As(err, new(*rdb.FormatError)) {
		return fmt.Errorf("its DUMP payload: %w", err)
	}
	return fromSink(err)
}

func (b *batch) head(name string, e expiry) rdb.Key {
	return rdb.Key{DB: b.db, Name: []byte(name), ExpireAt: max(e.at, 0), HasExpiry: e.at >= 0}
}
