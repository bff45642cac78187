package keyspace

import "github.com/redisx/redisx/internal/base/slab"

// dict is the large form of a set, hash or sorted set. It owns its records.
type dict struct {
	names table
	// order has all members of a sorted set by score, or those members of a set
	// or hash that expire, by time. A float64 holds such a time exactly.
	order tree
}

func (e Entry) dict() *dict { return slab.At[dict](e.body()) }

func (e Entry) newDict(size int) slab.Ref {
	body := slab.New[dict](e.heap())
	slab.At[dict](body).names.reserve(e.db.ks, size)
	return body
}

func (d *dict) find(name []byte) record { return d.names.find(hashOf(name), name) }

// add stores a name that is not there yet.
func (d *dict) add(ks *Keyspace, hash uint64, name, value []byte) record {
	r := newRecord(&ks.values, name, len(value), 0)
	copy(r.value(), value)
	d.names.insert(ks, hash, r, false)
	return r
}

// put sets a field of a hash, and reports whether it is new.
func (d *dict) put(ks *Keyspace, field, value []byte, keepExpiry bool) bool {
	hash := hashOf(field)
	r := d.names.find(hash, field)
	switch {
	case r == 0:
		d.add(ks, hash, field, value)
	case keepExpiry:
		d.update(ks, r, value, r.expiry())
	default:
		d.update(ks, r, value, 0)
	}
	return r == 0
}

func expiryItem(r record) item { return item{float64(r.expiry()), r} }

// update gives a member of a set or hash a value and an expiry, 0 for none. The
// value may be the member's own.
func (d *dict) update(ks *Keyspace, old record, value []byte, expireAt int64) {
	h := &ks.values
	if old.hasExpiry() {
		d.order.remove(h, expiryItem(old))
	}
	r := old.reshaped(h, 0, len(value), expiryRoom(expireAt != 0))
	copy(r.value(), value)
	r.setExpiry(expireAt, expireAt != 0)
	if r != old {
		d.names.replace(hashOf(r.name()), old, r, false)
		h.Free(old.ref())
	}
	if expireAt != 0 {
		d.order.insert(h, expiryItem(r))
	}
}

// remove takes a member out of a set or hash.
func (d *dict) remove(ks *Keyspace, name []byte) bool {
	r := d.find(name)
	if r == 0 {
		return false
	}
	if r.hasExpiry() {
		d.order.remove(&ks.values, expiryItem(r))
	}
	d.drop(ks, r)
	return true
}

// drop frees a record that is no longer in the order.
func (d *dict) drop(ks *Keyspace, r record) {
	d.names.remove(ks, hashOf(r.name()), r)
	ks.values.Free(r.ref())
}

func (d *dict) free(h *slab.Heap) {
	for r := range d.names.all {
		h.Free(r.ref())
	}
	d.names.free(h)
	d.order.free(h)
}

func (d *dict) memory() int {
	const bytesPerSlot, bytesPerItem = 14, 24
	size := d.names.count*bytesPerSlot + d.order.count*bytesPerItem
	for r := range d.names.all {
		size += r.ref().Cap()
	}
	return size
}
