package moduledata

import (
	"slices"
	"strings"
)

// Module is a well-known module.
type Module struct {
	// Name is the one that the command catalogue gives to the module's commands.
	Name string
	// Types names the types of its values and aux data.
	Types []string

	// aliases are the other names by which people know it, in lower case.
	aliases []string
}

// dataType is a type of value, and the versions of its encoding that can be decoded.
type dataType struct {
	name           string
	kind           Kind
	oldest, newest int
	decode         func(v *Value, r *reader, version int)
}

// The names of the types that code refers to.
const (
	JSONType   = "ReJSON-RL"
	SeriesType = "TSDB-TYPE"
	indexType  = "ft_index0"
)

// JSONModule is the name of the module whose commands can be replayed.
const JSONModule = "JSON"

var dataTypes = []dataType{
	{JSONType, JSON, 0, 4, (*Value).decodeJSON},
	{SeriesType, TimeSeries, 0, 9, (*Value).decodeSeries},
	{"vectorset", VectorSet, 0, 0, (*Value).decodeVectorSet},
	{"MBbloom--", Bloom, 2, 4, (*Value).decodeBloom},
	{"MBbloomCF", Cuckoo, 4, 4, (*Value).decodeCuckoo},
	{"CMSk-TYPE", CountMin, 0, 0, (*Value).decodeCountMin},
	{"TopK-TYPE", TopK, 0, 0, (*Value).decodeTopK},
	{"TDIS-TYPE", TDigest, 0, 0, (*Value).decodeTDigest},
}

var modules = []Module{
	{JSONModule, []string{JSONType}, []string{"rejson", "redisjson", "valkey-json"}},
	{"TimeSeries", []string{SeriesType}, []string{"ts", "redistimeseries"}},
	{"Bloom", []string{"MBbloom--", "MBbloomCF", "CMSk-TYPE", "TopK-TYPE", "TDIS-TYPE", "bloomfltr"}, []string{"bf", "redisbloom", "rebloom", "valkey-bloom"}},
	{"Search", []string{indexType, "ft_invidx", "ft_tagidx", "numericdx", "trietype0", "scdtype00", "Vk-Search"}, []string{"ft", "redisearch", "searchlight", "valkey-search"}},
	{"VectorSet", []string{"vectorset"}, []string{"vectorsets", "vector-sets"}},
	{"Graph", []string{"graphdata", "graphmeta"}, []string{"redisgraph", "falkordb"}},
}

func typeNamed(name string) *dataType {
	at := slices.IndexFunc(dataTypes, func(t dataType) bool { return t.name == name })
	if at < 0 {
		return nil
	}
	return &dataTypes[at]
}

// Modules returns the well-known modules.
func Modules() []Module { return slices.Clone(modules) }

// Find returns the module that a user means by a name, in any letter case: its own,
// that of MODULE LIST or of its product, or that of one of its types.
func Find(name string) (Module, bool) {
	same := func(other string) bool { return strings.EqualFold(name, other) }
	for _, m := range modules {
		if same(m.Name) || slices.ContainsFunc(m.aliases, same) || slices.ContainsFunc(m.Types, same) {
			return m, true
		}
	}
	return Module{}, false
}

// ModuleOfType names the well-known module that has a type, or returns "".
func ModuleOfType(typeName string) string {
	for _, m := range modules {
		if slices.Contains(m.Types, typeName) {
			return m.Name
		}
	}
	return ""
}
