//go:build linux

package replication

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/snapshot"
)

// dumpFilter is REPLCONF rdb-filter-only, which redis-cli --functions-rdb sends. It leaves all keys out.
type dumpFilter struct{ functions bool }

func (r *replica) setFilter(words string) string {
	r.filter = &dumpFilter{}
	for word := range strings.FieldsSeq(words) {
		if !strings.EqualFold(word, "functions") {
			r.filter = nil
			return fmt.Sprintf("ERR Unsupported rdb-filter-only option: %.128s", word)
		}
		r.filter.functions = true
	}
	return ""
}

// sendFiltered needs no child, as the dump is small. No stream can follow it, so the connection ends.
func (n *Node) sendFiltered(r *replica) string {
	ks := keyspace.New()
	ks.Libraries = shared.Either(r.filter.functions, n.Engine.Keyspace().Libraries, nil)
	var dump bytes.Buffer
	if err := snapshot.Write(&dump, ks, snapshot.Options{Target: n.Config.Release()}); err != nil {
		return shared.ErrorText(err)
	}
	r.start, r.Closing = n.Offset(), true
	n.clients.SendRaw(r.Client, fmt.Appendf(r.greeting(), "$%d\r\n%s", dump.Len(), dump.Bytes()))
	return ""
}
