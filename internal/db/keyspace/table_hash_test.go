package keyspace

import (
	"errors"
	"strconv"
	"testing"

	"github.com/redisx/redisx/internal/base/slab"
)

func TestCollidingNamesDoNotTakeAllMemory(t *testing.T) {
	ks := New()
	defer ks.Close()
	defer func() {
		if failure, _ := recover().(*slab.OutOfMemory); failure == nil || !errors.Is(failure.Err, errFlooded) {
			t.Errorf("got %v", failure)
		}
	}()
	// One name, entered again and again, stands for names with one hash.
	var d dict
	for i := range 2000 {
		d.add(ks, hashOf([]byte("name")), []byte("name"), []byte(strconv.Itoa(i)))
	}
}
