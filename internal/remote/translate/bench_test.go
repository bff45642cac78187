package translate

import (
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/format/target"
)

func BenchmarkUnchanged(b *testing.B) {
	source, _ := target.ForRelease(target.Redis, "7.4")
	to, _ := target.ForRelease(target.Valkey, "9.1")
	translator := New(Options{Source: source, Target: to})
	for _, text := range []string{"SET key:000000012345 xxx", "SET key:000000012345 xxx PXAT 4000000000000", "INCR counter"} {
		args := toBytes(strings.Fields(text))
		b.Run(text, func(b *testing.B) {
			for b.Loop() {
				translator.Translate(0, args)
			}
		})
	}
}
