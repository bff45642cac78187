//go:build linux

package server_test

import (
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func migrate(c *redistest.Client, port int, args string) string {
	words := strings.Split("MIGRATE 127.0.0.1 "+strconv.Itoa(port)+" "+args, " ") // two spaces are an empty key
	return flat(c.Do(words...))
}

// Each source sends to a Redis of its own, and both pairs must stay alike.
func TestMigrateAgreesWithRedis(t *testing.T) {
	logging := serve(t, "--appendonly", "yes")
	sources := [2]*redistest.Client{logging.Connect(), redistest.Start(t).Connect()}
	var targets [2]*redistest.Client
	var ports [2]int
	for i, source := range sources {
		target := redistest.StartWith(t, redistest.Options{TCP: true})
		targets[i], ports[i] = target.Connect(), target.Port
		targets[i].Must("SET", "taken", "theirs")
		for _, command := range []string{"MSET s 1 t 2 taken ours keys 3 last 4", "RPUSH l a b", "HSET h f v", "ZADD z 1 a", "SADD e 1 x"} {
			source.Must(strings.Fields(command)...)
		}
	}
	for _, args := range []string{
		"s 0 5000", "s 0 5000", "l 3 0 COPY", "l 3 5000", "l 3 5000 REPLACE", " 0 5000 KEYS h missing taken z", " 0 5000 KEYS",
		" 0 5000 REPLACE KEYS taken e e", "t 0 5000 KEYS t", "t 0 5000 SOON", "t 0 5000 AUTH", "t 0 5000 AUTH2 user", "t x 5000", "t 0 x",
		"password", "t 0 5000 AUTH keys", "keys 0 5000 AUTH2 default keys", "last 0 5000", "last 0 5000 AUTH wrong",
	} {
		if args == "password" {
			targets[0].Must("CONFIG", "SET", "requirepass", "keys")
			targets[1].Must("CONFIG", "SET", "requirepass", "keys")
			continue
		}
		// Redis would go on using a connection that is logged in.
		targets[1].Must("CLIENT", "KILL", "TYPE", "normal")
		if got, want := migrate(sources[0], ports[0], args), migrate(sources[1], ports[1], args); got != want {
			t.Errorf("%s: got %q, want %q", args, got, want)
		}
		sameData(t, sources[0], sources[1])
		sameData(t, targets[0], targets[1])
	}
	sources[0].Must("DEBUG", "LOADAOF")
	sameData(t, sources[0], sources[1])
	expect(t, sources[0], "COMMAND GETKEYS MIGRATE host 1 k 0 0 AUTH keys COPY", "k")
	expect(t, sources[0], "COMMAND GETKEYS MIGRATE host 1 k 0 0 AUTH keys KEYS a b", "a b")
}

func TestMigrateKeepsAKeyThatWasNotTaken(t *testing.T) {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	c, other := serve(t).Connect(), serveWith(t, redistest.Options{TCP: true})
	c.Must("SET", "k", "v", "EX", "5000")
	for port, want := range map[int]string{
		redistest.FreePort(t):             "IOERR error or timeout connecting",
		silent.Addr().(*net.TCPAddr).Port: "IOERR error or timeout reading",
	} {
		if got := migrate(c, port, "k 0 200"); !strings.HasPrefix(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if got := migrate(c, other.Port, "k 99 5000"); !strings.HasSuffix(got, "DB index is out of range") || other.Connect().KeyCount() != 0 {
		t.Errorf("a database that does not exist gives %q", got)
	}
	if got := migrate(c, other.Port, "k 0 5000"); got != "OK" || c.KeyCount() != 0 {
		t.Errorf("got %q", got)
	}
	if ttl, _ := strconv.Atoi(other.Connect().Must("TTL", "k").Str); ttl < 4000 || ttl > 5000 {
		t.Errorf("the key arrives with %d seconds to live", ttl)
	}
}
