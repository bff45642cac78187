//go:build linux

package server

import (
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/resp"
)

// tracking tells clients that cache values when a key changes. It learns of
// changes from what the engine logs.
type tracking struct {
	clients int
	// readers has the ids of the clients that have read a key since it changed.
	readers map[string][]uint64
	// broadcast lists the clients that hear of all keys with their prefixes.
	broadcast []*client
	indexes   []int
}

// tracker is one client's CLIENT TRACKING.
type tracker struct {
	redirect                         uint64
	broadcast, optIn, optOut, noLoop bool
	prefixes                         []string
	// opted says that CLIENT CACHING came just before.
	opted bool
}

func (c *client) redirection() int64 {
	if c.tracker == nil {
		return -1
	}
	return int64(c.tracker.redirect)
}

func (s *server) setTracking(call *engine.Call) {
	c := s.current
	t, text := s.trackingOptions(call)
	switch {
	case text != "":
		call.Error(text)
		return
	case call.ArgIs(2, "on"):
		if c.tracker != nil && t.broadcast {
			t.prefixes = slices.Compact(slices.Sorted(slices.Values(append(t.prefixes, c.tracker.prefixes...))))
		}
		s.tracking.clients++
		s.stopTracking(c)
		if c.tracker = t; t.broadcast {
			s.tracking.broadcast = append(s.tracking.broadcast, c)
		}
		s.applyRole()
	default:
		s.stopTracking(c)
	}
	call.OK()
}

func (s *server) trackingOptions(c *engine.Call) (*tracker, string) {
	t := &tracker{}
	switches := map[string]*bool{"bcast": &t.broadcast, "optin": &t.optIn, "optout": &t.optOut, "noloop": &t.noLoop}
	for i := 3; i < len(c.Args); i++ {
		switch option := strings.ToLower(string(c.Args[i])); {
		case switches[option] != nil:
			*switches[option] = true
		case option == "prefix" && i+1 < len(c.Args):
			i++
			t.prefixes = append(t.prefixes, string(c.Args[i]))
		case option == "redirect" && i+1 < len(c.Args):
			i++
			if _, err := fmt.Sscan(string(c.Args[i]), &t.redirect); err != nil || s.clients[t.redirect] == nil {
				return nil, "ERR The client ID you want redirect to does not exist"
			}
		default:
			return nil, errSyntax
		}
	}
	switch {
	case !c.ArgIs(2, "on") && !c.ArgIs(2, "off"):
		return nil, errSyntax
	case len(t.prefixes) > 0 && !t.broadcast:
		return nil, "ERR PREFIX option requires BCAST mode to be enabled"
	case t.optIn && t.optOut:
		return nil, "ERR You can't use both OPTIN and OPTOUT"
	case t.broadcast && (t.optIn || t.optOut):
		return nil, "ERR OPTIN and OPTOUT are not compatible with BCAST"
	case t.broadcast && len(t.prefixes) == 0:
		t.prefixes = []string{""}
	}
	return t, ""
}

func (s *server) stopTracking(c *client) {
	if c.tracker == nil {
		return
	}
	c.tracker, s.tracking.broadcast = nil, without(s.tracking.broadcast, c)
	if s.tracking.clients--; s.tracking.clients == 0 {
		s.tracking.readers = nil
	}
}

func (s *server) setCaching(c *engine.Call) {
	t := s.current.tracker
	if fits := t != nil && (t.optIn && c.ArgIs(2, "yes") || t.optOut && c.ArgIs(2, "no")); !fits {
		c.Error("ERR CLIENT CACHING YES needs tracking in OPTIN mode, and CLIENT CACHING NO in OPTOUT mode")
		return
	}
	t.opted = true
	c.OK()
}

func (s *server) describeTracking(c *engine.Call) {
	flags, prefixes := []string{"off"}, []string(nil)
	if t := s.current.tracker; t != nil {
		flags, prefixes = []string{"on"}, t.prefixes
		names := []string{"bcast", "optin", "caching-yes", "optout", "caching-no", "noloop"}
		for i, set := range []bool{t.broadcast, t.optIn, t.optIn && t.opted, t.optOut, t.optOut && t.opted, t.noLoop} {
			if set {
				flags = append(flags, names[i])
			}
		}
	}
	c.Map(3)
	c.BulkString("flags")
	c.Set(len(flags))
	bulks(c, append(flags, "redirect")...)
	c.Int64(s.current.redirection())
	c.BulkString("prefixes")
	c.Array(len(prefixes))
	bulks(c, prefixes...)
}

func (s *server) trackRead(c *client, command *engine.Command, args [][]byte) {
	if c == nil || c.tracker == nil || c.tracker.broadcast || c.tracker.opted != c.tracker.optIn {
		return
	}
	t := &s.tracking
	if t.readers == nil {
		t.readers = map[string][]uint64{}
	}
	t.indexes = command.Keys.Append(t.indexes[:0], args)
	for _, i := range t.indexes {
		if ids := t.readers[string(args[i])]; !slices.Contains(ids, c.ID) {
			ids = slices.DeleteFunc(ids, func(id uint64) bool { return s.clients[id] == nil })
			t.readers[string(args[i])] = append(ids, c.ID)
		}
	}
}

// finishTracking follows each command. It keeps the table within its limit by
// having clients forget keys.
func (s *server) finishTracking(c *client) {
	if t := c.tracker; t != nil && !c.InMulti() && c.lastCommand.Name != "client|caching" {
		t.opted = false
	}
	if limit := s.config.TrackingKeys; limit > 0 && len(s.tracking.readers) > limit {
		for key := range s.tracking.readers {
			if s.invalidateReaders([]byte(key)); len(s.tracking.readers) <= limit {
				break
			}
		}
	}
}

func (s *server) trackWrite(args [][]byte) {
	command, err := s.engine.Resolve(args)
	if err != nil || !command.Is(engine.Write) {
		return
	}
	t := &s.tracking
	if t.indexes = command.Keys.Append(t.indexes[:0], args); len(t.indexes) == 0 && command.Keys.Open {
		s.invalidateAll()
	}
	for _, i := range t.indexes {
		s.invalidateReaders(args[i])
		for _, c := range t.broadcast {
			if slices.ContainsFunc(c.tracker.prefixes, func(p string) bool { return len(args[i]) >= len(p) && string(args[i][:len(p)]) == p }) {
				s.invalidate(c, args[i:i+1])
			}
		}
	}
}

func (s *server) invalidateReaders(key []byte) {
	for _, id := range s.tracking.readers[string(key)] {
		if c := s.clients[id]; c != nil && c.tracker != nil {
			s.invalidate(c, [][]byte{key})
		}
	}
	delete(s.tracking.readers, string(key))
}

func (s *server) invalidateAll() {
	s.tracking.readers = nil
	for _, c := range s.clients {
		if c.tracker != nil {
			s.invalidate(c, nil)
		}
	}
}

// invalidate tells a client to forget keys; nil stands for all.
func (s *server) invalidate(c *client, keys [][]byte) {
	if keys != nil && c.tracker.noLoop && c == s.current {
		return
	}
	to := c
	if id := c.tracker.redirect; id != 0 {
		if to = s.clients[id]; to == nil {
			if c.Reply.RESP3 {
				s.push(c, func(w *resp.Writer) { w.Push(2); w.BulkString("tracking-redir-broken"); w.Int64(int64(id)) })
			}
			return
		}
	}
	if to.replica != nil || !to.Reply.RESP3 && to.subscribed == 0 {
		return
	}
	s.push(to, func(w *resp.Writer) {
		if w.RESP3 {
			w.Push(2)
			w.BulkString("invalidate")
		} else {
			w.Push(3)
			w.BulkString("message")
			w.BulkString("__redis__:invalidate")
		}
		if keys == nil {
			w.Null()
			return
		}
		w.Array(len(keys))
		for _, key := range keys {
			w.Bulk(key)
		}
	})
}
