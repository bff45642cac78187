//go:build linux

package server

import (
	"net"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/remote/upstream"
)

// migrationPeer is the other end of a MIGRATE.
type migrationPeer struct {
	*upstream.Link
	conn net.Conn
}

func dialPeer(host, port string, timeout time.Duration) (engine.Peer, error) {
	conn, err := net.DialTimeout("tcp", net.JoinHostPort(host, port), timeout)
	if err != nil {
		return nil, err
	}
	return migrationPeer{upstream.New(conn, timeout), conn}, nil
}

func (p migrationPeer) Close() { p.conn.Close() }
