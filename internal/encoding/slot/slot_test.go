package slot

import (
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestAgreesWithRedis(t *testing.T) {
	c := redistest.Start(t, "--cluster-enabled", "yes").Connect()
	for _, key := range []string{"", "a", "123456789", "user:{42}:cart", "{}{x}", "a{{b}}c", "a{b", "}{", "{a}{b}", "\xff\x00\x80 long binary key"} {
		if got, want := Of([]byte(key)), c.Must("CLUSTER", "KEYSLOT", key).Int; int64(got) != want {
			t.Errorf("slot of %q is %d, want %d", key, got, want)
		}
	}
}
