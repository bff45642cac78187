//go:build linux

package server

import (
	"maps"
	"slices"
	"strconv"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/glob"
	"github.com/redisx/redisx/internal/encoding/resp"
)

// topicKind is what can be subscribed to.
type topicKind int

const (
	channels topicKind = iota
	patterns
	shardChannels
	topicKinds
)

// topicPrefixes start the names of the commands and messages of each kind.
var topicPrefixes = [topicKinds]string{"", "p", "s"}

var allowedWhileSubscribed = map[string]bool{
	"subscribe": true, "psubscribe": true, "ssubscribe": true, "unsubscribe": true, "punsubscribe": true,
	"sunsubscribe": true, "ping": true, "quit": true, "reset": true,
}

func (s *server) pubSubCommands() []engine.Command {
	const flags = engine.PubSub | anyState
	commands := []engine.Command{
		{Name: "publish", Arity: 3, Flags: flags | engine.Fast | engine.MayReplicate, Run: s.publisher(channels)},
		{Name: "spublish", Arity: 3, Flags: flags | engine.Fast | engine.MayReplicate, Run: s.publisher(shardChannels)},
		{Name: "pubsub", Arity: -2, Subcommands: []engine.Command{
			{Name: "pubsub|channels", Arity: -2, Flags: flags, Run: s.topicLister(channels)},
			{Name: "pubsub|shardchannels", Arity: -2, Flags: flags, Run: s.topicLister(shardChannels)},
			{Name: "pubsub|numsub", Arity: -2, Flags: flags, Run: s.subscriberCounter(channels)},
			{Name: "pubsub|shardnumsub", Arity: -2, Flags: flags, Run: s.subscriberCounter(shardChannels)},
			{Name: "pubsub|numpat", Arity: 2, Flags: flags, Run: func(c *engine.Call) { c.Int(len(s.topics[patterns])) }},
			engine.Help("pubsub", "CHANNELS | SHARDCHANNELS [<pattern>]", "    The channels that have subscribers.",
				"NUMSUB | SHARDNUMSUB [<channel> ...]", "    The subscribers of each channel.", "NUMPAT", "    The number of patterns."),
		}},
	}
	for kind := range topicKinds {
		s.topics[kind] = map[string][]*client{}
		commands = append(commands,
			engine.Command{Name: topicPrefixes[kind] + "subscribe", Arity: -2, Flags: flags | engine.NoScript, Run: s.subscriber(kind)},
			engine.Command{Name: topicPrefixes[kind] + "unsubscribe", Arity: -1, Flags: flags | engine.NoScript, Run: s.unsubscriber(kind)})
	}
	return commands
}

func (s *server) subscriber(kind topicKind) func(*engine.Call) {
	return func(call *engine.Call) {
		c := s.current
		if c.subscriptions[kind] == nil {
			c.subscriptions[kind] = map[string]bool{}
		}
		for _, arg := range call.Args[1:] {
			name := string(arg)
			if !c.subscriptions[kind][name] {
				c.subscriptions[kind][name] = true
				c.subscribed++
				s.topics[kind][name] = append(s.topics[kind][name], c)
			}
			s.confirm(call, kind, &name)
		}
	}
}

func (s *server) unsubscriber(kind topicKind) func(*engine.Call) {
	return func(call *engine.Call) {
		var names []string
		for _, arg := range call.Args[1:] {
			names = append(names, string(arg))
		}
		if names == nil {
			names = slices.Sorted(maps.Keys(s.current.subscriptions[kind]))
		}
		for _, name := range names {
			s.unsubscribe(s.current, kind, name)
			s.confirm(call, kind, &name)
		}
		if len(names) == 0 {
			s.confirm(call, kind, nil)
		}
	}
}

func (s *server) unsubscribe(c *client, kind topicKind, name string) {
	if !c.subscriptions[kind][name] {
		return
	}
	delete(c.subscriptions[kind], name)
	c.subscribed--
	if s.topics[kind][name] = without(s.topics[kind][name], c); len(s.topics[kind][name]) == 0 {
		delete(s.topics[kind], name)
	}
}

// confirm reports a change of subscriptions, even under CLIENT REPLY OFF.
func (s *server) confirm(call *engine.Call, kind topicKind, name *string) {
	c := s.current
	count := len(c.subscriptions[shardChannels])
	if kind != shardChannels {
		count = c.subscribed - count
	}
	write := func(w *resp.Writer) {
		w.Push(3)
		if w.BulkString(call.Command.Name); name != nil {
			w.BulkString(*name)
		} else {
			w.Null()
		}
		w.Int(count)
	}
	if call.Nested() {
		write(call.Writer)
	} else {
		s.push(c, write)
	}
}

func (s *server) publisher(kind topicKind) func(*engine.Call) {
	return func(c *engine.Call) {
		c.Int(s.publish(kind, c.Args[1], c.Args[2]))
		c.MarkDirty(0) // for the subscribers of replicas
	}
}

// publish returns the number of deliveries.
func (s *server) publish(kind topicKind, channel, message []byte) (count int) {
	deliver := func(subscribers []*client, head ...string) {
		count += len(subscribers)
		for _, c := range subscribers {
			s.push(c, func(w *resp.Writer) {
				w.Push(len(head) + 2)
				for _, word := range head {
					w.BulkString(word)
				}
				w.Bulk(channel)
				w.Bulk(message)
			})
		}
	}
	if kind == shardChannels {
		deliver(s.topics[kind][string(channel)], "smessage")
		return count
	}
	deliver(s.topics[kind][string(channel)], "message")
	for pattern, subscribers := range s.topics[patterns] {
		if glob.Match(pattern, channel) {
			deliver(subscribers, "pmessage", pattern)
		}
	}
	return count
}

// Notify implements engine.Host.
func (s *server) Notify(_ engine.EventClass, event string, db int, key []byte) {
	if len(s.topics[channels])+len(s.topics[patterns]) == 0 {
		return
	}
	channel := func(prefix string) []byte { return append(strconv.AppendInt([]byte(prefix), int64(db), 10), "__:"...) }
	if s.config.Events.Keyspace {
		s.publish(channels, append(channel("__keyspace@"), key...), []byte(event))
	}
	if s.config.Events.Keyevent {
		s.publish(channels, append(channel("__keyevent@"), event...), key)
	}
}

func (s *server) topicLister(kind topicKind) func(*engine.Call) {
	return func(c *engine.Call) {
		if len(c.Args) > 3 {
			c.SubcommandError()
			return
		}
		names := slices.DeleteFunc(slices.Sorted(maps.Keys(s.topics[kind])), func(name string) bool {
			return len(c.Args) == 3 && !glob.Match(c.Args[2], name)
		})
		c.Array(len(names))
		bulks(c, names...)
	}
}

func (s *server) subscriberCounter(kind topicKind) func(*engine.Call) {
	return func(c *engine.Call) {
		c.Array(2 * len(c.Args[2:]))
		for _, name := range c.Args[2:] {
			c.Bulk(name)
			c.Int(len(s.topics[kind][string(name)]))
		}
	}
}
