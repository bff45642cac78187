package restore

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
)

// node is the connection to one server, and what is known of that server.
type node struct {
	endpoint.Endpoint
	conn *link.Conn
	// db is the selected database, and used the time of the last exchange.
	db   int
	used time.Time
	// spare is the buffer of an earlier request.
	spare []byte

	limit     sizeLimit
	memory    memoryState
	rehearsal rehearsalState
}

func (n *node) close() {
	if n.conn != nil {
		n.conn.Close()
		n.conn = nil
	}
}

// connect makes sure of a connection. A server may have closed one that was idle,
// which must show before a write is in doubt.
func (n *node) connect(ctx context.Context) (err error) {
	const idle = 500 * time.Millisecond
	if n.conn != nil && time.Since(n.used) > idle {
		_, err := n.conn.Do("PING")
		n.closeIfBroken(err)
	}
	if n.conn == nil {
		n.db = 0
		n.conn, err = n.Connect(ctx)
	}
	n.used = time.Now()
	return err
}

func (n *node) closeIfBroken(err error) {
	if err != nil && !link.IsRefusal(err) {
		n.close()
	}
}

func (n *node) do(ctx context.Context, words ...string) (link.Reply, error) {
	if err := n.connect(ctx); err != nil {
		return link.Reply{}, err
	}
	reply, err := n.conn.Do(words...)
	n.closeIfBroken(err)
	return reply, err
}

// ask is do for a question that the server may refuse: the reply is then zero.
func (n *node) ask(ctx context.Context, words ...string) (link.Reply, error) {
	reply, err := n.do(ctx, words...)
	if link.IsRefusal(err) {
		return link.Reply{}, nil
	}
	return reply, n.Wrap(err)
}

// setting returns a directive's value, which is zero where CONFIG is refused.
func (n *node) setting(ctx context.Context, name string) (link.Reply, error) {
	reply, err := n.ask(ctx, "CONFIG", "GET", name)
	return reply.Field(name), err
}

// use waits for the reply to SELECT, so that no key follows one that has failed.
func (n *node) use(ctx context.Context, db int) error {
	if err := n.connect(ctx); err != nil || n.db == db {
		return err
	}
	_, err := n.conn.Do("SELECT", strconv.Itoa(db))
	n.closeIfBroken(err)
	if err == nil {
		n.db = db
	}
	return err
}

// A server hangs up on an argument beyond proto-max-bulk-len, or on more unread
// bytes than client-query-buffer-limit. Neither can be set below lowestLimit.
const (
	lowestLimit = 1 << 20
	// commandRest is room for all of a command but its largest argument.
	commandRest = 128 << 10
)

var errTooLarge = errors.New("a string or item in it is larger than the server takes; raise proto-max-bulk-len or client-query-buffer-limit")

// sizeLimit is what is known of the largest argument that a server takes.
type sizeLimit struct {
	// An argument of up to passes bytes is accepted, and one of fails bytes or more
	// is not. fails and longestString are 0 while they are unknown.
	passes, fails int
	longestString int
}

func (n *node) readLimit(ctx context.Context) error {
	bulk, bulkErr := n.setting(ctx, "proto-max-bulk-len")
	buffer, bufferErr := n.setting(ctx, "client-query-buffer-limit")
	n.limit = sizeLimit{passes: lowestLimit - commandRest, longestString: int(bulk.Int())}
	if bulk.Int() > 0 && buffer.Int() > 0 {
		n.limit.passes = int(min(bulk.Int(), max(buffer.Int()-commandRest, buffer.Int()/2)))
		n.limit.fails = n.limit.passes + 1
	}
	return errors.Join(bulkErr, bufferErr)
}

// takes reports whether the server takes an argument of a size. Where CONFIG has
// not told, it tries one in a harmless command, on a connection of its own.
func (n *node) takes(ctx context.Context, size int) bool {
	if size <= n.limit.passes || n.limit.fails > 0 && size >= n.limit.fails {
		return size <= n.limit.passes
	}
	conn, err := n.Connect(ctx)
	if err != nil {
		return true // the command itself will meet the error
	}
	defer conn.Close()
	// After a protocol error the server hangs up, and the PING has no reply.
	_, _ = conn.Do("EXISTS", string(make([]byte, size)))
	if _, err := conn.Do("PING"); err != nil && !link.IsRefusal(err) {
		n.limit.fails = size
		return false
	}
	n.limit.passes = size
	return true
}
