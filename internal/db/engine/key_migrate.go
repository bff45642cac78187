package engine

import (
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/db/keyspace"
)

// Peer is a connection to the server that MIGRATE sends keys to.
type Peer interface {
	// Exchange sends the commands, and returns the first line of each reply with
	// its type byte. With an error it returns the replies that came before it.
	Exchange(commands [][]string) ([]string, error)
	Close()
}

// MigrateWith returns the handler of MIGRATE, for a host that can reach other servers.
// As in Redis, nothing else runs while it waits for the peer.
func MigrateWith(dial func(host, port string, timeout time.Duration) (Peer, error)) func(*Call) {
	return func(c *Call) {
		m := c.migrationArgs()
		if c.failed || !c.pack(&m) {
			return
		}
		peer, err := dial(string(c.Args[1]), string(c.Args[2]), m.timeout)
		if err != nil {
			c.Error("IOERR error or timeout connecting to the client")
			return
		}
		defer peer.Close()
		c.migrate(peer, &m)
	}
}

type migration struct {
	keys          [][]byte
	copy, replace bool
	timeout       time.Duration
	// preface logs in and selects the database. restores has a command for each key.
	preface, restores [][]string
}

// The arguments of MIGRATE.
const migrateKeyAt, migrateDBAt, migrateTimeoutAt, migrateOptionsAt = 3, 4, 5, 6

// authWords returns how many arguments follow an option that logs in, or 0.
func authWords(option []byte) int {
	switch {
	case isWord(option, "auth"):
		return 1
	case isWord(option, "auth2"):
		return 2
	}
	return 0
}

func (c *Call) migrationArgs() (m migration) {
	m.keys = c.Args[migrateKeyAt : migrateKeyAt+1]
	for i := migrateOptionsAt; i < len(c.Args); i++ {
		switch words := authWords(c.Args[i]); {
		case c.ArgIs(i, "copy"):
			m.copy = true
		case c.ArgIs(i, "replace"):
			m.replace = true
		case words > 0 && i+words < len(c.Args):
			auth := []string{"AUTH"}
			for _, word := range c.Args[i+1 : i+1+words] {
				auth = append(auth, string(word))
			}
			m.preface, i = [][]string{auth}, i+words
		case !c.ArgIs(i, "keys"):
			c.Error(errSyntax)
		case len(c.Args[migrateKeyAt]) > 0:
			c.Error("ERR When using MIGRATE KEYS option, the key argument must be set to the empty string")
		default:
			m.keys, i = c.Args[i+1:], len(c.Args)
		}
	}
	millis := c.intArg(migrateTimeoutAt)
	m.timeout = time.Duration(min(millis, 1<<40)) * time.Millisecond
	if millis <= 0 {
		m.timeout = time.Second
	}
	m.preface = append(m.preface, []string{"SELECT", string(c.Args[migrateDBAt])})
	c.intArg(migrateDBAt)
	return m
}

// pack drops the keys that do not exist, and makes a RESTORE for each of the others. On
// false it has replied.
func (c *Call) pack(m *migration) bool {
	named := m.keys
	m.keys = nil
	for _, key := range named {
		entry := c.lookup(key)
		if !entry.Exists() {
			continue
		}
		payload, err := c.payloadOf(entry)
		if err != nil {
			c.Error("ERR " + err.Error())
			return false
		}
		restore := []string{"RESTORE", string(key), strconv.FormatInt(c.timeToLive(entry), 10), string(payload)}
		if m.replace {
			restore = append(restore, "REPLACE")
		}
		m.keys, m.restores = append(m.keys, key), append(m.restores, restore)
	}
	if len(m.keys) == 0 {
		c.Status("NOKEY")
	}
	return len(m.keys) > 0
}

// timeToLive returns the milliseconds left, or 0 for no expiry. The other server has its own
// clock, so it cannot be sent a moment.
func (c *Call) timeToLive(entry keyspace.Entry) int64 {
	if at, expires := entry.Expiry(); expires {
		return max(at-c.engine.Now, 1)
	}
	return 0
}

// migrate deletes a key only once the peer has said that it holds it.
func (c *Call) migrate(peer Peer, m *migration) {
	// Sent together with a SELECT that fails, the keys would land in database 0.
	replies, err := peer.Exchange(m.preface)
	if err == nil && firstRefusal(replies) == "" {
		replies, err = peer.Exchange(m.restores)
		for i, reply := range replies {
			if entry := c.db.Find(m.keys[i]); reply == "+OK" && !m.copy && entry.Exists() {
				c.deleteAndLog(entry, m.keys[i])
			}
		}
	}
	switch refusal := firstRefusal(replies); {
	case refusal != "":
		c.Error("ERR Target instance replied with error: " + strings.TrimPrefix(refusal, "-"))
	case err != nil:
		c.Error("IOERR error or timeout reading to target instance")
	default:
		c.OK()
	}
}

func firstRefusal(replies []string) string {
	for _, reply := range replies {
		if reply != "+OK" {
			return reply
		}
	}
	return ""
}
