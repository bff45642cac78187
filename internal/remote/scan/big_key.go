package scan

import (
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/rdb"
)

// A piece is about this large, and has at most this many items.
const (
	pieceBytes = 1 << 20
	pieceItems = 1000
)

// kind is how a type is read in pieces.
type kind struct {
	of rdb.Type
	// length is the command that counts its items, and itemSize a guess at the bytes of each.
	length   string
	itemSize int64
	// next is the command that gives a piece.
	next string
}

var kinds = []kind{
	{rdb.TypeString, "STRLEN", 1, "GETRANGE"},
	{rdb.TypeList, "LLEN", 64, "LRANGE"},
	{rdb.TypeSet, "SCARD", 64, "SSCAN"},
	{rdb.TypeZSet, "ZCARD", 128, "ZSCAN"},
	{rdb.TypeHash, "HLEN", 128, "HSCAN"},
	{rdb.TypeStream, "XLEN", 128, "XRANGE"},
}

func kindNamed(name string) (kind, bool) {
	at := slices.IndexFunc(kinds, func(k kind) bool { return k.of.String() == name })
	return kinds[max(at, 0)], at >= 0
}

var (
	errChanged   = errors.New("it keeps changing while it is read")
	errOnlyWhole = errors.New("only DUMP gives all of it")
)

// bigKey gathers the pieces of a key, so that a sink gets it whole or not at all.
type bigKey struct {
	*Reader
	name  string
	kind  kind
	items heldItems
	// count is how many items to ask for next. It follows the size of those before.
	count int
	// text is the value of a string, and rest what follows the entries of a stream.
	text []byte
	rest []rdb.Element
}

// readBig falls back on DUMP, which holds up the server, where pieces would be wrong.
func (b *batch) readBig(key wanted) error {
	err := errChanged
	for try := 1; try < maxTries && (errors.Is(err, errChanged) || link.IsRefusal(err, "WRONGTYPE")); try++ {
		err = b.readInPieces(key.name)
	}
	switch {
	case isGone(err):
		b.missing = append(b.missing, []byte(key.name))
		return nil
	case b.hasDump && (errors.Is(err, errChanged) || errors.Is(err, errOnlyWhole) || link.IsRefusal(err)):
		return b.dump([]wanted{key})
	}
	return b.aboutKey(key.name, err)
}

func (b *batch) readInPieces(name string) error {
	reply, err := b.do("TYPE", name)
	if err != nil {
		return err
	}
	const firstCount = 16
	k := &bigKey{Reader: b.Reader, name: name, count: firstCount}
	k.items.buffer.Keep = spill.Share(b.opts.MemoryLimit)
	defer k.items.buffer.Close()
	var known bool
	if k.kind, known = kindNamed(reply.Text); known {
		err = k.gather()
	} else if reply.Text != "none" {
		err = errOnlyWhole
	}
	if err != nil {
		return err
	}
	expires, err := b.exactExpiry(name)
	switch {
	case err != nil:
		return err
	case expires.at == noKey:
		b.missing = append(b.missing, []byte(name))
		return nil
	case !known, k.kind.of.IsCollection() && k.items.count == 0:
		return errChanged
	}
	return fromSink(k.feed(b.sink, b.head(name, expires)))
}

func (k *bigKey) gather() error {
	switch k.kind.of {
	case rdb.TypeStream:
		return k.gatherStream()
	case rdb.TypeString, rdb.TypeList:
		return k.gatherByPosition()
	default:
		return k.gatherByCursor()
	}
}

// piece runs a command that gives one, at the pace that was asked for.
func (k *bigKey) piece(words ...string) (link.Reply, error) {
	if err := k.pacer.Wait(k.ctx, 1); err != nil {
		return link.Reply{}, err
	}
	reply, err := k.do(append([]string{k.kind.next, k.name}, words...)...)
	k.count = max(min(4*k.count, k.count*pieceBytes/max(sizeOf(reply), 1), pieceItems), 1)
	return reply, err
}

func sizeOf(reply link.Reply) int {
	size := len(reply.Text)
	for _, elem := range reply.Elems {
		size += sizeOf(elem)
	}
	return size
}

// gatherByPosition watches the key, since one LPOP shifts all that is yet to be read.
func (k *bigKey) gatherByPosition() error {
	_, watchErr := k.do("WATCH", k.name)
	if watchErr != nil && !link.IsDenied(watchErr) {
		return watchErr
	}
	pieces, err := k.readRanges()
	if watchErr == nil {
		var q request
		q.add("MULTI")
		q.add("EXEC")
		q.add("UNWATCH")
		replies, sendErr := k.conn.Pipeline(q.encoded, len(q.ends))
		if sendErr != nil {
			return sendErr
		}
		if replies[1].Kind == '*' && !replies[1].Null {
			return err
		}
	}
	if err == nil && pieces > 1 {
		return errChanged
	}
	return err
}

func (k *bigKey) readRanges() (pieces int, err error) {
	for from := 0; ; {
		count := k.count
		if k.kind.of == rdb.TypeString {
			count = pieceBytes
		}
		reply, err := k.piece(strconv.Itoa(from), strconv.Itoa(from+count-1))
		if err != nil {
			return pieces, err
		}
		k.text = append(k.text, reply.Text...)
		for _, item := range reply.Elems {
			k.items.add(0, "", item.Text)
		}
		if pieces, from = pieces+1, from+count; len(reply.Text)+len(reply.Elems) < count {
			return pieces, nil
		}
	}
}

// gatherByCursor gets every member that is there all the while, and none twice.
func (k *bigKey) gatherByCursor() error {
	if k.kind.of == rdb.TypeSet && k.holds(rdb.FeatureMemberExpiry) {
		return errOnlyWhole
	}
	seen := spill.NewTable(spill.Share(k.opts.MemoryLimit))
	defer seen.Close()
	for cursor := "0"; ; {
		reply, err := k.piece(cursor, "COUNT", strconv.Itoa(k.count))
		if err != nil {
			return err
		}
		if len(reply.Elems) != 2 {
			return errMalformed
		}
		if err := k.addMembers(reply.Elems[1].Elems, seen); err != nil {
			return err
		}
		if cursor = reply.Elems[0].Text; cursor == "0" {
			return nil
		}
	}
}

func (k *bigKey) addMembers(words []link.Reply, seen *spill.Table) error {
	width := 2
	if k.kind.of == rdb.TypeSet {
		width = 1
	}
	members := slices.Collect(slices.Chunk(words, width))
	expiries, err := k.fieldExpiries(members)
	if err != nil {
		return err
	}
	for i, member := range members {
		name, value := member[0].Text, ""
		var number uint64
		switch {
		case k.kind.of == rdb.TypeZSet:
			score, err := strconv.ParseFloat(member[len(member)-1].Text, 64)
			if err != nil {
				return errMalformed
			}
			number = math.Float64bits(score)
		case expiries != nil && expiries[i].IsInt(noKey):
			continue
		case expiries != nil && expiries[i].Int() > 0:
			number = uint64(expiries[i].Int())
			k.items.noteExpiry(expiries[i].Int())
		}
		if k.kind.of == rdb.TypeHash {
			value = member[len(member)-1].Text
		}
		if seen.Add(xxh3.HashString128(name)) {
			k.items.add(number, name, value)
		}
	}
	return nil
}

// fieldExpiries returns a reply for each field, or nil where none can expire.
func (k *bigKey) fieldExpiries(fields [][]link.Reply) ([]link.Reply, error) {
	if k.kind.of != rdb.TypeHash || len(fields) == 0 || !k.holds(rdb.FeatureFieldExpiry) {
		return nil, nil
	}
	words := []string{"HPEXPIRETIME", k.name, "FIELDS", strconv.Itoa(len(fields))}
	for _, field := range fields {
		words = append(words, field[0].Text)
	}
	reply, err := k.do(words...)
	if err == nil && len(reply.Elems) != len(fields) {
		return nil, errChanged
	}
	return reply.Elems, err
}

func (k *bigKey) feed(sink rdb.Sink, key rdb.Key) error {
	if key.Type = k.kind.of; key.Type == rdb.TypeString {
		k.rest = []rdb.Element{{Kind: rdb.ElementItem, Value: k.text}}
		key.Len = 1
	}
	key.Len, key.MinMemberExpiry = key.Len+k.items.count, k.items.minExpiry
	form, err := sink.BeginKey(&key)
	if err != nil || form == rdb.FormSkip {
		return err
	}
	if err := k.items.feed(sink, key.Type); err != nil {
		return err
	}
	for i := range k.rest {
		if err := sink.Element(&k.rest[i]); err != nil {
			return err
		}
	}
	return sink.EndKey()
}
