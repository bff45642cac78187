// Package backup writes the snapshot of a running server or cluster to files, to
// S3 or to a stream, and looks after a series of such backups.
package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/internal/format/shardindex"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/snapshot"
	"github.com/redisx/redisx/internal/remote/store"
)

// Options adjust a backup.
type Options struct {
	// Force lets the output replace what exists.
	Force bool
	// Single takes the server alone, even if it is part of a cluster.
	Single bool
	// Read says how the servers are read.
	Read snapshot.Options
	// Stdout takes the dump if the output is "-".
	Stdout io.Writer
	// Recipients, if there are any, are those who can decrypt the dumps.
	Recipients compression.Recipients
	// Keep, unless 0, is how many backups of the output's time pattern are to stay.
	Keep int
	// MinKeys refuses a backup with fewer keys.
	MinKeys int64
	// MaxShrink, if set, refuses one that is smaller than the last by more percent.
	MaxShrink *float64
	// Progress, if set, hears the bytes received of total, which is 0 if unknown.
	// For a cluster it is called from several goroutines.
	Progress func(done, total int64)
	// Warn, if set, hears what the user should know about the output.
	Warn func(warnings []string)
}

// Result describes a backup that has been written.
type Result struct {
	// Path is the output, with the time filled in.
	Path      string
	Started   time.Time
	Snapshots []Snapshot
	// Deleted has the older backups that Keep has removed.
	Deleted []string
}

// job is one backup in the making.
type job struct {
	Options
	Result
	from    endpoint.Endpoint
	packing packing
	// place is nil for a stream, and name is that of the backup in it.
	place *place
	name  string
	last  *baseline
}

// Take writes the server's snapshot to a file, or those of its cluster's masters
// to a directory. out is a path or a URL in S3, which may have a time pattern, or
// "-". Its suffix selects the compression.
func Take(ctx context.Context, from endpoint.Endpoint, out string, opts Options) (*Result, error) {
	if opts.Progress == nil {
		opts.Progress = func(int64, int64) {}
	}
	if opts.Warn == nil {
		opts.Warn = func([]string) {}
	}
	j := &job{Options: opts, Result: Result{Path: out, Started: time.Now()}, from: from}
	if err := j.locate(ctx); err != nil {
		return nil, err
	}
	err := j.take(ctx)
	if errors.As(err, new(*snapshotError)) && j.place == nil {
		return nil, fmt.Errorf("%w\nDiscard what was written", err)
	} else if errors.As(err, new(*snapshotError)) {
		return nil, fmt.Errorf("%w\nNothing was written", err)
	} else if err != nil {
		return nil, err
	}
	return &j.Result, j.prune(ctx)
}

// locate settles the name, and looks at the backup before.
func (j *job) locate(ctx context.Context) (err error) {
	j.packing.recipients = j.Recipients
	if j.Path == "-" {
		return nil
	}
	if j.place, err = findPlace(ctx, j.Path, j.Keep > 0); err != nil {
		return err
	}
	j.Warn(j.place.warnings)
	j.name = j.place.pattern.format(j.Started)
	if j.place.pattern.hasTime() {
		j.Path = j.place.root + j.name + j.Path[len(strings.TrimRight(j.Path, "/")):]
	}
	if j.packing.suffix = compression.Suffix(j.name); len(j.Recipients) > 0 {
		j.packing.suffix = compression.Suffix(compression.TrimEncryptedSuffix(j.name))
	}
	if j.MaxShrink != nil {
		j.last, err = j.place.baseline(ctx)
	}
	return err
}

func (j *job) take(ctx context.Context) error {
	if !j.Single {
		switch cluster, err := snapshot.FindCluster(ctx, j.from); {
		case errors.Is(err, snapshot.ErrUnidentified):
			return advice.Errorf("%w\nAdd --single to back up this server alone", err)
		case err != nil:
			return err
		case cluster != nil:
			return j.takeCluster(ctx, cluster)
		}
	}
	file, err := j.createFile(ctx)
	if err != nil {
		return err
	}
	defer file.Abort()
	j.Snapshots = []Snapshot{{Master: endpoint.Master{Endpoint: j.from}}}
	var received int64
	err = j.Snapshots[0].take(ctx, file, j.Read, j.packing, func(more, total int64) {
		received += more
		j.Progress(received, total)
	})
	if err != nil {
		return err
	}
	if err := j.guard(j.Snapshots, j.last); err != nil {
		return err
	}
	j.Warn(append(j.Snapshots[0].warnings, j.nameWarnings(filename.Dump)...))
	return file.Commit()
}

func (j *job) createFile(ctx context.Context) (store.Upload, error) {
	switch {
	case j.place != nil:
		return j.place.createFile(ctx, j.name, j.Path, j.Force)
	case j.MinKeys > 0: // the next program in a pipe may replace a good backup with whatever comes
		return holdStream(j.Stdout)
	}
	return stream{j.Stdout}, nil
}

func (j *job) nameWarnings(content filename.Content) []string {
	if len(j.Recipients) > 0 {
		return filename.WarningsIfEncrypted(j.Path, content)
	}
	return filename.Warnings(j.Path, content)
}

func (j *job) takeCluster(ctx context.Context, cluster *snapshot.Cluster) error {
	if j.place == nil {
		return advice.Errorf("%s is part of a cluster, whose backup is a directory and cannot be piped\nName a directory with -o, or add --single to take this server alone", j.from)
	}
	dir, err := j.place.createFolder(ctx, j.name, j.Path, j.Force)
	if err != nil {
		return err
	}
	defer dir.Abort()
	if err := j.takeShards(ctx, cluster, dir); err != nil {
		return err
	}
	if err := j.guard(j.Snapshots, j.last); err != nil {
		return err
	}
	if err := dir.Commit(); err != nil {
		return err
	}
	j.Warn(slices.Concat(j.nameWarnings(filename.Shards), durable.OthersWarning(j.Path, dir.Others()), filename.StaleShards(dir.Others())))
	return nil
}

// takeShards writes a dump for each master, and an index of them.
func (j *job) takeShards(ctx context.Context, cluster *snapshot.Cluster, dir folder) error {
	// Where files move in one by one among others, the index is to be the first.
	indexFile, err := dir.Create(shardindex.Name)
	if err != nil {
		return err
	}
	suffix := ".rdb" + j.packing.suffix
	if len(j.Recipients) > 0 {
		suffix += compression.EncryptedSuffix
	}
	files := make([]io.Writer, len(cluster.Masters))
	for i, master := range cluster.Masters {
		j.Snapshots = append(j.Snapshots, Snapshot{Master: master, Name: shardName(master, i) + suffix})
		if files[i], err = dir.Create(j.Snapshots[i].Name); err != nil {
			return err
		}
	}
	var received atomic.Int64
	progress := func(more, _ int64) { j.Progress(received.Add(more), 0) }
	index := make([]shardindex.Shard, len(files))
	err = cluster.Each(ctx, func(ctx context.Context, i int) error {
		var marker shardindex.Marker
		s := &j.Snapshots[i]
		err := s.take(ctx, io.MultiWriter(files[i], &marker), j.Read, j.packing, progress)
		index[i] = shardindex.Shard{File: s.Name, Slots: slot.RangesOf(s.Slots), Mark: marker.Mark()}
		return err
	})
	if err != nil {
		return err
	}
	for _, s := range j.Snapshots {
		j.Warn(s.warnings)
	}
	j.Warn(cluster.Warnings)
	_, err = indexFile.Write(shardindex.Encode(index))
	return err
}

// shardName goes by a master's first slot. One that is only importing has none.
func shardName(master endpoint.Master, index int) string {
	if len(master.Slots) == 0 {
		return fmt.Sprintf("shard-%d", index)
	}
	return fmt.Sprintf("slot-%05d", master.Slots[0].First)
}

func (j *job) prune(ctx context.Context) (err error) {
	if j.Keep == 0 {
		return nil
	}
	if !measureOf(j.Snapshots).counted {
		j.Warn([]string{"no older backup is deleted, as the new one could not be checked"})
		return nil
	}
	j.Deleted, err = j.place.prune(ctx, j.name, j.Keep)
	j.Warn(j.place.warnings)
	if err != nil {
		return fmt.Errorf("%s is written, but not all older backups are deleted: %w", j.Path, err)
	}
	return nil
}
