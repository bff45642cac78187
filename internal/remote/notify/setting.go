package notify

import (
	"context"
	"strings"

	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
)

// Setting is the directive that turns notifications on.
const Setting = "notify-keyspace-events"

// Flags is a value of the Setting.
type Flags string

// All is what TurnOn sets, spelled as a server gives it back.
const All Flags = "AE"

// AreComplete reports whether every kind of write is announced.
func (f Flags) AreComplete() bool {
	return strings.Contains(string(f), "A") && strings.ContainsAny(string(f), "KE")
}

func config(ctx context.Context, server endpoint.Endpoint, words ...string) (link.Reply, error) {
	conn, err := server.Connect(ctx)
	if err != nil {
		return link.Reply{}, server.Wrap(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Close)()
	reply, err := conn.Do(append([]string{"CONFIG"}, words...)...)
	return reply, server.Wrap(err)
}

// Read returns the server's flags. The error is a refusal where CONFIG is denied.
func Read(ctx context.Context, server endpoint.Endpoint) (Flags, error) {
	reply, err := config(ctx, server, "GET", Setting)
	return Flags(reply.Field(Setting).Text), err
}

// TurnOn is for a server whose flags are empty. Other flags must stay as they are,
// since their subscribers might act on events that they never asked for.
func TurnOn(ctx context.Context, server endpoint.Endpoint) error {
	_, err := config(ctx, server, "SET", Setting, string(All))
	return err
}

// TurnOff undoes TurnOn, unless somebody has set other flags since.
func TurnOff(ctx context.Context, server endpoint.Endpoint) error {
	flags, err := Read(ctx, server)
	if err == nil && flags == All {
		_, err = config(ctx, server, "SET", Setting, "")
	}
	return err
}
