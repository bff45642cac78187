// Package notify learns from keyspace notifications which keys of a server change.
// They are hints: none comes for a flush, and those of a broken link are lost.
package notify

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/pace"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/translate"
)

const (
	eventChannel = "__keyevent@"
	keyChannel   = "__keyspace@"
)

// Subscription is a connection that has subscribed to a server's notifications.
type Subscription struct {
	server endpoint.Endpoint
	conn   *link.Conn
}

// Subscribe takes the channels of events, those of keys, or both, as the server's flags ask.
func Subscribe(ctx context.Context, server endpoint.Endpoint, flags Flags) (*Subscription, error) {
	pattern := "__key*@*__:*"
	if strings.Contains(string(flags), "E") {
		pattern = eventChannel + "*__:*"
	}
	conn, err := server.Connect(ctx)
	if err != nil {
		return nil, server.Wrap(err)
	}
	if _, err := conn.Do("PSUBSCRIBE", pattern); err != nil {
		conn.Close()
		return nil, server.Wrap(err)
	}
	return &Subscription{server, conn}, nil
}

// Listen tells of each key that changes, until ctx ends or the link breaks. Then it hangs up.
func (s *Subscription) Listen(ctx context.Context, changed func(translate.Key)) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(ctx, s.conn.Close)
	// The replies tell a quiet server from one that is gone.
	go func() {
		for pace.Sleep(ctx, min(time.Second, s.server.Timeout()/3)) == nil {
			_ = s.conn.Send("PING") // a failure shows in the next read
		}
	}()
	for {
		message, err := s.conn.Receive()
		if err != nil {
			return s.server.Wrap(fmt.Errorf("keyspace notifications: %w", err))
		}
		const channelAt, textAt = 2, 3
		if len(message.Elems) <= textAt {
			continue
		}
		if key, ok := keyIn(message.Elems[channelAt].Text, message.Elems[textAt].Text); ok {
			changed(key)
		}
	}
}

func keyIn(channel, text string) (key translate.Key, ok bool) {
	head, name, _ := strings.Cut(channel, "__:")
	number, namesKey := strings.CutPrefix(head, keyChannel)
	if !namesKey {
		number, name = strings.TrimPrefix(head, eventChannel), text
	}
	db, err := strconv.Atoi(number)
	return translate.Key{DB: db, Name: name}, err == nil && db >= 0
}
