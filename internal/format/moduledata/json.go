package moduledata

import (
	"bytes"
	"strconv"

	"github.com/redisx/redisx/internal/encoding/jsonwalk"
	"github.com/redisx/redisx/internal/encoding/rdblength"
	"github.com/redisx/redisx/rdb"
)

// JSONID is ReJSON-RL with encoding 3, which is one string of JSON text. RedisJSON
// from 2.0 on, valkey-json and Dragonfly all load it.
const JSONID rdb.ModuleID = 0x45e25238df912c03

// AppendJSON appends the module value that holds a document, which must be JSON text.
func AppendJSON(dst, document []byte) []byte {
	return append(appendString(rdblength.Append(dst, uint64(JSONID)), document), tagEnd)
}

// maxDepth is far beyond the nesting that the modules accept.
const maxDepth = 1000

func (v *Value) decodeJSON(r *reader, version int) {
	switch version {
	case 0:
		v.Document = appendNode(nil, r, 0)
	case 2:
		v.Document = r.string()
		if r.uint() != 0 {
			// The name of a search index and a path in it, which no release uses any more.
			r.string()
			r.string()
		}
	case 3:
		v.Document = r.string()
	case 4:
		binary := &reader{data: r.string()}
		v.Document = appendCBOR(nil, binary, 0)
		r.require(binary.ok() && binary.pos == len(binary.data))
	default:
		r.require(false)
	}
	r.require(jsonwalk.Valid(v.Document))
	if r.ok() {
		v.Count = int64(jsonwalk.Len(v.Document))
	}
}

// The nodes of the tree that ReJSON 1 saved.
const (
	nodeNull = 1 << iota
	nodeString
	nodeNumber
	nodeInteger
	nodeBoolean
	nodeObject
	nodeArray
	nodeMember
)

func appendNode(dst []byte, r *reader, depth int) []byte {
	r.require(depth < maxDepth)
	switch r.uint() {
	case nodeNull:
		return append(dst, "null"...)
	case nodeString:
		return jsonwalk.AppendQuoted(dst, r.string())
	case nodeNumber:
		return AppendFraction(dst, r.double(), 64)
	case nodeInteger:
		return strconv.AppendInt(dst, int64(r.uint()), 10)
	case nodeBoolean:
		return strconv.AppendBool(dst, string(r.string()) == "1")
	case nodeObject:
		return appendList(dst, r, "{}", r.uint(), func(dst []byte) []byte {
			r.require(r.uint() == nodeMember)
			return appendNode(append(jsonwalk.AppendQuoted(dst, r.string()), ':'), r, depth+1)
		})
	case nodeArray:
		return appendList(dst, r, "[]", r.uint(), func(dst []byte) []byte { return appendNode(dst, r, depth+1) })
	}
	r.require(false)
	return dst
}

func appendList(dst []byte, r *reader, brackets string, count uint64, appendItem func([]byte) []byte) []byte {
	dst = append(dst, brackets[0])
	for i := uint64(0); i < count && r.ok(); i++ {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = appendItem(dst)
	}
	return append(dst, brackets[1])
}

// AppendFraction writes a float as RedisJSON does: never as if it were an integer,
// and with no padding in an exponent. What JSON has no number for becomes null.
func AppendFraction(dst []byte, f float64, bits int) []byte {
	if !IsFinite(f) {
		return append(dst, "null"...)
	}
	var buf [32]byte
	mantissa, exponent, hasExponent := bytes.Cut(AppendFloat(buf[:0], f, bits), []byte("e"))
	dst = append(dst, mantissa...)
	switch {
	case hasExponent:
		power, _ := strconv.Atoi(string(exponent)) // strconv has written it
		return strconv.AppendInt(append(dst, 'e'), int64(power), 10)
	case !bytes.ContainsRune(mantissa, '.'):
		return append(dst, ".0"...)
	}
	return dst
}
