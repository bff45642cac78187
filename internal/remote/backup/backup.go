// Package backup writes the snapshot of a running server or cluster to files.
package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/rdb"
)

// Options adjust a backup.
type Options struct {
	// Force lets the output replace what exists.
	Force bool
	// Single takes the server alone, even if it is part of a cluster.
	Single bool
	// Progress, if set, hears the bytes received of total, which is 0 if unknown.
	// For a cluster it is called from several goroutines.
	Progress func(done, total int64)
	// Warn, if set, hears what the user should know about the output.
	Warn func(warnings []string)
}

// Snapshot describes one dump of a backup.
type Snapshot struct {
	endpoint.Master
	// Name is that of the file in the directory of a cluster's backup.
	Name   string
	Header rdb.Header
	// Size is in bytes before compression.
	Keys, Size int64
	// Checked is false for a format that is too new to read. It is kept all the same.
	Checked bool
}

// Take writes the server's snapshot to a file, or those of its cluster's
// masters to a directory. The suffix of out selects the compression.
func Take(ctx context.Context, from endpoint.Endpoint, out string, opts Options) ([]Snapshot, error) {
	if opts.Progress == nil {
		opts.Progress = func(int64, int64) {}
	}
	if opts.Warn == nil {
		opts.Warn = func([]string) {}
	}
	if !opts.Single {
		if masters, err := clusterMasters(ctx, from); err != nil {
			return nil, err
		} else if masters != nil {
			return takeCluster(ctx, from, masters, out, opts)
		}
	}
	file, err := durable.Create(durable.From(ctx), out, durable.Options{Force: opts.Force})
	if err != nil {
		return nil, err
	}
	defer file.Abort()
	snapshot := Snapshot{Master: endpoint.Master{Endpoint: from}}
	var received int64
	err = snapshot.take(ctx, file, compression.Suffix(out), func(more, total int64) {
		received += more
		opts.Progress(received, total)
	})
	if err != nil {
		return nil, err
	}
	opts.Warn(filename.Warnings(out, filename.Dump))
	return []Snapshot{snapshot}, file.Commit()
}

// clusterMasters returns the masters of the server's cluster, or none if it is
// in no cluster.
func clusterMasters(ctx context.Context, e endpoint.Endpoint) ([]endpoint.Master, error) {
	conn, err := e.Connect(ctx)
	if err != nil {
		return nil, e.Wrap(err)
	}
	defer conn.Close()
	info, err := endpoint.Identify(conn)
	if link.IsDenied(err) {
		err = fmt.Errorf("INFO: %s\nWithout it a cluster cannot be recognised; add --single to back up this server alone", e.Scrub(err.Error()))
	}
	if err != nil || !info.IsCluster() {
		return nil, e.Wrap(err)
	}
	return e.Masters(conn)
}

// takeCluster asks all masters at once, so that their snapshots are close in time.
func takeCluster(ctx context.Context, seed endpoint.Endpoint, masters []endpoint.Master, out string, opts Options) ([]Snapshot, error) {
	dir, err := durable.CreateDir(durable.From(ctx), out, durable.Options{Force: opts.Force})
	if err != nil {
		return nil, err
	}
	defer dir.Abort()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var takers sync.WaitGroup
	var received atomic.Int64
	progress := func(more, _ int64) { opts.Progress(received.Add(more), 0) }
	snapshots := make([]Snapshot, len(masters))
	for i, master := range masters {
		snapshots[i] = Snapshot{Master: master, Name: fmt.Sprintf("slot-%05d.rdb%s", master.Slots[0].First, compression.Suffix(out))}
		file, err := dir.Create(snapshots[i].Name)
		if err != nil {
			cancel(err)
			break
		}
		takers.Go(func() {
			if err := snapshots[i].take(ctx, file, compression.Suffix(out), progress); err != nil {
				cancel(err)
			}
		})
	}
	takers.Wait()
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	after, err := clusterMasters(ctx, seed)
	if err != nil {
		return nil, err
	}
	if !slices.EqualFunc(masters, after, func(a, b endpoint.Master) bool { return slices.Equal(a.Slots, b.Slots) }) {
		return nil, errors.New("slots moved during the backup, so keys could be missing from it; run it again once resharding is over")
	}
	if err := dir.Commit(); err != nil {
		return nil, err
	}
	opts.Warn(slices.Concat(filename.Warnings(out, filename.Shards), dir.Warnings(), filename.StaleShards(dir.Others())))
	return snapshots, nil
}

func (s *Snapshot) take(ctx context.Context, dst io.Writer, suffix string, progress func(more, total int64)) error {
	from := s.Endpoint
	conn, err := from.Connect(ctx)
	if err != nil {
		return from.Wrap(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Close)()
	dump, size, err := requestSnapshot(conn)
	if err != nil {
		return from.Wrap(err)
	}
	packed, err := compression.NewWriter(dst, suffix)
	if err != nil {
		return err
	}
	err = s.check(io.TeeReader(dump, writerFunc(func(p []byte) (int, error) {
		s.Size += int64(len(p))
		progress(int64(len(p)), size)
		return packed.Write(p)
	})))
	if closeErr := packed.Close(); err == nil {
		return closeErr
	}
	return from.Wrap(fmt.Errorf("snapshot: %w\nNothing was written", err))
}

// requestSnapshot returns the dump, and its size or 0 if that is not yet known.
func requestSnapshot(conn *link.Conn) (io.Reader, int64, error) {
	// Valkey writes the format of its replica's release. A server that lacks an
	// option refuses it, which does no harm.
	releases := target.All()
	for _, option := range [][2]string{{"capa", "eof"}, {"rdb-only", "1"}, {"version", releases[len(releases)-1].Release() + ".0"}} {
		if _, err := conn.Call("REPLCONF", option[0], option[1]); err != nil {
			return nil, 0, err
		}
	}
	if err := conn.Send("SYNC"); err != nil {
		return nil, 0, fmt.Errorf("SYNC: %w", err)
	}
	dump, size, err := conn.Snapshot()
	if errors.Is(err, link.ErrNoSnapshot) {
		return nil, 0, fmt.Errorf("%w\nIt has to allow SYNC, which most hosted services do not", err)
	} else if err != nil {
		return nil, 0, fmt.Errorf("SYNC: %w", err)
	}
	return dump, size, nil
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// check reads a dump to its end.
func (s *Snapshot) check(dump io.Reader) error {
	r, err := rdb.NewReader(dump, rdb.ReaderOptions{Deep: true})
	if errors.Is(err, rdb.ErrUnsupported) {
		_, err = io.Copy(io.Discard, dump)
		return err
	}
	for err == nil {
		var record *rdb.Record
		record, err = r.Next()
		if err == nil && record.Kind == rdb.RecordKey {
			s.Keys++
		}
	}
	if r == nil || !errors.Is(err, io.EOF) {
		return err
	}
	s.Header, s.Checked = r.Header(), true
	extra, err := io.Copy(io.Discard, dump)
	extra += int64(len(r.Buffered()))
	if err == nil && extra > 0 {
		return fmt.Errorf("%w: %d bytes follow its end", rdb.ErrCorrupt, extra)
	}
	return err
}
