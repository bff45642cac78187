package mixed

import (
	"errors"
	"io"
	"io/fs"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

func twoKeys(t *testing.T) (log, dump *Input) {
	t.Helper()
	d := newDisk(t, tree{"log": string(redistest.Log("SET a 1", "SET b 2"))})
	d.convert("dump", ConvertOptions{Shape: ShapeRDB}, "log")
	return d.open("log"), d.open("dump")
}

type stopsAtOnce struct{ rdb.Discard }

func (stopsAtOnce) BeginKey(*rdb.Key) (rdb.Form, error) { return rdb.FormSkip, io.EOF }

func TestACallersOwnEOFIsNeitherDamageNorAnEnd(t *testing.T) {
	log, dump := twoKeys(t)
	for name, err := range map[string]error{
		"sink on a dump": dump.Feed(stopsAtOnce{}),
		"sink on a log":  log.Feed(stopsAtOnce{}),
		"visitor":        log.Walk(Visitor{Log: func(*Part, *aof.Reader) error { return io.EOF }}),
	} {
		if !errors.Is(err, io.EOF) || errors.Is(err, ErrDamaged) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestClosedDataIsNotTakenForEmpty(t *testing.T) {
	log, _ := twoKeys(t)
	data, err := log.Load(LoadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	data.Close()
	if err := data.Feed(rdb.Discard{}); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("got %v", err)
	}
}

func TestCutWithNothingToCut(t *testing.T) {
	log, _ := twoKeys(t)
	if saved, err := log.Cut(nil, 0); saved != "" || err != nil {
		t.Errorf("got %q, %v", saved, err)
	}
}
