package scan

import (
	"math"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/rdb"
)

// gatherStream takes the groups at one moment, and then the entries up to the last id
// of that moment. So writers need not pause, and no group has read beyond the end.
func (k *bigKey) gatherStream() error {
	info, err := k.streamInfo()
	if err != nil {
		return err
	}
	usual := rdb.DefaultIdempotence()
	if limit := info.Field("idmp-duration"); limit.Kind != 0 &&
		(limit.Int() != int64(usual.Duration) || info.Field("idmp-maxsize").Int() != int64(usual.MaxEntries) || info.Field("iids-added").Int() != 0) {
		return errOnlyWhole
	}
	groups := info.Field("groups").Elems
	state := rdb.StreamState{
		LastID: parseID(info.Field("last-generated-id").Text), MaxDeletedID: parseID(info.Field("max-deleted-entry-id").Text),
		FirstID: parseID(info.Field("recorded-first-entry-id").Text), Groups: uint64(len(groups)),
	}
	k.rest = []rdb.Element{{Kind: rdb.ElementStreamState}}
	for _, group := range groups {
		if err := k.addGroup(group); err != nil {
			return err
		}
	}
	if err := k.readEntries(&state); err != nil {
		return err
	}
	state.Length = uint64(k.items.count)
	state.EntriesAdded = max(uint64(info.Field("entries-added").Int()), state.Length)
	k.rest[0].Stream = state
	return nil
}

// streamInfo asks for as little as shows every pending entry. No other command tells
// exactly when those were delivered.
func (k *bigKey) streamInfo() (link.Reply, error) {
	for count, try := int64(1), 0; try <= maxTries; try++ {
		info, err := k.do("XINFO", "STREAM", k.name, "FULL", "COUNT", strconv.FormatInt(count, 10))
		var most int64
		for _, group := range info.Field("groups").Elems {
			most = max(most, group.Field("pel-count").Int())
		}
		if err != nil || most <= count {
			return info, err
		}
		count = most + most/4 + pieceItems*int64(try)
	}
	return link.Reply{}, errChanged
}

func (k *bigKey) addGroup(group link.Reply) error {
	pending, consumers := group.Field("pending").Elems, group.Field("consumers").Elems
	k.rest = append(k.rest, rdb.Element{Kind: rdb.ElementGroup, Name: []byte(group.Field("name").Text), Group: rdb.Group{
		LastID: parseID(group.Field("last-delivered-id").Text), EntriesRead: intOr(group.Field("entries-read"), -1),
		Pending: uint64(len(pending)), Consumers: uint64(len(consumers)),
	}})
	for _, entry := range pending {
		// These are the id, the consumer, the time and the count of deliveries.
		if len(entry.Elems) < 4 {
			return errMalformed
		}
		delivery := rdb.Pending{DeliveredAt: entry.Elems[2].Int(), Deliveries: uint64(entry.Elems[3].Int())}
		k.rest = append(k.rest, rdb.Element{Kind: rdb.ElementPending, ID: parseID(entry.Elems[0].Text), Pending: delivery})
	}
	unowned := len(pending)
	for _, consumer := range consumers {
		owned, seen := consumer.Field("pending").Elems, consumer.Field("seen-time").Int()
		k.rest = append(k.rest, rdb.Element{Kind: rdb.ElementConsumer, Name: []byte(consumer.Field("name").Text), Consumer: rdb.Consumer{
			SeenAt: seen, ActiveAt: intOr(consumer.Field("active-time"), seen), Pending: uint64(len(owned)),
		}})
		for _, entry := range owned {
			if len(entry.Elems) == 0 {
				return errMalformed
			}
			k.rest = append(k.rest, rdb.Element{Kind: rdb.ElementOwnedID, ID: parseID(entry.Elems[0].Text)})
		}
		unowned -= len(owned)
	}
	if unowned != 0 {
		return errOnlyWhole // the order of released entries does not show
	}
	return nil
}

func intOr(reply link.Reply, absent int64) int64 {
	if reply.Kind != ':' {
		return absent
	}
	return reply.Int()
}

func (k *bigKey) readEntries(state *rdb.StreamState) error {
	var words []string
	for from := (rdb.StreamID{}); ; {
		count := k.count
		reply, err := k.piece(from.String(), state.LastID.String(), "COUNT", strconv.Itoa(count))
		if err != nil {
			return err
		}
		for _, entry := range reply.Elems {
			if len(entry.Elems) != 2 {
				return errMalformed
			}
			words = append(words[:0], entry.Elems[0].Text)
			for _, field := range entry.Elems[1].Elems {
				words = append(words, field.Text)
			}
			if from = parseID(words[0]); k.items.count == 0 {
				state.FirstID = from
			}
			k.items.add(0, words...)
		}
		if len(reply.Elems) < count || from == state.LastID {
			return nil
		}
		from = successor(from)
	}
}

// successor serves releases before 6.2, which have no exclusive ranges.
func successor(id rdb.StreamID) rdb.StreamID {
	if id.Seq == math.MaxUint64 {
		return rdb.StreamID{Ms: id.Ms + 1}
	}
	return rdb.StreamID{Ms: id.Ms, Seq: id.Seq + 1}
}

// parseID gives 0-0 for a field that an older release does not report.
func parseID(text string) (id rdb.StreamID) {
	ms, seq, _ := strings.Cut(text, "-")
	id.Ms, _ = strconv.ParseUint(ms, 10, 64)
	id.Seq, _ = strconv.ParseUint(seq, 10, 64)
	return id
}
