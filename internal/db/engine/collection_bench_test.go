package engine

import (
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/db/keyspace"
)

// BenchmarkCollections times a pair of commands on collections of several sizes.
// In a command, # stands for a number that runs through the size.
func BenchmarkCollections(b *testing.B) {
	for _, pair := range [][2]string{
		{"HSET k field# value", "HGET k field#"},
		{"SADD k member#", "SISMEMBER k member#"},
		{"ZADD k # member#", "ZINCRBY k 1.5 member#"},
		{"RPUSH k item#", "LPOP k"},
	} {
		for _, size := range []int{50, 100_000} {
			b.Run(strings.Fields(pair[0])[0]+"/"+strconv.Itoa(size), func(b *testing.B) {
				ks := keyspace.New()
				defer ks.Close()
				e, s := New(ks, Options{}), new(Session)
				commands := make([][][]byte, 2*size)
				for i := range commands {
					commands[i] = toArgs(strings.Fields(strings.ReplaceAll(pair[i%2], "#", strconv.Itoa(i/2))))
					if i%2 == 0 {
						e.Run(s, commands[i])
					}
				}
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					s.Reply.Rewind(0)
					e.Run(s, commands[i%len(commands)])
				}
			})
		}
	}
}
