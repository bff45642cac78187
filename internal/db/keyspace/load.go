package keyspace

import (
	"bytes"
	"fmt"

	"github.com/redisx/redisx/internal/encoding/intset"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/rdb"
)

// Errors for data that a server would refuse to load. Both are rdb.ErrCorrupt.
var (
	ErrRepeatedKey    error = corruption("repeated key")
	ErrRepeatedMember error = corruption("repeated member or field")
)

type corruption string

func (c corruption) Error() string        { return string(c) }
func (c corruption) Is(target error) bool { return target == rdb.ErrCorrupt }

// defaultCredit is the Credit for an input of unknown size.
const defaultCredit = 1 << 22

// Loader is the rdb.Sink that fills a keyspace. It keeps expired keys, and skips
// empty collections as Redis does. A key appears only when its value is whole.
type Loader struct {
	// Replace lets a key replace one of the same name; otherwise that is an error.
	Replace bool
	// Credit limits how many keys and members are reserved in advance, because the counts in a
	// damaged file may be huge. A quarter of the size of the input is a good value.
	Credit int64
	// Batched lets keys wait until Flush, which makes a large load much faster.
	// It excludes Replace.
	Batched bool

	ks       *Keyspace
	key      *rdb.Key
	draft    Entry
	expander rdb.Expander

	keys, members batch
	keysFor       *DB
}

// NewLoader returns a loader into ks. Call Abort if its producer fails.
func NewLoader(ks *Keyspace) *Loader { return &Loader{ks: ks, Credit: defaultCredit} }

// Abort frees the value that was being loaded, if any.
func (l *Loader) Abort() {
	if l.draft.Exists() {
		_ = l.flushMembers() // so that they are freed with the rest
		l.draft.Discard()
		l.draft = Entry{}
	}
}

func (l *Loader) spend(claim uint64) int {
	n := int64(min(claim, uint64(l.Credit)))
	l.Credit -= n
	return int(n)
}

// Record implements rdb.Sink.
func (l *Loader) Record(r *rdb.Record) error {
	switch r.Kind {
	case rdb.RecordResizeDB:
		if r.DB < MaxDatabases && r.Keys > 0 {
			l.ks.DB(r.DB).keys.reserve(l.ks, l.spend(r.Keys))
		}
	case rdb.RecordFunction:
		l.ks.Libraries = append(l.ks.Libraries, bytes.Clone(r.Value))
	case rdb.RecordModuleAux:
		l.ks.ModuleAux = append(l.ks.ModuleAux, bytes.Clone(r.Value))
	default:
	}
	return nil
}

// BeginKey implements rdb.Sink.
func (l *Loader) BeginKey(key *rdb.Key) (rdb.Form, error) {
	l.key = key
	if key.DB >= MaxDatabases || len(key.Name) > MaxNameLen {
		return rdb.FormSkip, l.fail(fmt.Errorf("%w: database number or key length is over the limit", rdb.ErrUnsupported))
	}
	if key.Type == rdb.TypeString {
		return rdb.FormItems, nil
	}
	l.draft = l.ks.DB(key.DB).Draft(key.Name, key.Type)
	// Filling a long listpack item by item would take quadratic time.
	const longestPacked = 128
	if !key.Packed && key.Len > longestPacked {
		l.unpack(key.Len)
	}
	return rdb.FormBlocks, nil
}

func (l *Loader) unpack(count int64) {
	switch l.key.Type {
	case rdb.TypeSet:
		if count > int64(l.ks.Limits.IntsetEntries) {
			l.draft.Set().unpack(l.spend(uint64(count)))
		}
	case rdb.TypeHash:
		l.draft.Hash().unpack(l.spend(uint64(count)))
	case rdb.TypeZSet:
		l.draft.ZSet().unpack(l.spend(uint64(count)))
	default:
	}
}

// Element implements rdb.Sink.
func (l *Loader) Element(element *rdb.Element) error {
	if len(element.Value) > MaxValueLen || len(element.Name) > MaxNameLen {
		return l.fail(fmt.Errorf("%w: an element is over the size limit", rdb.ErrUnsupported))
	}
	switch key := l.key; {
	case key.Type == rdb.TypeString:
		l.draft = l.ks.DB(key.DB).draftString(key.Name, element.Value, key.ExpireAt, key.HasExpiry)
	case l.draft.encoding() == encodingObject:
		if err := l.draft.object().load(key, element); err != nil {
			return l.fail(err)
		}
	case element.Kind == rdb.ElementItem:
		if err := l.takeItem(element); err != nil {
			return l.fail(err)
		}
	case !l.adoptBlock(element):
		// The block belongs to the producer, so the expander can call back.
		return l.expander.Expand(l, key.Type, element)
	}
	return nil
}

func (l *Loader) takeItem(item *rdb.Element) error {
	if enc := l.draft.encoding(); item.ExpireAt == 0 && (enc == encodingSetTable || enc == encodingHashTable || enc == encodingZSetTree) {
		return l.queueMember(item)
	}
	if !l.addItem(item) {
		return repeatedMember(item.Name)
	}
	return nil
}

func (l *Loader) addItem(item *rdb.Element) (isNew bool) {
	switch l.key.Type {
	case rdb.TypeList:
		l.draft.List().Push(false, item.Value)
		return true
	case rdb.TypeZSet:
		return l.draft.ZSet().Put(item.Name, item.Score)
	case rdb.TypeSet:
		isNew = l.draft.Set().Add(item.Name)
	default:
		isNew = l.draft.Hash().Put(item.Name, item.Value)
	}
	if item.ExpireAt != 0 {
		l.draft.SetMemberExpiry(item.Name, item.ExpireAt)
	}
	return isNew
}

// adoptBlock copies a block whole, if it may stay packed.
func (l *Loader) adoptBlock(block *rdb.Element) bool {
	e, limits := l.draft, &l.ks.Limits
	if l.members.count > 0 {
		return false
	}
	if block.Kind == rdb.ElementIntset {
		return intset.Len(block.Value) <= limits.IntsetEntries && e.adopt(encodingIntset, block.Value)
	}
	switch count := listpack.Len(block.Value); {
	case count == 0:
		return true
	case l.key.Type == rdb.TypeList:
		// An oversized chunk would make every later edit slow.
		if count > 1 && len(block.Value) > 8*limits.ListBytes {
			return false
		}
		e.List().insertChunk(int(e.List().chunks().count), block.Value)
		return true
	case l.key.Type == rdb.TypeSet:
		return count <= limits.SetEntries && e.adopt(encodingSetListpack, block.Value)
	case l.key.Type == rdb.TypeHash:
		return count/2 <= limits.HashEntries && e.adopt(encodingHashListpack, block.Value)
	default:
		return count/2 <= limits.ZSetEntries && e.adopt(encodingZSetListpack, block.Value)
	}
}

// adopt makes a block the body of a value that is still empty.
func (e Entry) adopt(enc encoding, block []byte) bool {
	if e.Len() > 0 {
		return false
	}
	e.freeBody()
	e.setEncodedBody(enc, e.heap().Clone(block))
	return true
}

// EndKey implements rdb.Sink.
func (l *Loader) EndKey() error {
	e, key := l.draft, l.key
	if err := l.flushMembers(); err != nil {
		return l.fail(err)
	}
	switch enc := e.encoding(); {
	case enc == encodingString:
	case enc == encodingObject:
		if err := e.object().loaded(); err != nil {
			return l.fail(err)
		}
	case e.Len() == 0:
		l.Abort()
		return nil
	}
	l.draft = Entry{}
	e.record.setExpiry(key.ExpireAt, key.HasExpiry)
	if l.Replace {
		e.Commit()
		l.annotate(e)
		return nil
	}
	l.annotate(e)
	if err := l.queueKey(e); err != nil || l.Batched {
		return err
	}
	return l.Flush()
}

func (l *Loader) annotate(e Entry) {
	key, policy := l.key, l.ks.Access.Policy
	if key.HasIdle && policy != AccessFrequency {
		e.SetIdle(key.Idle)
	}
	if key.HasFreq && policy != AccessRecency {
		e.SetFreq(key.Freq)
	}
	if key.NoEvict {
		e.SetNoEvict(true)
	}
	if len(key.Metadata) > 0 {
		e.setMetadata(bytes.Clone(key.Metadata))
	}
}

func (l *Loader) fail(err error) error {
	l.Abort()
	return &rdb.FormatError{Offset: l.key.Offset, LastGood: l.key.Offset, Key: bytes.Clone(l.key.Name), Err: err}
}
