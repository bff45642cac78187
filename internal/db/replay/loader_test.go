package replay

import (
	"bytes"
	"errors"
	"strconv"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/dev/redistest"
)

// load replays a log, and returns the value of the key n.
func load(t testing.TB, log ...[]byte) (string, error) {
	ks := keyspace.New()
	defer ks.Close()
	t.Helper()
	err := New(engine.New(ks, engine.Options{}), Options{}).Log("log", aof.NewReader(bytes.NewReader(bytes.Join(log, nil)), aof.ReaderOptions{}))
	if n := ks.DB(0).Find([]byte("n")); n.Exists() {
		return string(n.Bytes()), err
	}
	return "", err
}

var (
	incr  = redistest.Log("INCR n")
	multi = redistest.Log("MULTI")
	exec  = redistest.Log("EXEC")
	// many fills all batches twice over.
	manyCount = 2 * batches * batchBytes / len(incr)
	many      = bytes.Repeat(incr, manyCount)
)

func TestATransactionIsAppliedWholeOrNotAtAll(t *testing.T) {
	if got, err := load(t, many, multi, many, exec, incr); err != nil || got != strconv.Itoa(2*manyCount+1) {
		t.Errorf("got %s, %v", got, err)
	}
	if got, err := load(t, many, multi, many, exec[:5]); !errors.Is(err, aof.ErrTruncated) || got != strconv.Itoa(manyCount) {
		t.Errorf("with a torn EXEC: got %s, %v", got, err)
	}
}

func TestACommandLargerThanABatch(t *testing.T) {
	value := string(bytes.Repeat([]byte("v"), 3*batchBytes))
	if got, err := load(t, incr, multi, incr, redistest.Encode("APPEND", "n", value), exec, redistest.Log("APPEND n !")); err != nil || got != "2"+value+"!" {
		t.Errorf("got %d bytes, %v", len(got), err)
	}
}

func TestTheFirstRefusalEndsTheReplay(t *testing.T) {
	for _, refused := range []string{"NOSUCH", "JSON.SET j $ 1"} {
		got, err := load(t, many, redistest.Log(refused), many, redistest.Log("LATER"))
		if located, ok := errors.AsType[*Error](err); !ok || located.Offset != int64(len(many)) || got != strconv.Itoa(manyCount) {
			t.Errorf("%s: got %s, %v", refused, got, err)
		}
	}
}

func BenchmarkLog(b *testing.B) {
	var log []byte
	for i := range 1_000_000 {
		key := strconv.Itoa(i * 7919 % 300_000)
		log = append(log, redistest.Encode([][]string{{"SET", "s" + key, key}, {"INCR", "c" + key}, {"HSET", "h" + key, "f", key}}[i%7%3]...)...)
	}
	b.SetBytes(int64(len(log)))
	for b.Loop() {
		if _, err := load(b, log); err != nil {
			b.Fatal(err)
		}
	}
}
