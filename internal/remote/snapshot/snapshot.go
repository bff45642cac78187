// Package snapshot gets the data of a running server or cluster as dumps, for a backup
// or as an input: by replication, or by a scan where that is refused.
package snapshot

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/scan"
)

// Options say how a server is read.
type Options struct {
	// Scan does not try replication.
	Scan bool
	// The rest apply to a scan, asked for or not.
	scan.Options
}

// Dump is the data of one server, as it arrives. Close it.
type Dump struct {
	io.ReadCloser
	// Size is 0 if it is not known in advance.
	Size int64
	// Scanned says that the dump is of no single moment.
	Scanned  bool
	Warnings []string
}

// Open asks one server for its data. Errors name the server, also those of reading.
func Open(ctx context.Context, server endpoint.Endpoint, opts Options) (*Dump, error) {
	why := "is read"
	if !opts.Scan {
		dump, err := replicate(ctx, server)
		refused, isRefusal := errors.AsType[refusal](err)
		if !isRefusal {
			return dump, server.Wrap(err)
		}
		why = fmt.Sprintf("refuses SYNC (%s), and so is read", server.Scrub(string(refused)))
	}
	ctx, cancel := context.WithCancel(ctx)
	reader, err := scan.Open(ctx, server, opts.Options)
	if err != nil {
		cancel()
		if !opts.Scan {
			err = fmt.Errorf("%w\nIt %s by SCAN. It has to allow SYNC, or else SCAN and DUMP", err, why)
		}
		return nil, err
	}
	src, dst := io.Pipe()
	go func() {
		defer reader.Close()
		dst.CloseWithError(reader.WriteDump(dst))
	}()
	warning := fmt.Sprintf("%s %s by SCAN and DUMP: the result is no single moment, and a key that is added or renamed meanwhile may be missing", server, why)
	return &Dump{ReadCloser: scanning{src, cancel}, Scanned: true, Warnings: append([]string{warning}, reader.Warnings...)}, nil
}

type scanning struct {
	*io.PipeReader
	cancel func()
}

func (s scanning) Close() error {
	s.cancel()
	return s.PipeReader.Close()
}

// refusal is why a server will not replicate, though it may serve a client.
type refusal string

func (r refusal) Error() string { return string(r) }

func replicate(ctx context.Context, server endpoint.Endpoint) (*Dump, error) {
	conn, err := server.Connect(ctx)
	if err != nil {
		return nil, err
	}
	release := context.AfterFunc(ctx, conn.Close)
	hangUp := func() {
		release()
		conn.Close()
	}
	dump, size, alone, err := request(conn)
	if err != nil {
		hangUp()
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		return nil, classify(err)
	}
	explain := func(err error) error {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		return server.Wrap(fmt.Errorf("snapshot: %w", err))
	}
	return &Dump{ReadCloser: startDrain(dump, alone, hangUp, explain), Size: size}, nil
}

// request returns the dump, and its size or 0 if that is not yet known. alone says that
// the server keeps no stream of writes to send after it.
func request(conn *link.Conn) (dump io.Reader, size int64, alone bool, err error) {
	if err := follow.Introduce(conn, "capa", "psync2"); err != nil {
		return nil, 0, false, err
	}
	reply, err := conn.Call("REPLCONF", "rdb-only", "1")
	if err != nil {
		return nil, 0, false, err
	}
	if err = conn.Send("SYNC"); err == nil {
		dump, size, err = conn.Snapshot()
	}
	if err != nil {
		return nil, 0, false, fmt.Errorf("SYNC: %w", err)
	}
	return dump, size, reply == "+OK", nil
}

// classify returns a refusal unless a scan would fare no better, or would give stale
// data. A proxy may hang up on a command that it does not know.
func classify(err error) error {
	_, said, answered := strings.Cut(err.Error(), link.ErrNoSnapshot.Error()+": ")
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded), link.IsRefusal(link.Refusal(said), "NOAUTH", "LOADING", "NOMASTERLINK", "MASTERDOWN", "BUSY"):
		return err
	case answered:
		return refusal(said)
	}
	return refusal(err.Error())
}
