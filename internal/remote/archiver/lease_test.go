package archiver

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/remote/archive"
)

func TestASecondArchiverIsRefusedHereAndOnAnotherMachine(t *testing.T) {
	g := newServerRig(t, usual)
	g.opts.holder = archive.Self()
	r := g.start()
	if _, err := g.open(); !errors.Is(err, ErrTaken) {
		t.Errorf("on the same machine: %v", err)
	}
	must(t, r.finish())
	// A clone of a machine has the same process id, and a spool of the same name.
	g.opts.holder.Machine = "original"
	r = g.start()
	g.opts.holder.Machine, g.opts.SpoolDir = "clone", t.TempDir()
	if _, err := g.open(); !errors.Is(err, ErrTaken) {
		t.Errorf("on another machine: %v", err)
	}
	g.do("SET a 1")
	must(t, r.finish())
	g.holds(usual, time.Time{}, g.client.State())
}

func TestOneThatHasFallenSilentIsReplacedAndWritesNoMore(t *testing.T) {
	g := newServerRig(t, usual)
	g.opts.leaseTime, g.opts.holder.Machine = 3*time.Second, "first"
	healthy := g.ctx
	flaky := g.makeFlaky()
	first := g.start()
	flaky.fail()
	g.do("SET a 1")

	g.ctx, g.opts.holder.Machine, g.opts.SpoolDir = healthy, "second", t.TempDir()
	second := g.start()
	if !strings.Contains(second.output(), "taking over unless") {
		t.Errorf("it says %q", second.output())
	}
	flaky.heal()
	if <-first.ended; !errors.Is(first.err, ErrLeaseLost) {
		t.Errorf("the first ends with %v", first.err)
	}
	g.do("SET b 1")
	must(t, second.finish())
	g.mustBeSound()
	g.holds(usual, time.Time{}, g.client.State())
}

func TestAnArchiverWhoseArchiveIsDeletedStops(t *testing.T) {
	g := newServerRig(t, usual)
	r := g.start()
	r.vault.lease.renewing.Lock()
	must(t, os.RemoveAll(g.dir+"/lease"))
	r.vault.lease.renewing.Unlock()
	if <-r.ended; !errors.Is(r.err, ErrLeaseLost) {
		t.Errorf("it ends with %v", r.err)
	}
}
