package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/shardindex"
	"github.com/redisx/redisx/internal/pipeline/source"
)

// OpenObject is a source.Opener for one object in S3. It comes before the openers
// of folders, as it needs no right to list.
func OpenObject(in *source.Input) (opened bool, err error) {
	if !IsURL(in.Path) || strings.HasSuffix(in.Path, "/") {
		return false, nil
	}
	b, name, err := OpenParent(in.Path)
	if err != nil || name == "" {
		return false, err
	}
	object, err := b.pin(in.Context(), name)
	// Keys that are confined to a folder are refused a look at its bare name.
	if errors.Is(err, ErrNotFound) || IsDenied(err) {
		return false, nil
	} else if err != nil {
		return true, err
	}
	in.Describe("object in S3")
	return true, in.AddStream(object.stream())
}

// OpenShards is a source.Opener for the backup of a cluster in S3. It comes last
// among those for S3, and has an error for whatever else is there.
func OpenShards(in *source.Input) (opened bool, err error) {
	if !IsURL(in.Path) {
		return false, nil
	}
	b, err := OpenBucket(in.Path)
	if err != nil {
		return true, err
	}
	index, err := ReadAll(in.Context(), b, shardindex.Name)
	if errors.Is(err, ErrNotFound) || IsDenied(err) {
		return true, b.explainNoIndex(in, err)
	} else if err != nil {
		return true, err
	}
	shards, err := shardindex.Read(bytes.NewReader(index))
	if errors.Is(err, shardindex.ErrCorrupt) {
		return true, brokenSet(in, b.Locate(shardindex.Name), err.Error())
	} else if err != nil {
		return true, fmt.Errorf("%s: %w", b.Locate(shardindex.Name), err)
	}
	in.Describe(source.KindShards)
	for _, shard := range shards {
		if err := b.addShard(in, shard); err != nil {
			return true, err
		}
	}
	return true, nil
}

func brokenSet(in *source.Input, path, cause string) error {
	return source.Unrepairable(in.MissingPart(path, cause+"; the shards can still be read by naming each"))
}

// explainNoIndex says what is at a location that is neither an object nor a set of shards.
func (b *Bucket) explainNoIndex(in *source.Input, indexErr error) error {
	objects, err := b.List(in.Context(), "")
	var names []string
	for _, object := range objects {
		names = append(names, object.Name)
	}
	switch {
	case err != nil:
		return err
	case len(names) == 0:
		return notFound(in.Path)
	case slices.Contains(names, shardindex.Name):
		return indexErr
	case slices.ContainsFunc(names, shardindex.IsShardName):
		return brokenSet(in, in.Path, "it lacks the index "+shardindex.Name+", which comes last, so the backup may not have finished")
	}
	for i, name := range names {
		if first, _, isFolder := strings.Cut(name, "/"); isFolder {
			names[i] = first + "/"
		}
	}
	return fmt.Errorf("%s is a folder, and neither an archive nor the backup of a cluster\nName one of: %s", in.Path, durable.Enumerate(slices.Compact(names)))
}

func (b *Bucket) addShard(in *source.Input, listed shardindex.Shard) error {
	place := b.Locate(listed.File)
	object, err := b.pin(in.Context(), listed.File)
	if errors.Is(err, ErrNotFound) {
		return brokenSet(in, place, "this shard is missing")
	} else if err != nil {
		return err
	}
	mark, err := shardindex.MarkOf(object, object.info.Size)
	if err != nil {
		return err
	}
	if mark != listed.Mark {
		return brokenSet(in, place, "it is not the object that the index lists")
	}
	return in.AddShard(place, listed.Slots).AddStream(object.stream())
}

// pinned is an object as it was first seen. Once that has been replaced, reading
// fails, so that no two passes see different data.
type pinned struct {
	bucket *Bucket
	ctx    context.Context
	name   string
	info   minio.ObjectInfo
}

func (b *Bucket) pin(ctx context.Context, name string) (p pinned, err error) {
	p = pinned{bucket: b, ctx: ctx, name: name}
	if err = checkName(name); err == nil {
		p.info, err = b.head(ctx, name, fewTries)
	}
	return p, err
}

func (p pinned) read(ctx context.Context, offset, end int64) io.ReadCloser {
	return &download{bucket: p.bucket, ctx: ctx, name: p.name, offset: offset, end: end, etag: p.info.ETag}
}

func (p pinned) ReadAt(buffer []byte, offset int64) (int, error) {
	content := p.read(p.ctx, offset, offset+int64(len(buffer)))
	defer content.Close()
	return io.ReadFull(content, buffer)
}

func (p pinned) stream() source.Stream {
	return source.Stream{
		Path: p.bucket.Locate(p.name), Size: p.info.Size, Modified: p.info.LastModified,
		Open: func(ctx context.Context) (io.ReadCloser, error) { return p.read(ctx, 0, math.MaxInt64), nil },
	}
}
