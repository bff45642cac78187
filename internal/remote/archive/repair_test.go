package archive

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"

	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair"
	"github.com/redisx/redisx/verify"
)

// codes returns those of a check's findings of one severity.
func (b *builder) codes(severity verify.Severity) string {
	b.t.Helper()
	report, err := b.open().Check(b.ctx, source.OpenOptions{}, verify.CheckOptions{})
	must(b.t, err)
	var codes []string
	for _, f := range report.Findings {
		if f.Severity == severity {
			codes = append(codes, f.Code)
		}
	}
	return strings.Join(slices.Compact(codes), " ")
}

// flip changes a byte, at a place that counts from the end if it is negative.
func (b *builder) flip(name string, at int) {
	path := filepath.Join(b.dir, name)
	content, err := os.ReadFile(path)
	must(b.t, err)
	content[(len(content)+at)%len(content)] ^= 0x40
	must(b.t, os.WriteFile(path, content, 0o600))
}

func (b *builder) repaired() (*builder, *repair.RepairReport) {
	b.t.Helper()
	out := &builder{t: b.t, ctx: b.ctx, dir: filepath.Join(b.t.TempDir(), "out")}
	report, err := b.open().Repair(b.ctx, out.dir, repair.RepairOptions{})
	must(b.t, err)
	if damage := out.codes(verify.SeverityDamage); damage != "" {
		b.t.Errorf("the repaired archive has %s", damage)
	}
	return out, report
}

func TestCheckFindsEveryDamagedOrMissingObjectAndRepairMendsIt(t *testing.T) {
	sound, parts := story(t)
	if _, report := sound.repaired(); report.Changed() || sound.codes(verify.SeverityDamage) != "" || sound.codes(verify.SeverityNote) != "gap" {
		t.Errorf("a sound archive has findings, or needs a repair: %+v", report)
	}
	for i := range parts {
		t.Run(fmt.Sprint("part ", i), func(t *testing.T) {
			b, _ := story(t)
			b.flip(parts[i].Name(), -6)
			if got := b.codes(verify.SeverityDamage); got != "checksum" {
				t.Errorf("a changed byte gives %q", got)
			}
			b.repaired()
			b.remove(parts[i])
			// Nothing shows that a chain went on, or had another base.
			want := map[bool]string{false: "broken-chain"}[i == 5 || i == 7 || i == 9]
			if got := b.codes(verify.SeverityDamage); got != want {
				t.Errorf("without it, the check finds %q", got)
			}
			b.repaired()
		})
	}
}

func TestDamageIsNeverReadAsData(t *testing.T) {
	b, parts := story(t)
	b.flip(parts[2].Name(), -6) // in a frame after the moment
	b.remove(parts[6])
	for _, h := range []dataset.History{until(220), until(650), {BeforeCommand: "del"}} {
		if err := b.fails(h); !errors.Is(err, source.ErrDamaged) {
			t.Errorf("%+v: %v", h, err)
		}
	}
	b.holds(until(200), "a", "")
	b.holds(until(500), "e", "")
	must(t, os.Remove(filepath.Join(b.dir, MarkerName)))
	if err := b.fails(dataset.History{}); !errors.Is(err, source.ErrDamaged) {
		t.Errorf("without the marker: %v", err)
	}
}

func TestRepairKeepsSoundFramesAndEveryOffset(t *testing.T) {
	b := newBuilder(t)
	b.chain(100, "", "a")
	damaged := b.segment(200, 0, "110 SET b v", "120 SET c v", "130 SET d v")
	idle, gone := b.segment(300, 0), b.segment(400, 0, "350 SET e v")
	last := b.segment(500, 0, "450 SET f v")
	b.base("a", "b", "c", "d", "e", "f")
	b.flip(damaged.Name(), int(damaged.Stored)/2+10)
	b.remove(idle, gone)

	_, err := b.open().Repair(b.ctx, filepath.Join(t.TempDir(), "out"), repair.RepairOptions{MaxLoss: new(gone.Size)})
	if !errors.Is(err, fit.ErrRefused) {
		t.Errorf("beyond the limit: %v", err)
	}
	out, report := b.repaired()
	if want := 2 * gone.Size; report.Loss() != want {
		t.Errorf("%d bytes are lost, want %d", report.Loss(), want)
	}
	out.holds(until(100), "a", "")
	out.holds(until(499), "a b d f", "writes are missing")
	out.holds(dataset.History{UntilOffset: &dataset.Position{Offset: last.Offset}}, "a b d", "writes are missing")
	out.holds(dataset.History{}, "a b c d e f", "")
	if _, err := b.open().Repair(b.ctx, b.dir, repair.RepairOptions{Force: true}); err == nil || b.open().Objects != 5 {
		t.Errorf("a repair into its own input: %v", err)
	}
}

func TestRepairOfTheOnlyBase(t *testing.T) {
	b := newBuilder(t)
	base := b.chain(100, "", "a")
	b.segment(200, 0, "110 SET b v")
	b.flip(base.Name(), -1) // the checksum of zstd
	out, _ := b.repaired()
	if keys, _, err := readKeys(b.ctx, out.dir, dataset.History{}, Open); err != nil || keys != "a b" {
		t.Errorf("%q, %v", keys, err)
	}
	b.remove(base)
	out, report := b.repaired()
	if out.holds(dataset.History{}, "b", "writes are missing"); report.Loss() != repair.Unbounded {
		t.Errorf("the loss is %d", report.Loss())
	}
}

func TestRepairOfAListOfShards(t *testing.T) {
	b := newBuilder(t)
	b.roster(0, Shard{Name: "shard1", Slots: [][2]int{{0, 9}}}, Shard{Name: "shard2", Slots: [][2]int{{10, 16383}}})
	b.chain(100, "shard1", "a")
	b.chain(110, "shard2", "b")
	name := b.open().Rosters[0].Name()
	for _, harm := range []func(){func() { b.flip(name, -9) }, func() { must(t, b.store.Delete(b.ctx, name)) }} {
		if harm(); !errors.Is(b.fails(dataset.History{}), source.ErrDamaged) || b.codes(verify.SeverityDamage) == "" {
			t.Error("the damage goes unseen")
		}
		out, _ := b.repaired()
		out.holds(dataset.History{}, "a b", "")
	}
}

func TestAnEncryptedArchiveIsCheckedWithoutItsKeyAndStaysEncrypted(t *testing.T) {
	key, err := age.GenerateX25519Identity()
	must(t, err)
	b := newBuilder(t)
	b.recipients = compression.Recipients{key.Recipient()}
	b.chain(100, "", "a")
	damaged := b.segment(200, 0, "110 SET b v")
	b.segment(300, 0, "210 SET c v")
	if err := b.fails(dataset.History{}); !errors.Is(err, compression.ErrEncrypted) || errors.Is(err, source.ErrDamaged) {
		t.Errorf("without the key: %v", err)
	}
	b.flip(damaged.Name(), -1)
	if damage, notes := b.codes(verify.SeverityDamage), b.codes(verify.SeverityNote); damage != "checksum" || notes != "encrypted" {
		t.Errorf("the check finds %q and %q", damage, notes)
	}
	b.ctx = compression.WithIdentities(b.ctx, compression.Identities{key})
	out, _ := b.repaired()
	out.holds(dataset.History{}, "a c", "writes are missing")
	if slices.ContainsFunc(out.open().Chains[0].Parts(), func(p Part) bool { return !p.Encrypted }) {
		t.Error("the repair has written a plain part")
	}
}
