package rdb

// Dragonfly before 1.26 does not name itself. It claims RDB 9 and a fixed release
// of Redis, and differs from that in three ways: it never gives a database's size,
// it uses later types and its own, and its checksum is zero. The first alone
// proves nothing, as a filtered copy of a Redis dump has no sizes either.

// suspectDragonfly looks at the code that follows the leading aux fields.
func (r *Reader) suspectDragonfly(code byte, preamble bool) {
	h := r.header
	claimed := h.Format == Format{Redis, 9} && (h.Release == "6.2.11" || h.Release == "999.999.999")
	if !claimed || preamble {
		return
	}
	if code == opSelectDB {
		r.length()
		code = r.byte()
	}
	r.mayBeDragonfly = code != opResizeDB && code != opModuleAux
}

// isDragonflyCode reports whether Dragonfly writes a code that RDB 9 lacks.
func isDragonflyCode(code byte) bool {
	return code >= 16 && code <= 21 || code >= 30 && code <= 37 || code == opDragonflyFlags
}

func (r *Reader) confirmDragonfly() {
	r.header.becomeDragonfly()
	r.codes, r.mayBeDragonfly = r.header.Format.typeCodes(), false
}
