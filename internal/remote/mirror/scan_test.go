package mirror

import (
	"fmt"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/pipeline/transform"
)

func notificationsOf(s *side) string {
	return s.do("CONFIG GET notify-keyspace-events").Elems[1].Str
}

func TestAScanFollowsASourceThatRefusesToReplicate(t *testing.T) {
	from, to := startServer(t, redistest.Redis74, "--rename-command", "PSYNC", "", "--rename-command", "SYNC", ""), startServer(t, redistest.Valkey91)
	from.do("DEBUG POPULATE 3000", "HSET h f 1 g 2", "HPEXPIREAT h 4000000000000 FIELDS 1 f", "XADD x 1-1 f v", "XGROUP CREATE x g 0")
	from.client.Must("FUNCTION", "LOAD", fmt.Sprintf(library, "first", 1))
	stop := startWriter(from, 1)
	r := startSync(t, from, to, Options{})
	r.catchUp()
	if !r.hasWarned("refuses PSYNC") || !r.hasWarned(scanCaveat) || !r.hasWarned("notify-keyspace-events is set to AE") {
		t.Errorf("the warnings are %q", r.warnings)
	}
	to.await("FCALL first 0", "1")
	stop()
	// No notification tells of any of these.
	from.do("XREADGROUP GROUP g c STREAMS x >", "FUNCTION DELETE first", "SWAPDB 0 2")
	from.client.Must("FUNCTION", "LOAD", fmt.Sprintf(library, "second", 2))
	r.catchUp()
	sameData(t, from, to)
	from.do("FLUSHALL", "SET last 1 PXAT 4000000000000")
	r.finish()
	sameData(t, from, to)
	if libraries := to.do("FUNCTION LIST").Elems; len(libraries) != 1 || libraries[0].Field("library_name").Str != "second" {
		t.Errorf("the libraries are %v", libraries)
	}
	if flags := notificationsOf(from); flags != "" {
		t.Errorf("the source is left with the notifications %q", flags)
	}
}

func TestNotificationsBringAKeyThatThePassDoesNotLookFor(t *testing.T) {
	from, to := startServer(t, redistest.Redis62, "--notify-keyspace-events", "KA"), startServer(t, redistest.Redis70)
	// At this rate, the first pass is not over before the test.
	state := t.TempDir()
	from.do("SET first 1")
	startSync(t, from, to, Options{Scan: true, StateDir: state}).finish()
	from.do("DEBUG POPULATE 100000 key 1")
	r := startSync(t, from, to, Options{Scan: true, StateDir: state, KeysPerSecond: 200})
	from.await("PUBSUB NUMPAT", "1")
	from.do("SELECT 3", "SET news 1")
	to.do("SELECT 3")
	to.await("GET news", "1")
	if phase := r.Status().Phase; phase != CatchingUp {
		t.Errorf("the phase is %s", phase)
	}
	r.breakOff()
	if flags := notificationsOf(from); flags != "AK" {
		t.Errorf("the source is left with the notifications %q", flags)
	}
}

func TestAScanKeepsToItsOwnKeysWithoutConfig(t *testing.T) {
	from, to := startServer(t, redistest.Redis88, "--rename-command", "CONFIG", ""), startServer(t, redistest.Redis62)
	from.do("MSET in:a 1 in:b 2 out 3")
	to.do("SELECT 4", "MSET new:own 1 other 1")
	opts := Options{Scan: true, StateDir: t.TempDir(), Steps: transform.Steps{
		Filter: transform.Filter{Match: []string{"in:*"}},
		Edits:  transform.Edits{MapDB: map[int]int{0: 4}, Renames: []transform.Rename{{From: "in:", To: "new:"}}},
	}}
	r := startSync(t, from, to, opts)
	r.catchUp()
	r.breakOff()
	from.do("RENAME in:a in:c")
	opts.Once = true
	if err := startSync(t, from, to, opts).wait(); err != nil || !r.hasWarned("refuses CONFIG") {
		t.Fatal(err, r.warnings)
	}
	if got := fmt.Sprint(sorted(to.do("KEYS *").Strings())); got != "[new:b new:c new:own other]" {
		t.Errorf("the target has %s", got)
	}

	from.do("HSET in:h f v", "HPEXPIREAT in:h 4000000000000 FIELDS 1 f")
	startSync(t, from, to, opts).failsWith("cannot hold", "field expiry", "in:h", "--allow-loss")
	opts.AllowLoss = true
	from.do("ARSET in:array 1 v")
	if err := startSync(t, from, to, opts).wait(); err != nil || to.do("HGET new:h f").Str != "v" {
		t.Fatal(err)
	}
	from.do("SET in:own 2")
	startSync(t, from, to, opts).failsWith("new:own", "--replace")
}

func TestAScanChecksBeforeItWrites(t *testing.T) {
	from, to := startServer(t, redistest.Redis74), startServer(t, redistest.Redis74)
	from.do("MSET a 1 b 2")
	to.do("SET b own")
	startSync(t, from, to, Options{Scan: true}).failsWith("already has 1 key", "--replace")
	startSync(t, from, from, Options{Scan: true}).failsWith("is the source")
	if count := to.client.KeyCount(); count != 1 {
		t.Errorf("the target has %d keys", count)
	}
}

func TestAScanGoesOnAfterCutLinksAndEndsWithACutover(t *testing.T) {
	from, to := startServer(t, redistest.Valkey91), startServer(t, redistest.Redis70)
	proxies := []*redistest.Proxy{from.behindProxy(), to.behindProxy()}
	state := t.TempDir()
	stop := startWriter(from, 2)
	r := startSync(t, from, to, Options{Scan: true, StateDir: state})
	for _, proxy := range proxies {
		r.catchUp()
		proxy.Cut()
	}
	r.catchUp()
	r.breakOff()
	stop()
	r = startSync(t, from, to, Options{Scan: true, StateDir: state, Pause: time.Hour})
	if err := r.wait(); err != nil || r.result.Cutover.SourceKeys != int64(from.client.KeyCount()) {
		t.Fatal(err, r.result.Cutover)
	}
	sameData(t, from, to)

	// The same state serves a sync by replication.
	from.do("CLIENT UNPAUSE", "FLUSHALL", "SET last 1")
	startSync(t, from, to, Options{StateDir: state}).finish()
	sameData(t, from, to)
}

func TestAScanFollowsOneClusterIntoAnother(t *testing.T) {
	from, to := startCluster(t, redistest.Redis74, 3), startCluster(t, redistest.Valkey91, 2)
	stop := startWriter(from, 3)
	r := startSync(t, from, to, Options{Scan: true})
	r.catchUp()
	moving := slot.Of([]byte("{3}")) // the first master's, at both ends
	from.cluster.MoveSlot(moving, from.cluster.Nodes[0], from.cluster.Nodes[2], nil)
	to.cluster.MoveSlot(moving, to.cluster.Nodes[0], to.cluster.Nodes[1], nil)
	stop()
	r.finish()
	sameData(t, from, to)
}
