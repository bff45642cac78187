package snapshot

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"strconv"
	"testing"
	"testing/iotest"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/remote/endpoint"
)

func endpointOf(t *testing.T, url string) endpoint.Endpoint {
	t.Helper()
	server, err := endpoint.ParseURL(url, endpoint.Access{Timeout: redistest.Timeout})
	if err != nil {
		t.Fatal(err)
	}
	return server
}

func TestTheServerNeverWaitsForAStalledReader(t *testing.T) {
	content := make([]byte, 3*heldChunks*chunkSize+17)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	broken := errors.New("broken")
	for _, end := range []error{io.EOF, broken} {
		sent := make(chan struct{}, 2)
		src := io.MultiReader(bytes.NewReader(content), iotest.ErrReader(end))
		d := startDrain(src, true, func() { sent <- struct{}{} }, func(err error) error { return err })
		first := make([]byte, 1000)
		if _, err := io.ReadFull(d, first); err != nil {
			t.Fatal(err)
		}
		<-sent
		rest, err := io.ReadAll(d)
		if !bytes.Equal(append(first, rest...), content) || errors.Is(end, broken) != errors.Is(err, broken) {
			t.Errorf("got %d of %d bytes, and the error %v", len(first)+len(rest), len(content), err)
		}
		_ = d.Close()
	}
}

func TestAKeyThatMovesFailsTheReadThoughItsSlotStays(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		t.Parallel()
		cluster := judge.StartCluster(t, 2)
		from, to := cluster.Nodes[0], cluster.Nodes[1]
		number := strconv.Itoa(slot.Of([]byte("b")))
		from.Client.Must("SET", "b", "1")
		to.Client.Must("CLUSTER", "SETSLOT", number, "IMPORTING", from.ID)
		from.Client.Must("CLUSTER", "SETSLOT", number, "MIGRATING", to.ID)
		found, err := FindCluster(t.Context(), endpointOf(t, cluster.URL))
		if err != nil {
			t.Fatal(err)
		}
		take := func(context.Context, int) error { return nil }
		if err := found.Each(t.Context(), take); err != nil {
			t.Errorf("no key has moved, and the error is %v", err)
		}
		from.Client.Must("MIGRATE", "127.0.0.1", strconv.Itoa(to.Port), "b", "0", "10000")
		if err := found.Each(t.Context(), take); !errors.Is(err, ErrSlotsMoved) {
			t.Errorf("a key has moved, and the error is %v", err)
		}
	})
}
