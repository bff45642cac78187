package rdb

import (
	"strconv"
	"testing"

	"github.com/redisx/redisx/internal/encoding/listpack"
)

func TestSieveNeverClearsARepeat(t *testing.T) {
	spellings := [][2]listpack.Entry{
		{listpack.OfInt(-123456789012), {Bytes: []byte("-123456789012")}},
		{listpack.Of(nil), listpack.Of([]byte{})},
		{listpack.Of([]byte("a name of some length")), listpack.Of([]byte("a name of some length"))},
	}
	for _, between := range []int{0, 100, 300} {
		for _, pair := range spellings {
			var sieve repeatSieve
			sieve.add(pair[0])
			for i := range between {
				sieve.add(listpack.Of([]byte("field:" + strconv.Itoa(i))))
			}
			if between < len(sieve.samples) && sieve.unsure {
				t.Errorf("unsure of %d distinct names", between+1)
			}
			if sieve.add(pair[1]); !sieve.unsure {
				t.Errorf("%v passes twice with %d names between", pair[0], between)
			}
		}
	}
}
