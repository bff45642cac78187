//go:build linux

package pubsub

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/resp"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/shared"
)

// tracking tells the clients that cache values when a key changes. It learns of
// changes from the commands that the engine logs.
type tracking struct {
	// trackers is keyed by the id of a client.
	trackers map[uint64]*tracker
	// readers has, for each key, the clients that have read it since it last changed.
	readers map[string][]uint64
	// readings counts the clients in all of readers.
	readings int
	// broadcast lists the trackers that hear of all keys with their prefixes.
	broadcast []*tracker
	indexes   []int
}

// tracker has the options of one client's CLIENT TRACKING.
type tracker struct {
	*clients.Client
	broadcast, optIn, optOut, noLoop bool
	prefixes                         []string
	// opted says that the previous command was CLIENT CACHING.
	opted bool
}

// memory is 0 for nil.
func (t *tracker) memory() (n int) {
	if t != nil {
		for _, prefix := range t.prefixes {
			n += perName + len(prefix)
		}
	}
	return n
}

// Tracked reports whether any client has tracking on.
func (h *Hub) Tracked() bool { return len(h.trackers) > 0 }

func (h *Hub) setTracking(call *engine.Call) string {
	t, redirect := &tracker{Client: h.clients.Current}, uint64(0)
	switches := map[string]*bool{"bcast": &t.broadcast, "optin": &t.optIn, "optout": &t.optOut, "noloop": &t.noLoop}
	for i := 3; i < len(call.Args); i++ {
		switch option := strings.ToLower(string(call.Args[i])); {
		case switches[option] != nil:
			*switches[option] = true
		case option == "prefix" && i+1 < len(call.Args):
			i++
			t.prefixes = append(t.prefixes, string(call.Args[i]))
		case option == "redirect" && i+1 < len(call.Args):
			i++
			if _, err := fmt.Sscan(string(call.Args[i]), &redirect); err != nil || h.clients.ByID(redirect) == nil {
				return "ERR The client ID you want redirect to does not exist"
			}
		default:
			return shared.SyntaxError
		}
	}
	switch {
	case !call.ArgIs(2, "on") && !call.ArgIs(2, "off"):
		return shared.SyntaxError
	case len(t.prefixes) > 0 && !t.broadcast:
		return "ERR PREFIX option requires BCAST mode to be enabled"
	case t.optIn && t.optOut:
		return "ERR You can't use both OPTIN and OPTOUT"
	case t.broadcast && (t.optIn || t.optOut):
		return "ERR OPTIN and OPTOUT are not compatible with BCAST"
	case call.ArgIs(2, "off"):
		h.stopTracking(t.Client)
		return ""
	case t.broadcast && len(t.prefixes) == 0:
		t.prefixes = []string{""}
	}
	old := h.trackers[t.ID]
	if old != nil && t.broadcast {
		t.prefixes = slices.Compact(slices.Sorted(slices.Values(append(t.prefixes, old.prefixes...))))
	}
	h.broadcast = shared.Without(h.broadcast, old)
	if t.broadcast {
		h.broadcast = append(h.broadcast, t)
	}
	t.FeedMemory += t.memory() - old.memory()
	h.trackers[t.ID], t.Tracking, t.Redirect = t, true, redirect
	h.ModeChanged()
	return ""
}

func (h *Hub) stopTracking(c *clients.Client) {
	c.Tracking, h.broadcast = false, shared.Without(h.broadcast, h.trackers[c.ID])
	c.FeedMemory -= h.trackers[c.ID].memory()
	delete(h.trackers, c.ID)
	if !h.Tracked() && len(h.readers) > 0 {
		h.readers, h.readings = map[string][]uint64{}, 0
	}
}

func (h *Hub) setCaching(call *engine.Call) string {
	t := h.trackers[call.Session.ID]
	if fits := t != nil && (t.optIn && call.ArgIs(2, "yes") || t.optOut && call.ArgIs(2, "no")); !fits {
		return "ERR CLIENT CACHING YES needs tracking in OPTIN mode, and CLIENT CACHING NO in OPTOUT mode"
	}
	t.opted = true
	return ""
}

func (h *Hub) describeTracking(call *engine.Call) {
	c := h.clients.Current
	t := cmp.Or(h.trackers[c.ID], &tracker{})
	var flags []string
	names := []string{"on", "off", "bcast", "optin", "caching-yes", "optout", "caching-no", "noloop"}
	for i, set := range []bool{c.Tracking, !c.Tracking, t.broadcast, t.optIn, t.optIn && t.opted, t.optOut, t.optOut && t.opted, t.noLoop} {
		if set {
			flags = append(flags, names[i])
		}
	}
	call.Map(3)
	call.BulkString("flags")
	call.Set(len(flags))
	shared.Bulks(call.Writer, append(flags, "redirect")...)
	call.Int64(c.Redirection())
	call.BulkString("prefixes")
	call.Array(len(t.prefixes))
	shared.Bulks(call.Writer, t.prefixes...)
}

// TrackRead remembers the keys that a client has read, if it may cache them.
func (h *Hub) TrackRead(id uint64, command *engine.Command, args [][]byte) {
	if t := h.trackers[id]; t == nil || t.broadcast || t.opted != t.optIn {
		return
	}
	h.indexes = command.Keys.Append(h.indexes[:0], args)
	for _, i := range h.indexes {
		if ids := h.readers[string(args[i])]; !slices.Contains(ids, id) {
			h.readings -= len(ids)
			ids = slices.DeleteFunc(ids, func(other uint64) bool { return h.clients.ByID(other) == nil })
			h.readers[string(args[i])] = append(ids, id)
			h.readings += len(ids) + 1
		}
	}
}

// AfterCommand ends the effect of CLIENT CACHING, which lasts for one command or transaction.
func (h *Hub) AfterCommand(c *clients.Client) {
	if !c.InMulti() && c.LastCommand.Name != "client|caching" {
		h.trackers[c.ID].opted = false
	}
	h.LimitTracking()
}

// LimitTracking has clients forget keys until no more than tracking-table-max-keys are left.
func (h *Hub) LimitTracking() {
	for key := range h.readers {
		if h.Config.TrackingKeys == 0 || len(h.readers) <= h.Config.TrackingKeys {
			return
		}
		h.invalidateReaders([]byte(key))
	}
}

// TrackWrite invalidates the keys of a command that the engine has logged.
func (h *Hub) TrackWrite(args [][]byte) {
	command, err := catalogue.Resolve(args)
	if err != nil || !command.Is(catalogue.Write) {
		return
	}
	h.indexes = command.Keys.Append(h.indexes[:0], args)
	if len(h.indexes) == 0 && command.Keys.Open {
		h.InvalidateAll()
	}
	for _, i := range h.indexes {
		h.invalidateReaders(args[i])
		for _, t := range h.broadcast {
			if slices.ContainsFunc(t.prefixes, func(prefix string) bool { return bytes.HasPrefix(args[i], []byte(prefix)) }) {
				h.invalidate(t, args[i:i+1])
			}
		}
	}
}

func (h *Hub) invalidateReaders(key []byte) {
	for _, id := range h.readers[string(key)] {
		if t := h.trackers[id]; t != nil {
			h.invalidate(t, [][]byte{key})
		}
	}
	h.readings -= len(h.readers[string(key)])
	delete(h.readers, string(key))
}

// InvalidateAll tells every client that tracks keys to forget them all.
func (h *Hub) InvalidateAll() {
	h.readers, h.readings = map[string][]uint64{}, 0
	for _, t := range h.trackers {
		h.invalidate(t, nil)
	}
}

// invalidate tells a client to forget some keys, or with nil all of them.
func (h *Hub) invalidate(t *tracker, keys [][]byte) {
	switch to := h.clients.ByID(cmp.Or(t.Redirect, t.ID)); {
	case keys != nil && t.noLoop && t.Client == h.clients.Current:
	case to == nil && t.Reply.RESP3:
		h.clients.Push(t.Client, func(w *resp.Writer) { w.Push(2); w.BulkString("tracking-redir-broken"); w.Int64(int64(t.Redirect)) })
	case to != nil && to.Replica == nil && (to.Reply.RESP3 || to.Subscribed() > 0):
		h.clients.Push(to, func(w *resp.Writer) { writeInvalidation(w, keys) })
	}
}

func writeInvalidation(w *resp.Writer, keys [][]byte) {
	head := shared.Either(w.RESP3, []string{"invalidate"}, []string{"message", "__redis__:invalidate"})
	w.Push(len(head) + 1)
	shared.Bulks(w, head...)
	if keys == nil {
		w.Null()
		return
	}
	w.Array(len(keys))
	for _, key := range keys {
		w.Bulk(key)
	}
}
