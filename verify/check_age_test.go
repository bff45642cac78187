package verify

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/mixed"
)

func TestMaxAge(t *testing.T) {
	now, day := time.Now(), 24*time.Hour
	dumpOf := func(age time.Duration) string {
		saved := strconv.FormatInt(now.Add(-age).Unix(), 10)
		return fmt.Sprintf("REDIS0009\xfa\x05ctime%c%s\xff\x00\x00\x00\x00\x00\x00\x00\x00", len(saved), saved)
	}
	const log, undated = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\nv\r\n", "REDIS0003\xff"
	for name, c := range map[string]struct {
		content        string
		fileAge        time.Duration
		piped, isStale bool
	}{
		"fresh dump in an old file": {content: dumpOf(time.Hour), fileAge: 9 * day},
		"fresh copy of an old dump": {content: dumpOf(2 * day), isStale: true},
		"dump from the future":      {content: dumpOf(-9 * day), isStale: true},
		"old file with no time":     {content: undated, fileAge: 2 * day, isStale: true},
		"fresh log on an old dump":  {content: dumpOf(9*day) + log},
		"old log":                   {content: log, fileAge: 2 * day, isStale: true},
		"piped dump":                {content: dumpOf(time.Hour), piped: true},
		"piped log":                 {content: log, piped: true, isStale: true},
	} {
		path := filepath.Join(t.TempDir(), "input")
		if os.WriteFile(path, []byte(c.content), 0o600) != nil || os.Chtimes(path, now, now.Add(-c.fileAge)) != nil {
			t.Fatal("cannot write", path)
		}
		if c.piped {
			path = "-"
		}
		report, err := CheckPath(t.Context(), path, mixed.OpenOptions{Stdin: strings.NewReader(c.content)}, CheckOptions{MaxAge: day})
		if err != nil || !report.Sound() || (report.Count(SeverityStale) == 1) != c.isStale {
			t.Errorf("%s: %+v, %v", name, report, err)
		}
	}
}
