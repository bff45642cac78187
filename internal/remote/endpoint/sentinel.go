package endpoint

import (
	"context"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/remote/link"
)

// SentinelPasswordVariable is the environment variable for Access.SentinelPassword.
const SentinelPasswordVariable = "REDISX_SENTINEL_PASSWORD"

// sentinelPatience keeps one hung Sentinel from hiding the others.
const sentinelPatience = 5 * time.Second

// IsSentinel reports whether the endpoint stands for whichever master its Sentinels name.
func (e Endpoint) IsSentinel() bool { return e.service != "" }

// Resolve returns the master that the first Sentinel to answer names, or e itself
// if it is a server.
func (e Endpoint) Resolve(ctx context.Context) (master Endpoint, err error) {
	if !e.IsSentinel() {
		return e, nil
	}
	for address := range strings.SplitSeq(e.address, ",") {
		host, port, _ := net.SplitHostPort(address) // ParseURL has joined them
		sentinel := e
		sentinel.address = address
		sentinel = sentinel.Peer(host, port)
		var named link.Reply
		named, err = sentinel.WithTimeout(min(e.timeout, sentinelPatience)).askForMaster(ctx, e.service)
		if err == nil {
			return sentinel.Peer(named.Elems[0].Text, named.Elems[1].Text), nil
		}
	}
	return e, fmt.Errorf("asking Sentinel for the master: %w", err)
}

func (e Endpoint) askForMaster(ctx context.Context, service string) (link.Reply, error) {
	socket, err := e.dial(ctx)
	if err != nil {
		return link.Reply{}, err
	}
	conn := link.New(socket, e.timeout)
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Close)()
	ask := func() (link.Reply, error) { return conn.Do("SENTINEL", "GET-MASTER-ADDR-BY-NAME", service) }
	reply, err := ask()
	if link.IsRefusal(err, "NOAUTH") {
		if e.sentinelPassword != "" {
			e.user, e.password = "", e.sentinelPassword
		}
		if e.password == "" || conn.Auth(e.user, e.password) != nil {
			return reply, fmt.Errorf("%w\nPut that of the Sentinel in %s", link.Refusal("it wants another password"), SentinelPasswordVariable)
		}
		reply, err = ask()
	}
	switch {
	case link.IsDenied(err):
		return reply, fmt.Errorf("%s is no Sentinel: %w", e, err)
	case err == nil && len(reply.Elems) != 2:
		return reply, fmt.Errorf("%s knows no master called %q", e, service)
	}
	return reply, err
}
