package redistest

import (
	"strings"
	"testing"
)

func TestEveryJudgeIsTheReleaseThatItNames(t *testing.T) {
	EachJudge(t, func(t *testing.T, judge Judge) {
		c := judge.Load(t, Testdata(t, "servers/redis-6.2.rdb"))
		product, version, _ := strings.Cut(string(judge), "-")
		if got := c.Info("server")[product+"_version"]; !strings.HasPrefix(got, version+".") {
			t.Errorf("the server has version %q", got)
		}
		if c.KeyCount() == 0 {
			t.Error("it loaded no keys")
		}
	})
}
