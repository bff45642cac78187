package live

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
	"github.com/redisx/redisx/internal/remote/upstream"
	"github.com/redisx/redisx/rdb"
)

// BackupOptions adjust a backup.
type BackupOptions struct {
	// Force lets the output replace what exists.
	Force bool
	// Single takes the server alone, even if it is part of a cluster.
	Single bool
	// Progress, if set, hears the bytes received of total, which is 0 if unknown.
	// For a cluster it is called from several goroutines.
	Progress func(done, total int64)
}

// Snapshot describes one dump of a backup.
type Snapshot struct {
	Master
	// Name is that of the file in the directory of a cluster's backup.
	Name   string
	Header rdb.Header
	// Size is in bytes before compression.
	Keys, Size int64
	// Checked is false for a format that is too new to read. It is kept all the same.
	Checked bool
}

// Backup writes the server's snapshot to a file, or those of its cluster's
// masters to a directory. The suffix of out selects the compression.
func Backup(ctx context.Context, from Endpoint, out string, opts BackupOptions) ([]Snapshot, error) {
	if !opts.Single {
		if masters, err := from.clusterMasters(ctx); err != nil {
			return nil, err
		} else if masters != nil {
			return backupCluster(ctx, from, masters, out, opts)
		}
	}
	file, err := durable.Create(durable.From(ctx), out, durable.Options{Force: opts.Force})
	if err != nil {
		return nil, err
	}
	defer file.Abort()
	snapshot := Snapshot{Master: Master{Endpoint: from}}
	var received int64
	err = snapshot.take(ctx, file, compression.Suffix(out), func(more, total int64) {
		if received += more; opts.Progress != nil {
			opts.Progress(received, total)
		}
	})
	if err != nil {
		return nil, err
	}
	return []Snapshot{snapshot}, file.Commit()
}

// backupCluster asks all masters at once, so that their snapshots are close in time.
func backupCluster(ctx context.Context, seed Endpoint, masters []Master, out string, opts BackupOptions) ([]Snapshot, error) {
	dir, err := durable.CreateDir(durable.From(ctx), out, durable.Options{Force: opts.Force})
	if err != nil {
		return nil, err
	}
	defer dir.Abort()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var takers sync.WaitGroup
	var received atomic.Int64
	progress := func(more, _ int64) {
		if opts.Progress != nil {
			opts.Progress(received.Add(more), 0)
		}
	}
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
	if takers.Wait(); ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	after, err := seed.clusterMasters(ctx)
	if err != nil {
		return nil, err
	}
	if !slices.EqualFunc(masters, after, func(a, b Master) bool { return slices.Equal(a.Slots, b.Slots) }) {
		return nil, errors.New("slots moved during the backup, so keys could be missing from it; run it again once resharding is over")
	}
	return snapshots, dir.Commit()
}

func (s *Snapshot) take(ctx context.Context, dst io.Writer, suffix string, progress func(more, total int64)) error {
	from := s.Endpoint
	conn, err := from.dial(ctx)
	if err != nil {
		return from.wrap(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	dump, size, err := requestSnapshot(upstream.New(conn, from.timeout), from.user, from.password)
	if err != nil {
		return from.wrap(err)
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
	return from.wrap(fmt.Errorf("snapshot: %w\nNothing was written", err))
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
		if record, err = r.Next(); err == nil && record.Kind == rdb.RecordKey {
			s.Keys++
		}
	}
	if r == nil || !errors.Is(err, io.EOF) {
		return err
	}
	s.Header, s.Checked = r.Header(), true
	extra, err := io.Copy(io.Discard, dump)
	if extra += int64(len(r.Buffered())); err == nil && extra > 0 {
		return fmt.Errorf("%w: %d bytes follow its end", rdb.ErrCorrupt, extra)
	}
	return err
}
