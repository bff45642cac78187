package promise

import (
	"cmp"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

func TestWrittenFilesStillOpen(t *testing.T) {
	table, err := os.ReadFile(redistest.Testdata(t, "written.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	rows := strings.Split(strings.TrimSpace(string(table)), "\n")[1:]
	if files, err := os.ReadDir(redistest.Testdata(t, "written")); err != nil || len(files) != len(rows)+2 {
		t.Errorf("%d files for %d rows and the two sources: %v", len(files), len(rows), err)
	}
	for _, row := range rows {
		cells := strings.Split(row, "\t")
		name, digest, lacks := cells[0], cells[1], cells[2]
		t.Run(name, func(t *testing.T) {
			in := openWritten(t, name)
			if report, err := verify.Check(in, verify.CheckOptions{}); err != nil || !report.Sound() {
				t.Fatalf("not sound: %+v, %v", report, err)
			}
			var digester verify.Digester
			if err := in.Feed(&digester); err != nil || digester.Sum().String() != digest {
				t.Errorf("digest %v, want %s: %v", digester.Sum(), digest, err)
			}
			// A digest is blind to expiry times, consumer groups and functions.
			if got := differences(t, openWritten(t, "source.rdb"), in); got != lacks {
				t.Errorf("differs from the source in %s, want %s", got, lacks)
			}
		})
	}
}

// The latest moment of an archive takes only some of its parts.
func TestWrittenArchivesAreSoundThroughout(t *testing.T) {
	for name, want := range map[string][]archive.Cause{"archive": {"", archive.CauseGap, "", archive.CauseLate, ""}, "archive-cluster": {""}} {
		a, err := archive.Find(t.Context(), redistest.Testdata(t, "written/"+name))
		if err != nil {
			t.Fatal(err)
		}
		var causes []archive.Cause
		for _, period := range a.Timeline() {
			causes = append(causes, period.Cause)
		}
		report, err := a.Check(t.Context(), mixed.OpenOptions{}, verify.CheckOptions{})
		if err != nil || !report.Sound() || len(a.Strangers) > 0 || !slices.Equal(causes, want) {
			t.Errorf("%s has the periods %q: %+v, %v", name, causes, report, err)
		}
	}
}

func openWritten(t *testing.T, name string) *mixed.Input {
	t.Helper()
	in, err := mixed.Open(source.WithOpeners(t.Context(), archive.Open), redistest.Testdata(t, "written/"+name), mixed.OpenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { in.Close() })
	return in
}

func differences(t *testing.T, a, b *mixed.Input) string {
	t.Helper()
	report, err := verify.Diff(a, b, verify.DiffOptions{})
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, difference := range report.Differences {
		names = append(names, string(difference.Key))
	}
	for _, record := range report.Records {
		names = append(names, record.What)
	}
	return cmp.Or(strings.Join(names, ","), "-")
}
