//go:build linux

// Package pubsub sends clients what they have not just asked for: published
// messages, keyspace notifications, the lines of MONITOR, and the invalidations
// of CLIENT TRACKING.
package pubsub

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/confline"
	"github.com/redisx/redisx/internal/encoding/glob"
	"github.com/redisx/redisx/internal/encoding/resp"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/stats"
)

// kind is what can be subscribed to. It indexes Client.Subscriptions.
type kind int

const (
	channels kind = iota
	patterns
	shardChannels
	kinds
)

// perName estimates what a topic or a tracked prefix takes, beside its bytes.
const perName = 96

// Hub is the server's part for pub/sub. It implements clients.Feeds.
type Hub struct {
	*shared.Env
	clients *clients.Table
	// subscribers has the clients of each topic, and topics the topics of each client.
	subscribers [kinds]map[string][]*clients.Client
	topics      [kinds]map[*clients.Client]map[string]bool
	monitors    []*clients.Client
	tracking
}

// New also binds the commands of pub/sub and of tracking, and MONITOR.
func New(env *shared.Env, table *clients.Table) *Hub {
	h := &Hub{Env: env, clients: table, tracking: tracking{trackers: map[uint64]*tracker{}, readers: map[string][]uint64{}}}
	for k := range kinds {
		h.subscribers[k], h.topics[k] = map[string][]*clients.Client{}, map[*clients.Client]map[string]bool{}
	}
	of := func(k kind, run func(*engine.Call, kind)) func(*engine.Call) {
		return func(call *engine.Call) { run(call, k) }
	}
	env.Engine.Bind(engine.Handlers{
		"subscribe": of(channels, h.subscribe), "psubscribe": of(patterns, h.subscribe), "ssubscribe": of(shardChannels, h.subscribe),
		"unsubscribe": of(channels, h.unsubscribe), "punsubscribe": of(patterns, h.unsubscribe), "sunsubscribe": of(shardChannels, h.unsubscribe),
		"publish": of(channels, h.publish), "spublish": of(shardChannels, h.publish),
		"pubsub|channels": of(channels, h.listTopics), "pubsub|shardchannels": of(shardChannels, h.listTopics),
		"pubsub|numsub": of(channels, h.countSubscribers), "pubsub|shardnumsub": of(shardChannels, h.countSubscribers),
		"pubsub|numpat": func(call *engine.Call) { call.Int(len(h.subscribers[patterns])) },
		"pubsub|help": engine.Usage("CHANNELS | SHARDCHANNELS [<pattern>]", "    The channels that have subscribers.",
			"NUMSUB | SHARDNUMSUB [<channel> ...]", "    The subscribers of each channel.", "NUMPAT", "    The number of patterns."),
		"monitor":             h.startMonitor,
		"client|tracking":     shared.OKOr(h.setTracking),
		"client|caching":      shared.OKOr(h.setCaching),
		"client|trackinginfo": h.describeTracking,
		"client|getredir":     func(call *engine.Call) { call.Int64(table.Current.Redirection()) },
	})
	return h
}

// Forget ends a client's subscriptions, monitoring and tracking.
func (h *Hub) Forget(c *clients.Client) {
	for k := range kinds {
		for name := range h.topics[k][c] {
			h.leave(c, k, name)
		}
		delete(h.topics[k], c)
	}
	c.Monitor, h.monitors = false, shared.Without(h.monitors, c)
	h.stopTracking(c)
}

// Subscriptions gives the names that a client listens to, and whether each is a pattern.
func (h *Hub) Subscriptions(c *clients.Client) iter.Seq2[string, bool] {
	return func(yield func(string, bool) bool) {
		for k := range kinds {
			for name := range h.topics[k][c] {
				if !yield(name, k == patterns) {
					return
				}
			}
		}
	}
}

func (h *Hub) subscribe(call *engine.Call, k kind) {
	c := h.clients.Current
	if h.topics[k][c] == nil {
		h.topics[k][c] = map[string]bool{}
	}
	for _, arg := range call.Args[1:] {
		name := string(arg)
		if !h.topics[k][c][name] {
			h.topics[k][c][name], h.subscribers[k][name] = true, append(h.subscribers[k][name], c)
			c.Subscriptions[k]++
			c.FeedMemory += perName + len(name)
		}
		h.confirm(call, k, &name)
	}
}

func (h *Hub) unsubscribe(call *engine.Call, k kind) {
	var names []string
	for _, arg := range call.Args[1:] {
		names = append(names, string(arg))
	}
	if names == nil {
		names = slices.Sorted(maps.Keys(h.topics[k][h.clients.Current]))
	}
	for _, name := range names {
		h.leave(h.clients.Current, k, name)
		h.confirm(call, k, &name)
	}
	if len(names) == 0 {
		h.confirm(call, k, nil)
	}
}

func (h *Hub) leave(c *clients.Client, k kind, name string) {
	if h.topics[k][c][name] {
		c.FeedMemory -= perName + len(name)
	}
	delete(h.topics[k][c], name)
	c.Subscriptions[k], h.subscribers[k][name] = len(h.topics[k][c]), shared.Without(h.subscribers[k][name], c)
	if len(h.subscribers[k][name]) == 0 {
		delete(h.subscribers[k], name)
	}
}

// confirm reports a change of subscriptions. It does so even under CLIENT REPLY OFF.
func (h *Hub) confirm(call *engine.Call, k kind, name *string) {
	c := h.clients.Current
	write := func(w *resp.Writer) {
		w.Push(3)
		w.BulkString(call.Command.Name)
		if name != nil {
			w.BulkString(*name)
		} else {
			w.Null()
		}
		w.Int(shared.Either(k == shardChannels, c.Subscriptions[k], c.Subscriptions[channels]+c.Subscriptions[patterns]))
	}
	if call.Nested() {
		write(call.Writer)
	} else {
		h.clients.Push(c, write)
	}
}

func (h *Hub) publish(call *engine.Call, k kind) {
	call.Int(h.deliver(k, call.Args[1], call.Args[2]))
	call.MarkDirty(0) // sends the command to replicas, which have subscribers too
}

// deliver returns the number of messages that it has sent.
func (h *Hub) deliver(k kind, channel, message []byte) (count int) {
	send := func(subscribers []*clients.Client, head ...string) {
		count += len(subscribers)
		for _, c := range subscribers {
			h.clients.Push(c, func(w *resp.Writer) {
				w.Push(len(head) + 2)
				shared.Bulks(w, head...)
				w.Bulk(channel)
				w.Bulk(message)
			})
		}
	}
	send(h.subscribers[k][string(channel)], shared.Either(k == channels, "message", "smessage"))
	for pattern, subscribers := range shared.Either(k == channels, h.subscribers[patterns], nil) {
		if glob.Match(pattern, channel) {
			send(subscribers, "pmessage", pattern)
		}
	}
	return count
}

// Notify publishes a keyspace notification.
func (h *Hub) Notify(event string, db int, key []byte) {
	if len(h.subscribers[channels])+len(h.subscribers[patterns]) == 0 {
		return
	}
	channel := func(prefix string) []byte { return append(strconv.AppendInt([]byte(prefix), int64(db), 10), "__:"...) }
	if h.Config.Events.Keyspace {
		h.deliver(channels, append(channel("__keyspace@"), key...), []byte(event))
	}
	if h.Config.Events.Keyevent {
		h.deliver(channels, append(channel("__keyevent@"), event...), key)
	}
}

func (h *Hub) listTopics(call *engine.Call, k kind) {
	if len(call.Args) > 3 {
		call.SubcommandError()
		return
	}
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(h.subscribers[k])), func(name string) bool {
		return len(call.Args) == 3 && !glob.Match(call.Args[2], name)
	})
	call.Array(len(names))
	shared.Bulks(call.Writer, names...)
}

func (h *Hub) countSubscribers(call *engine.Call, k kind) {
	call.Array(2 * len(call.Args[2:]))
	for _, name := range call.Args[2:] {
		call.Bulk(name)
		call.Int(len(h.subscribers[k][string(name)]))
	}
}

func (h *Hub) startMonitor(call *engine.Call) {
	if c := h.clients.Current; call.Nested() {
		call.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	} else if !c.Monitor {
		c.Monitor, h.monitors = true, append(h.monitors, c)
		call.OK()
	}
}

// Monitored reports whether any client has sent MONITOR.
func (h *Hub) Monitored() bool { return len(h.monitors) > 0 }

// TellMonitors shows a command to those clients.
func (h *Hub) TellMonitors(session *engine.Session, command *engine.Command, args [][]byte) {
	source := "lua"
	if c := h.clients.ByID(session.ID); c != nil && !h.Engine.Scripting.Owns(session) {
		source = shared.Either(c.OverUnix, "unix:"+h.Config.UnixSocket, c.Address)
	}
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", h.UnixSeconds(), h.UnixMicros()%1e6, session.DB, source)
	for _, arg := range stats.Redacted(command, args) {
		line = confline.AppendQuoted(append(line, ' '), arg)
	}
	for _, monitor := range h.monitors {
		h.clients.Push(monitor, func(w *resp.Writer) { w.Buf = append(append(w.Buf, line...), "\r\n"...) })
	}
}

// ReportStats adds its fields to INFO.
func (h *Hub) ReportStats(r *shared.Report) {
	r.Int("pubsub_channels", len(h.subscribers[channels]))
	r.Int("pubsub_patterns", len(h.subscribers[patterns]))
	r.Int("pubsubshard_channels", len(h.subscribers[shardChannels]))
	r.Int("tracking_total_keys", len(h.readers))
	r.Int("tracking_total_items", h.readings)
	prefixes := map[string]bool{}
	for _, t := range h.broadcast {
		for _, prefix := range t.prefixes {
			prefixes[prefix] = true
		}
	}
	r.Int("tracking_total_prefixes", len(prefixes))
}
