package keyspace

import (
	"slices"

	"github.com/redisx/redisx/rdb"
)

// HasObjectOf reports whether any key has one of the types, without a walk over
// the keys. It knows only the types that are kept as objects: streams, arrays,
// path hashes, module values and opaque values.
func (ks *Keyspace) HasObjectOf(types ...rdb.Type) bool {
	return slices.ContainsFunc(ks.objects.all, func(o object) bool { return o != nil && slices.Contains(types, o.valueType()) })
}
