//go:build linux

package server_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestFailuresAreCountedAsRedisCountsThem(t *testing.T) {
	times := regexp.MustCompile(`usec[a-z_]*=[0-9.]+,`)
	count := func(c *redistest.Client) (fields []string) {
		c.Must("CONFIG", "RESETSTAT") // a slow start has answered LOADING
		c.Must("SET", "looks failed", "x\r\n-ERR no")
		c.Do("GET", "looks failed")
		for command := range strings.SplitSeq("SET a x|INCR a|LPUSH a 1|GET|NOSUCH|MULTI|SET b 1|INCR a|EXEC|MULTI|SAVE|DISCARD|"+
			"EVAL redis.pcall('incr','a') 0|EVAL redis.call('hset','a',1,1) 0|EVAL return{err='MINE'} 0", "|") {
			c.Do(strings.Fields(command)...)
		}
		info := c.Info("everything")
		for name := range strings.FieldsSeq("get incr lpush exec save eval hset") {
			fields = append(fields, name+":"+times.ReplaceAllString(info["cmdstat_"+name], ""))
		}
		return append(fields, info["errorstat_ERR"], info["errorstat_WRONGTYPE"], info["total_error_replies"])
	}
	got, want := count(serve(t).Connect()), count(redistest.Start(t).Connect())
	for i := range want {
		if got[i] != want[i] {
			t.Errorf("got %s, want %s", got[i], want[i])
		}
	}
}
