// Package streamnode lays out the nodes of a stream. A node is a listpack that
// starts with a header, and whose entries count their ids from a master id:
//
//	header  live count | deleted count | n | n shared field names | 0
//	entry   flags | ms and seq less the master's | n values, or m and m pairs | items so far
package streamnode

import "github.com/redisx/redisx/internal/encoding/listpack"

// The flags of an entry.
const (
	Deleted     = 1
	SharedNames = 2 // the entry has only values, for the names in the header
)

// AppendHeader appends the items that start an empty node. The names in fields,
// which has names and values in turn, become the shared names.
func AppendHeader(items []listpack.Entry, fields [][]byte) []listpack.Entry {
	zero := listpack.OfInt(0)
	items = append(items, zero, zero, listpack.OfInt(int64(len(fields)/2)))
	for i := 0; i < len(fields); i += 2 {
		items = append(items, listpack.Of(fields[i]))
	}
	return append(items, zero)
}

// EntryItems returns, in the memory of room, the items that add an entry to a node.
func EntryItems(room []listpack.Entry, node []byte, ms, seq uint64, fields [][]byte) []listpack.Entry {
	items := append(room[:0], listpack.OfInt(SharedNames), listpack.OfInt(int64(ms)), listpack.OfInt(int64(seq)))
	first, stride := 1, 2
	if !sharesNames(node, fields) {
		items[0], first, stride = listpack.OfInt(0), 0, 1
		items = append(items, listpack.OfInt(int64(len(fields)/2)))
	}
	for i := first; i < len(fields); i += stride {
		items = append(items, listpack.Of(fields[i]))
	}
	return append(items, listpack.OfInt(int64(len(items))))
}

func sharesNames(node []byte, fields [][]byte) bool {
	count, pos := listpack.At(node, listpack.Skip(node, listpack.First, 2))
	same := int64(len(fields)) == 2*count.Int
	for i := 0; same && i < len(fields); i += 2 {
		name, next := listpack.At(node, pos)
		same, pos = name.Equal(listpack.Of(fields[i])), next
	}
	return same
}
