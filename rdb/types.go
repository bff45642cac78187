package rdb

import "iter"

// Type is what a value is to a client, whatever its encoding.
type Type uint8

// The value types. Their numbers are public, so a new one goes last.
const (
	TypeString Type = iota + 1
	TypeList
	TypeSet
	TypeZSet
	TypeHash
	TypeStream
	TypeModule   // opaque data of a module
	TypeArray    // Redis 8.8
	TypePathHash // Valkey 9.2
	TypeOpaque   // a type of one server only, which can be carried but not read
	typeCount
)

// ItemField is a set of the fields of an [Item], or of an [Element] that is one.
type ItemField uint8

// The fields that the items of a type may have.
const (
	ItemName ItemField = 1 << iota
	ItemValue
	ItemScore
	ItemIndex
	ItemPath
)

// typeFacts is what generic code needs to know about a type, so that it does
// not have to name the type.
type typeFacts struct {
	name string
	// noun is what messages call the name of an item.
	noun               string
	fields             ItemField
	collection, opaque bool
	// A format needs feature to hold the type, and expiry for items that expire.
	feature, expiry Feature
}

// types has a row for every number, so that a lookup needs no bounds check.
var types = [256]typeFacts{
	TypeString:   {name: "string", fields: ItemValue},
	TypeList:     {name: "list", collection: true, fields: ItemValue},
	TypeSet:      {name: "set", collection: true, fields: ItemName, noun: "member", expiry: FeatureMemberExpiry},
	TypeZSet:     {name: "zset", collection: true, fields: ItemName | ItemScore, noun: "member"},
	TypeHash:     {name: "hash", collection: true, fields: ItemName | ItemValue, noun: "field", expiry: FeatureFieldExpiry},
	TypeStream:   {name: "stream", feature: FeatureStreams},
	TypeModule:   {name: "module", opaque: true, feature: FeatureModules},
	TypeArray:    {name: "array", collection: true, fields: ItemIndex | ItemValue, feature: FeatureArrays},
	TypePathHash: {name: "pathhash", collection: true, fields: ItemPath | ItemName | ItemValue, noun: "member", feature: FeaturePathHashes},
	TypeOpaque:   {name: "opaque", opaque: true, feature: FeatureServerData},
}

// Types yields every value type.
func Types() iter.Seq[Type] {
	return func(yield func(Type) bool) {
		for t := TypeString; t < typeCount && yield(t); {
			t++
		}
	}
}

// String returns the name that the TYPE command gives.
func (t Type) String() string {
	if t == 0 || t >= typeCount {
		return "none"
	}
	return types[t].name
}

// Has reports whether the items of the type have any of the fields.
func (t Type) Has(fields ItemField) bool { return types[t].fields&fields != 0 }

// IsCollection reports whether a value is made of items, and ends with its last.
// A string is not, nor is a stream.
func (t Type) IsCollection() bool { return types[t].collection }

// IsOpaque reports whether a value comes whole, as one [ElementOpaque].
func (t Type) IsOpaque() bool { return types[t].opaque }

// Feature returns what a format needs to hold the type, or 0 if all can.
func (t Type) Feature() Feature { return types[t].feature }

// ExpiryFeature returns what a format needs to hold items that expire, or 0 if
// those of the type cannot.
func (t Type) ExpiryFeature() Feature { return types[t].expiry }
