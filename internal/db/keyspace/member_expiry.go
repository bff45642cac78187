package keyspace

import "github.com/redisx/redisx/rdb"

// These methods are for hashes and sets alike. Times are in Unix milliseconds,
// and 0 means never.

// MemberExpiry returns when a field or member expires.
func (e Entry) MemberExpiry(name []byte) int64 {
	if e.MayHaveMemberExpiry() {
		if r := e.dict().find(name); r != 0 {
			return r.expiry()
		}
	}
	return 0
}

// SetMemberExpiry sets or removes the expiry of a field or member, if it exists.
// The name must not point into the value.
func (e Entry) SetMemberExpiry(name []byte, at int64) {
	if !e.MayHaveMemberExpiry() {
		if at == 0 {
			return
		}
		if e.Type() == rdb.TypeHash {
			e.Hash().unpack(0)
		} else {
			e.Set().unpack(0)
		}
		e.noteMemberExpiry()
	}
	if r := e.dict().find(name); r != 0 {
		e.dict().update(e.db.ks, r, r.value(), at)
	}
}

// NextMemberExpiry returns the field or member that expires first, and when.
func (e Entry) NextMemberExpiry() (name []byte, at int64) {
	if !e.MayHaveMemberExpiry() || e.dict().order.count == 0 {
		return nil, 0
	}
	first := e.dict().order.at(0).record
	return first.name(), first.expiry()
}
