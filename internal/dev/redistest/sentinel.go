package redistest

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// Sentinel is one real Sentinel, with a quorum of one, that watches a master.
type Sentinel struct {
	*Server
	Client *Client
	// URL stands for whichever server is the master.
	URL string
}

// SentinelService is the name under which a Sentinel knows its master.
const SentinelService = "main"

// StartSentinel waits until Sentinel could promote each of the master's replicas,
// which must be linked already. Lines are added to its configuration.
func (j Judge) StartSentinel(t testing.TB, master *Server, replicas int, lines ...string) *Sentinel {
	t.Helper()
	config := filepath.Join(t.TempDir(), "sentinel.conf")
	text := fmt.Sprintf("sentinel monitor %s 127.0.0.1 %d 1\nsentinel down-after-milliseconds %[1]s 2000\nsentinel failover-timeout %[1]s 5000\n%[3]s\n",
		SentinelService, master.Port, strings.Join(lines, "\n"))
	if err := os.WriteFile(config, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	server := StartWith(t, Options{Command: []string{j.Program(t, "server"), config, "--sentinel"}, TCP: true})
	s := &Sentinel{Server: server, URL: "redis+sentinel://" + server.Addr + "/" + SentinelService}
	Eventually(t, "Sentinel to listen", func() bool {
		var err error
		s.Client, err = Dial(t, "tcp", server.Addr)
		return err == nil
	})
	s.AwaitReplicas(replicas)
	return s
}

// AwaitReplicas waits until Sentinel sees so many healthy replicas of the present master.
func (s *Sentinel) AwaitReplicas(count int) {
	s.t.Helper()
	Eventually(s.t, "Sentinel to see the replicas", func() bool {
		healthy, master := 0, strconv.Itoa(s.MasterPort())
		for _, replica := range s.Client.Must("SENTINEL", "REPLICAS", SentinelService).Elems {
			if replica.Field("flags").Str == "slave" && replica.Field("master-link-status").Str == "ok" && replica.Field("master-port").Str == master {
				healthy++
			}
		}
		return healthy >= count
	})
}

// MasterPort returns the port of the server that Sentinel names as the master.
func (s *Sentinel) MasterPort() int {
	port, _ := strconv.Atoi(s.Client.Must("SENTINEL", "GET-MASTER-ADDR-BY-NAME", SentinelService).Strings()[1])
	return port
}

// FailOver has Sentinel promote a replica at once, whether the master lives or not.
func (s *Sentinel) FailOver() {
	s.t.Helper()
	old := s.MasterPort()
	Eventually(s.t, "the failover", func() bool {
		if s.MasterPort() != old {
			return true
		}
		s.Client.Do("SENTINEL", "FAILOVER", SentinelService) // refused while one is under way
		return false
	})
}
