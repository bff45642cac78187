package rdb

import "io"

// valueReader is the state of the value being read.
//
// Opening a value reads just enough to describe the key, and sets step. Each
// step reads a little more, may fill elem, and clears step after the last.
type valueReader struct {
	step    func(*Reader)
	valueAt int64
	stored  Encoding // what Key.Encoding is, unless the value is presented as another
	left    uint64   // items or blocks still to be read
	form    Form
	started bool
	// decode says that the steps must fill elem, and not only pass the bytes.
	decode bool
	elem   Element

	// expanding says that expander has items to give before the next step.
	expanding bool
	expander  Expander
	block     []byte // a block that had to be rebuilt
	rawPrefix []byte // stands before the stored bytes in FormRaw

	items     itemLayout
	members   repeatFinder
	sieve     repeatSieve
	minExpiry int64
	names     [][]byte // the fields of a template hash still to be read
	stream    streamReader
	// position is the index of the last array item, or the fields left in a path.
	position uint64
	fields   repeatFinder
	// lateExpiries has KeyDB's expiry per member, which follows the value up to
	// offset lateEnd.
	lateExpiries map[string]int64
	lateEnd      int64
}

var openers = [encodingCount]func(*Reader){
	encString:                  func(r *Reader) { r.single((*Reader).stepString) },
	encList:                    itemLayout{value: true}.open,
	encSet:                     itemLayout{name: true}.open,
	encZSetText:                itemLayout{name: true, score: (*Reader).textScore}.open,
	encZSet:                    itemLayout{name: true, score: (*Reader).binaryScore}.open,
	encHash:                    itemLayout{name: true, value: true}.open,
	encHashExpiryDraft:         itemLayout{name: true, value: true, expiry: expiryAbsolute}.open,
	encHashExpiry:              itemLayout{name: true, value: true, expiry: expiryRelative}.open,
	encSetExpiry:               itemLayout{name: true, expiry: expiryRelative}.open,
	encValkeyHashExpiry:        itemLayout{name: true, value: true, expiry: expiryValkey}.open,
	encDragonflyHashExpiry:     itemLayout{name: true, value: true, expiry: expiryDragonfly}.open,
	encDragonflySetExpiry:      itemLayout{name: true, expiry: expiryDragonfly}.open,
	encHashZipmap:              (*Reader).openBlock,
	encListZiplist:             (*Reader).openBlock,
	encIntset:                  (*Reader).openBlock,
	encZSetZiplist:             (*Reader).openBlock,
	encHashZiplist:             (*Reader).openBlock,
	encHashListpack:            (*Reader).openBlock,
	encZSetListpack:            (*Reader).openBlock,
	encSetListpack:             (*Reader).openBlock,
	encQuicklist:               (*Reader).openQuicklist,
	encQuicklist2:              (*Reader).openQuicklist,
	encHashListpackExpiryDraft: (*Reader).openExpiringBlock,
	encHashListpackExpiry:      (*Reader).openExpiringBlock,
	encSetListpackExpiry:       (*Reader).openExpiringBlock,
	encStream:                  (*Reader).openStream,
	encStream2:                 (*Reader).openStream,
	encStream3:                 (*Reader).openStream,
	encStream4:                 (*Reader).openStream,
	encStream5:                 (*Reader).openStream,
	encModuleDraft:             (*Reader).openModuleDraft,
	encModule:                  (*Reader).openModule,
	encArray:                   (*Reader).openArray,
	encPathHash:                (*Reader).openPathHash,
	encTemplateListpack:        (*Reader).openTemplateHash,
	encTemplateListpackRef:     (*Reader).openTemplateHash,
	encTemplate:                (*Reader).openTemplateHash,
	encTemplateRef:             (*Reader).openTemplateHash,
	encRoaring:                 func(r *Reader) { r.single((*Reader).stepRoaring) },
	encDragonflyJSON:           (*Reader).openDragonflyJSON,
	encDragonflyBloom:          func(r *Reader) { r.single((*Reader).stepDragonflyBloom) },
	encDragonflyBloom2:         func(r *Reader) { r.single((*Reader).stepDragonflyBloom) },
	encKeyDBCron:               func(r *Reader) { r.single((*Reader).stepKeyDBCron) },
}

// openKey describes the key in r.name, whose value comes next.
func (r *Reader) openKey(encoding Encoding) {
	key, spec := &r.rec.Key, &encodings[encoding]
	key.DB, key.Name, key.Type, key.Encoding = r.db, r.name, spec.typ, encoding
	key.narrow = r.header.Format.narrowBackLengths()
	key.plainName = len(r.name) >= minCompressed && len(r.scratch) == 0
	r.rec.Kind = RecordKey
	if encoding != encString {
		r.require(spec.since)
	}
	r.valueAt = r.hold()
	r.form, r.started, r.rawPrefix = FormItems, false, nil
	r.open(encoding)
	switch {
	case key.Len == 0 && key.Type != TypeStream:
		r.rec.Kind, r.form = RecordEmptyKey, FormSkip
	case r.header.Format.Version == keyDBHeader.Version && (key.Type == TypeSet || key.Type == TypeHash):
		r.findKeyDBExpiries()
	}
}

func (r *Reader) open(encoding Encoding) {
	r.stored, r.step, r.expanding = encoding, nil, false
	openers[encoding](r)
}

// single opens a value that one step reads.
func (r *Reader) single(step func(*Reader)) { r.rec.Key.Len, r.step = 1, step }

// counted opens a value of n parts, where each step calls r.countDown.
func (r *Reader) counted(n uint64, step func(*Reader)) {
	r.rec.Key.Len, r.left = int64(n), n
	if n > 0 {
		r.step = step
	}
}

// countDown reports whether the part just read was the last.
func (r *Reader) countDown() bool {
	r.left--
	if r.left > 0 {
		return false
	}
	r.step = nil
	return true
}

// SetForm chooses how NextElement delivers the value of the current key. The
// default is FormItems. It has no effect once an element has been read.
func (r *Reader) SetForm(form Form) {
	if !r.started && r.rec.Kind == RecordKey {
		r.form = form
	}
}

func (r *Reader) start() {
	r.started = true
	r.decode = r.form == FormItems || r.form == FormBlocks
	r.verify = r.decode || r.deep
	r.expanding = r.expanding && r.decode
	r.holding = r.form == FormRaw || r.decode && r.rec.Key.Type.IsOpaque()
}

// Skip passes what is left of the current value, so that Offset is its end.
func (r *Reader) Skip() error {
	if !r.started {
		r.form = FormSkip
		r.start()
	}
	r.form, r.decode, r.expanding, r.holding = FormSkip, false, false, false
	for r.step != nil && r.err == nil {
		r.recycle()
		r.step(r)
	}
	if r.err != nil {
		return r.failure()
	}
	if r.lateExpiries != nil {
		r.lateExpiries = nil
		r.discard(int(r.lateEnd - r.offset()))
	}
	return nil
}

// NextElement returns the next part of the current value, or [io.EOF] after the
// last. The element and its bytes are valid until the next call.
func (r *Reader) NextElement() (*Element, error) {
	if e := r.element(); e != nil {
		return e, nil
	}
	if r.err != nil {
		return nil, r.failure()
	}
	return nil, io.EOF
}

// element returns nil at the end of the value, and on an error.
func (r *Reader) element() *Element {
	if !r.started {
		r.start()
	}
	if !r.decode {
		return r.rawPiece()
	}
	for r.err == nil {
		if r.expanding {
			if e := r.expander.next(); e != nil {
				return r.withLateExpiry(e)
			}
			r.expanding = false
		}
		if r.step == nil {
			break
		}
		r.recycle()
		r.elem.Kind, r.elem.ExpireAt = 0, 0
		r.step(r)
		switch {
		case r.err != nil || r.elem.Kind == 0:
		case r.elem.isBlock() && (r.form == FormItems || !r.rec.Key.Packed):
			r.expander.reset(r.rec.Key.Type, &r.elem)
			r.expanding = true
		default:
			return r.withLateExpiry(&r.elem)
		}
	}
	return nil
}

// rawPiece returns the stored bytes of the next few steps.
func (r *Reader) rawPiece() *Element {
	if r.form != FormRaw {
		return nil
	}
	piece := r.rawPrefix
	r.rawPrefix = nil
	if piece == nil {
		for r.step != nil && r.err == nil && r.offset()-r.held < bufferSize/8 {
			r.recycle()
			r.step(r)
		}
		piece, r.held = r.heldSince(r.held), r.offset()
	}
	if len(piece) == 0 || r.err != nil {
		return nil
	}
	r.elem.Kind, r.elem.Value = ElementRaw, piece
	return &r.elem
}

// value reads a string that matters only to a consumer.
func (r *Reader) value() []byte {
	if r.decode {
		return r.string()
	}
	r.passString()
	return nil
}

// member reads a string that must be unique among those given to seen.
func (r *Reader) member(seen *repeatFinder) []byte {
	if !r.deep {
		return r.value()
	}
	name := r.string()
	if len(name) == 0 {
		r.refuseZeros(r.offset()-1, minZeroRun) // which would repeat this member, or a key
	}
	seen.add(name)
	return name
}

// checkRepeats fails if seen has a repeat, and empties it.
func (r *Reader) checkRepeats(seen *repeatFinder, at int64, what string) {
	if first, second, found := seen.find(); found {
		r.corrupt(at, "duplicate %s: number %d repeats number %d", what, second+1, first+1)
	}
}

func (r *Reader) stepString() {
	r.elem.Kind, r.elem.Value, r.step = ElementItem, r.value(), nil
}
