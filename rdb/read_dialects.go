package rdb

import (
	"encoding/binary"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/encoding/roaring"
)

// unsupportedCode names a code that is known, yet has no known length.
func unsupportedCode(f Format, code byte) string {
	switch {
	case code == opFunctionDraft && f.Version == features[FeatureFunctions].redis:
		return "a function library of a Redis 7.0 release candidate"
	case f.Dialect == Enterprise && (code == 101 || code == 102):
		return "a reserved Redis Enterprise record"
	case code == 36 && f.has(since{redis: versionNewest}):
		return "a rate limiter of a Redis built with GCRA"
	case f.Dialect != Dragonfly:
		return ""
	case code >= 35 && code <= 37:
		return "a Dragonfly count-min sketch, top-k or cuckoo filter"
	case code >= 200 && code <= 224:
		return "a record of Dragonfly's own snapshot format (SAVE RDB writes a plain dump)"
	}
	return ""
}

// maxBitmap is the longest string that a roaring bitmap is expanded to: the
// default limit on a string.
const maxBitmap = 512 << 20

// stepRoaring reads a size in bytes and a string that holds the bitmap.
func (r *Reader) stepRoaring() {
	r.step = nil
	size := r.length()
	if !r.verify {
		r.passString()
		return
	}
	at, bitmap := r.offset(), r.string()
	if err := roaring.Validate(bitmap, size); err != nil {
		r.corrupt(at, "%v", err)
	} else if r.decode && size > maxBitmap {
		r.fail(ErrUnsupported, r.valueAt, "bitmap of %d bytes is beyond the limit of %d for a string", size, maxBitmap)
	}
	r.block = r.block[:0]
	if r.decode && r.err == nil && r.grow(&r.block, int(size)) {
		r.block = r.block[:size]
		clear(r.block)
		roaring.Expand(r.block, bitmap)
		r.elem.Kind, r.elem.Value = ElementItem, r.block
	}
}

// slotImportName is the Name of the record that Valkey's opcode 243 gives.
const slotImportName = "unfinished Valkey slot import"

// readSlotImport reads a job name and n × (first slot, last slot).
func (r *Reader) readSlotImport() {
	start := r.hold()
	r.passString()
	for n := r.count(); n > 0 && r.err == nil; n-- {
		r.length()
		r.length()
	}
	r.rec.Kind, r.rec.Name, r.rec.Value = RecordServerData, []byte(slotImportName), r.heldSince(start)
}

func (r *Reader) mayBeEnterprise() bool {
	return r.header.Format.Dialect == Redis && !r.wary || r.header.Format.Dialect == Enterprise
}

// readEnterpriseHint skips a key's place in the flash cache, or a slot number.
func (r *Reader) readEnterpriseHint() {
	r.length()
	r.header.becomeEnterprise()
	r.require(since{})
}

func (r *Reader) readDragonflyFlags() {
	const sticky, memcached = 1, 2
	flags := binary.LittleEndian.Uint32(r.fixed(4))
	r.rec.Key.NoEvict = flags&sticky != 0
	if flags&memcached != 0 {
		r.memcachedFlags = binary.LittleEndian.Uint32(r.fixed(4))
	}
	r.require(since{})
}

// reportMemcachedFlags gives those of the last key a record, as no other format
// has a place for them.
func (r *Reader) reportMemcachedFlags() {
	r.rec.Kind, r.rec.Name = RecordServerData, []byte("Dragonfly memcached flags")
	r.rec.Value, r.memcachedFlags = binary.LittleEndian.AppendUint32(nil, r.memcachedFlags), 0
}

// stepDragonflyBloom reads
//
//	options | growth | error rate | 3 sizes | n × (hash count, bits)
//
// where the later layout splits the bits: total size, then (size, bytes) pieces.
func (r *Reader) stepDragonflyBloom() {
	r.length()
	r.discard(16)
	for range 3 {
		r.length()
	}
	for filters := r.count(); filters > 0 && r.err == nil; filters-- {
		r.length()
		if r.stored == encDragonflyBloom {
			r.passString()
			continue
		}
		for left := r.count(); left > 0 && r.err == nil; {
			piece := r.bounded("bloom filter piece of size", min(left, maxString))
			r.discard(int(piece))
			left -= piece
		}
	}
	r.endOpaque()
}

// stepKeyDBCron reads a script, a start, an interval, n keys and n arguments.
func (r *Reader) stepKeyDBCron() {
	r.header.becomeKeyDB()
	r.passString()
	r.discard(16)
	for range 2 {
		for n := r.count(); n > 0 && r.err == nil; n-- {
			r.passString()
		}
	}
	r.endOpaque()
}

// keyDBExpiryStart is the start of the two aux fields in which KeyDB stores the
// expiry of one member, after the value that has it.
const keyDBExpiryStart = auxStart + string(rune(len(auxKeyDBMember))) + auxKeyDBMember

// findKeyDBExpiries looks past the value just opened. A file that is not yet
// known to be KeyDB's is given only a bounded look.
func (r *Reader) findKeyDBExpiries() {
	if r.err != nil || r.header.Format != keyDBHeader && r.header.Format.Dialect != KeyDB {
		return
	}
	deep := r.deep
	r.decode, r.verify, r.deep = false, false, false
	for r.step != nil && r.err == nil && (r.header.Format.Dialect == KeyDB || r.offset()-r.valueAt < 4*bufferSize) {
		r.recycle()
		r.step(r)
	}
	var expiries map[string]int64
	earliest := int64(0)
	for r.step == nil && r.startsWith(keyDBExpiryStart) {
		r.recycle()
		r.pos++
		_, member := r.readAux()
		when := r.readKeyDBTime()
		if r.err != nil {
			break
		}
		if expiries == nil {
			expiries, earliest = map[string]int64{}, when
		}
		expiries[string(member)], earliest, r.lateEnd = when, min(earliest, when), r.offset()
	}
	r.deep = deep
	r.rewind(r.valueAt)
	r.open(r.stored)
	if key := &r.rec.Key; expiries != nil {
		if key.Packed {
			key.Packed, key.Len = false, UnknownLen
		}
		r.lateExpiries, key.MinMemberExpiry, key.Encoding = expiries, earliest, encKeyDBExpiry
		r.require(since{})
	}
}

func (r *Reader) readKeyDBTime() int64 {
	at := r.offset()
	if r.byte() == opAux && string(r.string()) == auxKeyDBWhen {
		if when, ok := numtext.ParseInt(r.string()); ok {
			return max(when, 1)
		}
	}
	r.corrupt(at, "KeyDB member expiry has no time")
	return 0
}

func (r *Reader) withLateExpiry(e *Element) *Element {
	if r.lateExpiries != nil {
		e.ExpireAt = r.lateExpiries[string(e.Name)]
	}
	return e
}

// readStrayKeyDBExpiry reports an expiry that no item could carry, such as that
// of a sorted set member.
func (r *Reader) readStrayKeyDBExpiry() {
	r.readKeyDBTime()
	r.rec.Kind, r.rec.Name = RecordServerData, []byte("KeyDB member expiry in key "+quote(r.name))
	r.require(since{})
}
