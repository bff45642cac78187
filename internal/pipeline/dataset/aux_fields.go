package dataset

import (
	"slices"
	"strings"
)

// DescribesServer reports whether an aux field is about the server that wrote a dump,
// and not about its data.
func DescribesServer(name string) bool {
	return slices.ContainsFunc([]string{"redis-", "valkey-", "used-mem", "aof-", "repl-", "cluster-"},
		func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}
