//go:build linux

package access

import (
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/acl"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/shared"
)

// denial is what repeated entries of ACL LOG have in common.
type denial struct {
	reason                acl.Reason
	context, object, user string
}

type logEntry struct {
	denial
	id, count int64
	// first and last are in Unix milliseconds.
	first, last int64
	client      string
}

// denialLog is ACL LOG. Its newest entry is the last.
type denialLog struct {
	entries []logEntry
	nextID  int64
}

func (l *denialLog) trim(most int) { l.entries = l.entries[max(len(l.entries)-most, 0):] }

// note counts a denial, and joins it with a recent one of its kind.
func (g *Guard) note(c *clients.Client, d denial) {
	const recentEntries, recentMillis = 10, 60_000
	g.stats.Denials[d.reason]++
	l, now := &g.denials, g.UnixMillis()
	entry := logEntry{denial: d, id: l.nextID, first: now}
	for i := len(l.entries) - 1; i >= max(len(l.entries)-recentEntries, 0); i-- {
		if l.entries[i].denial == d && now-l.entries[i].last <= recentMillis {
			entry = l.entries[i]
			l.entries = slices.Delete(l.entries, i, i+1)
			break
		}
	}
	l.nextID = max(l.nextID, entry.id+1)
	entry.count, entry.last, entry.client = entry.count+1, now, strings.TrimSuffix(g.clients.Describe(c), "\n")
	l.entries = append(l.entries, entry)
	l.trim(g.Config.ACLLogLen)
}

func (g *Guard) listDenials(call *engine.Call) {
	count, ok := int64(10), true
	switch {
	case len(call.Args) > 3:
		call.SubcommandError()
		return
	case call.ArgIs(2, "reset"):
		g.denials.entries = nil
		call.OK()
		return
	case len(call.Args) == 3:
		count, ok = call.IntArg(2)
	}
	if !ok {
		return
	}
	shown := g.denials
	shown.trim(int(max(count, 0)))
	call.Array(len(shown.entries))
	number := func(name string, n int64) {
		call.BulkString(name)
		call.Int64(n)
	}
	for _, e := range slices.Backward(shown.entries) {
		call.Map(10)
		number("count", e.count)
		shared.Bulks(call.Writer, "reason", e.reason.String(), "context", e.context, "object", e.object, "username", e.user, "age-seconds")
		call.Double(float64(g.UnixMillis()-e.last) / 1000)
		shared.Bulks(call.Writer, "client-info", e.client)
		number("entry-id", e.id)
		number("timestamp-created", e.first)
		number("timestamp-last-updated", e.last)
	}
}

// ReportStats adds its fields to INFO.
func (g *Guard) ReportStats(r *shared.Report) {
	r.Int64("acl_access_denied_auth", g.stats.Denials[acl.Auth])
	r.Int64("acl_access_denied_cmd", g.stats.Denials[acl.Command])
	r.Int64("acl_access_denied_key", g.stats.Denials[acl.Key])
	r.Int64("acl_access_denied_channel", g.stats.Denials[acl.Channel])
}
