// Package element tells which parts of an rdb.Element are in use.
package element

import "github.com/redisx/redisx/rdb"

// UsedBytes leaves out the leftovers in the fields that an element does not use,
// whose bytes may be large or gone.
func UsedBytes(t rdb.Type, e *rdb.Element) (name, value []byte) {
	switch e.Kind {
	case rdb.ElementItem:
		switch t {
		case rdb.TypeSet, rdb.TypeZSet:
			return e.Name, nil
		case rdb.TypeHash, rdb.TypePathHash:
			return e.Name, e.Value
		default:
			return nil, e.Value
		}
	case rdb.ElementListpack, rdb.ElementIntset, rdb.ElementStreamNode, rdb.ElementOpaque, rdb.ElementRaw:
		return nil, e.Value
	case rdb.ElementGroup, rdb.ElementConsumer, rdb.ElementProducer, rdb.ElementIdempotentID, rdb.ElementPath:
		return e.Name, nil
	default:
		return nil, nil
	}
}
