package mirror

import (
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestADroppedModuleNeedsNoConsentToLoss(t *testing.T) {
	for name, opts := range map[string]Options{"replica": {}, "scan": {Scan: true}} {
		t.Run(name, func(t *testing.T) {
			from, to := startServer(t, redistest.Redis88, "--notify-keyspace-events", "EA"), startServer(t, redistest.Redis74)
			from.do("SET kept 1", "SET replaced 1", "VADD early VALUES 2 1 2 a")
			opts.DropModuleNames = []string{"vectorset"}
			r := startSync(t, from, to, opts)
			to.await("EXISTS replaced", "1")
			from.do("VADD late VALUES 2 1 2 a", "PEXPIRE late 100000", "RENAME early replaced", "INCR kept")
			r.finish()
			opts.Pause = time.Second
			opts.Replace = true
			if err := startSync(t, from, to, opts).wait(); err != nil {
				t.Errorf("a cutover: %v", err)
			}
			if keys, kept := to.do("DBSIZE").Int, to.do("GET kept").Str; keys != 1 || kept != "2" {
				t.Errorf("the target has %d keys, and kept is %q", keys, kept)
			}
		})
	}
}
