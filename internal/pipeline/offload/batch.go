package offload

import "github.com/redisx/redisx/rdb"

type method uint8

const (
	beginKey method = iota
	nextElement
	endKey
)

// call is one call of a sink. Its name and value are the next bytes of its
// batch's data; the value of a key is its metadata.
type call struct {
	method            method
	kind              rdb.ElementKind
	nameLen, valueLen int
	score             float64
	expireAt          int64
}

type batch struct {
	calls []call
	keys  []rdb.Key
	data  []byte
	_     [64]byte // keeps the other core's batch off this one's line of the cache
}

func (b *batch) addKey(key *rdb.Key) {
	b.calls = append(b.calls, call{method: beginKey, nameLen: len(key.Name), valueLen: len(key.Metadata)})
	b.keys = append(b.keys, *key)
	b.data = append(append(b.data, key.Name...), key.Metadata...)
}

// addElement declines an element that is large, or that has fields which a call lacks.
func (b *batch) addElement(t rdb.Type, e *rdb.Element) bool {
	if !fitsCall(t, e.Kind) {
		return false
	}
	name, value := e.Used(t)
	if len(name)+len(value) > batchBytes {
		return false
	}
	b.calls = append(b.calls, call{nextElement, e.Kind, len(name), len(value), e.Score, e.ExpireAt})
	b.data = append(append(b.data, name...), value...)
	return true
}

func fitsCall(t rdb.Type, kind rdb.ElementKind) bool {
	if kind != rdb.ElementItem {
		return kind == rdb.ElementListpack || kind == rdb.ElementIntset
	}
	return t == rdb.TypeString || t == rdb.TypeList || t == rdb.TypeSet || t == rdb.TypeZSet || t == rdb.TypeHash
}
