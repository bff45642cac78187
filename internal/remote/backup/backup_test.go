package backup

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/remote/endpoint"
)

func TestBackupKeepsOnlyWholeSnapshots(t *testing.T) {
	content, err := os.ReadFile(redistest.Testdata(t, "servers/redis-7.0.rdb"))
	if err != nil {
		t.Fatal(err)
	}
	dump, mark := string(content), strings.Repeat("5a", 20)
	sized := func(text string) string { return fmt.Sprintf("\n\n$%d\r\n%s", len(text), text) }
	for name, c := range map[string]struct{ reply, kept, failure string }{
		"sized":      {reply: sized(dump) + "*1\r\n$4\r\nPING\r\n", kept: dump},
		"marked":     {reply: "\n$EOF:" + mark + "\r\n" + dump + mark + "*1\r\n", kept: dump},
		"too new":    {reply: sized("REDIS0077 unknown"), kept: "REDIS0077 unknown"},
		"cut":        {reply: sized(dump)[:9000], failure: "before the end"},
		"no mark":    {reply: "$EOF:" + mark + "\r\n" + dump, failure: "before the end"},
		"flipped":    {reply: sized(dump[:len(dump)-1] + "?"), failure: "checksum"},
		"too long":   {reply: sized(dump + "??"), failure: "2 bytes follow"},
		"not a dump": {reply: sized("something else"), failure: "snapshot"},
		"refused":    {reply: "-ERR unknown command 'SYNC'\r\n", failure: "has to allow SYNC"},
	} {
		address := redistest.Mock(t, func(args []string) (string, bool) {
			if args[0] == "SYNC" {
				return c.reply, true
			}
			return "-ERR no such option\r\n", false
		})
		from, err := endpoint.ParseURL("redis://"+address, endpoint.Access{Timeout: redistest.Timeout})
		if err != nil {
			t.Fatal(err)
		}
		dir := t.TempDir()
		_, err = Take(t.Context(), from, filepath.Join(dir, "out"), Options{Single: true})
		kept, _ := os.ReadFile(filepath.Join(dir, "out"))
		left, _ := os.ReadDir(dir)
		if (err == nil) != (c.failure == "") || err != nil && (!strings.Contains(err.Error(), c.failure) || len(left) > 0) || string(kept) != c.kept {
			t.Errorf("%s: error %v, %d files, %d bytes kept", name, err, len(left), len(kept))
		}
	}
}
