//go:build linux

package server

import (
	"net"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/remote/link"
)

// dialPeer connects to the other end of a MIGRATE.
func dialPeer(host, port string, timeout time.Duration) (engine.Peer, error) {
	conn, err := net.DialTimeout("tcp", net.JoinHostPort(host, port), timeout)
	if err != nil {
		return nil, err
	}
	return link.New(conn, timeout), nil
}
