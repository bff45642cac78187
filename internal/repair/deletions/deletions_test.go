package deletions

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/dev/redistest"
)

const start = 1_700_000_000

// repeat returns the commands for each number below count, which stands for % in them.
func repeat(count int, commands ...string) string {
	var log strings.Builder
	for i := range count {
		for _, command := range commands {
			log.Write(redistest.Log(strings.NewReplacer("%+", fmt.Sprint(i+300), "%", fmt.Sprint(i)).Replace(command)))
		}
	}
	return log.String()
}

func once(commands ...string) string { return repeat(1, commands...) }

func after(seconds int) string { return fmt.Sprintf("#TS:%d\r\n", start+seconds) }

func TestBursts(t *testing.T) {
	many := "UNLINK"
	trickle := ""
	for i := range 200 {
		many += fmt.Sprint(" order:", 100+i)
		trickle += after(i) + once(fmt.Sprint("DEL job:", i))
	}
	fill, wipe := repeat(500, "SET t:acme:user:% v"), repeat(500, "DEL t:acme:user:%")
	expiring := repeat(500, fmt.Sprint("SET t:acme:user:% v PXAT ", (start+60)*1000))
	churn := repeat(2000, "SET lock:% 1", "DEL lock:%")
	for name, test := range map[string]struct {
		// The burst is to start where before ends.
		before, rest, want string
	}{
		"single commands":       {fill, wipe, "500 t:acme:user:"},
		"one command":           {fill, once(many), "200 order:"},
		"a transaction":         {fill, once("MULTI", "INCR n") + wipe + once("EXEC"), "500 t:acme:user:"},
		"several families":      {fill, repeat(60, "DEL t:acme:user:%", "DEL t:acme:cart:%"), "120 t:acme:"},
		"after a stray one":     {fill + once("DEL cart:1"), wipe, "500 t:acme:user:"},
		"amid other traffic":    {churn, repeat(500, "DEL t:acme:user:%", "SET lock:% 1", "INCR t:acme:user:0", "SET t:b:% 1", "DEL lock:%") + churn, "500 t:acme:user:"},
		"long before expiry":    {after(0) + expiring, wipe, "500 t:acme:user:"},
		"written again at once": {"", once(many) + repeat(500, "SET order:% v"), "200 order:"},
		"no common prefix":      {"", repeat(100, "DEL a:%", "DEL b:%"), "200 "},

		"expiry":               {rest: after(0) + expiring + after(60) + wipe},
		"expiry, with no time": {rest: expiring + wipe},
		"locks":                {rest: churn},
		"a queue":              {rest: repeat(300, "SET job:% 1") + repeat(5000, "SET job:%+ 1", "DEL job:%")},
		"batches":              {rest: strings.Repeat(fill+wipe, 5)},
		"a trickle":            {rest: trickle},
		"a few":                {rest: repeat(99, "DEL k:%")},
	} {
		t.Run(name, func(t *testing.T) {
			f := NewFinder((start+1000)*1000, 1<<20)
			defer f.Close()
			r := aof.NewReader(bytes.NewReader([]byte(test.before+test.rest)), aof.ReaderOptions{})
			for c, err := r.Next(); err == nil; c, err = r.Next() {
				f.Command("log", c)
			}
			f.End()
			got := ""
			for _, b := range f.Bursts {
				if got += fmt.Sprintf("%d %s", b.Keys, b.Prefix); b.Offset != int64(len(test.before)) {
					t.Errorf("it starts at %d, want %d", b.Offset, len(test.before))
				}
			}
			if got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}
