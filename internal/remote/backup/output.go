package backup

import (
	"context"
	"errors"
	"io"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/shardindex"
	"github.com/redisx/redisx/internal/remote/store"
)

// A single dump goes to a store.Upload, and the files of a cluster to a folder.
// Neither shows before its Commit.
type folder interface {
	Create(name string) (io.Writer, error)
	Commit() error
	Abort()
	// Others returns, after Commit, the names of what else is in the folder.
	Others() []string
}

func (p *place) createFile(ctx context.Context, name, out string, force bool) (store.Upload, error) {
	if p.bucket == nil {
		if err := p.makeParents(ctx, name); err != nil {
			return nil, err
		}
		return durable.Create(durable.From(ctx), out, durable.Options{Force: force})
	}
	if strings.HasSuffix(out, "/") {
		return nil, errors.New(out + " is the name of a folder, and the output is one object; name the object to write")
	}
	if force {
		return p.bucket.Replace(ctx, name)
	}
	// The server is spared its fork. Where the keys may not look, the upload still refuses.
	if _, err := p.bucket.Stat(ctx, name); err == nil {
		return nil, &durable.ExistsError{Path: out}
	} else if !errors.Is(err, store.ErrNotFound) && !store.IsDenied(err) {
		return nil, err
	}
	return p.bucket.Create(ctx, name)
}

// makeParents makes the directories whose names the pattern gives.
func (p *place) makeParents(ctx context.Context, name string) error {
	if !strings.Contains(name, "/") {
		return nil
	}
	return durable.MakeDirs(durable.From(ctx), p.files.Locate(path.Dir(name)), p.files.Locate(""))
}

func (p *place) createFolder(ctx context.Context, name, out string, force bool) (folder, error) {
	if p.bucket == nil {
		if err := p.makeParents(ctx, name); err != nil {
			return nil, err
		}
		dir, err := durable.CreateDir(durable.From(ctx), out, durable.Options{Force: force})
		return directory{dir}, err
	}
	old, err := p.bucket.List(ctx, name+"/")
	if len(old) > 0 && !force {
		return nil, &durable.ExistsError{Path: out}
	} else if err != nil && (force || !store.IsDenied(err)) {
		return nil, err
	}
	f := &bucketFolder{ctx: ctx, bucket: p.bucket, prefix: name + "/"}
	for _, object := range old {
		f.others = append(f.others, strings.TrimPrefix(object.Name, f.prefix))
	}
	return f, nil
}

type directory struct{ *durable.Dir }

func (d directory) Create(name string) (io.Writer, error) { return d.Dir.Create(name) }

// bucketFolder is a folder in S3, where objects can appear only one by one. The
// index is the first to go and the last to come, so that neither some of the
// shards nor a mix of old and new ones passes for a backup.
type bucketFolder struct {
	ctx     context.Context
	bucket  *store.Bucket
	prefix  string
	uploads []store.Upload
	names   []string
	// others has the old objects that stay, and replaced those that do not.
	others, replaced []string
}

func (f *bucketFolder) Create(name string) (io.Writer, error) {
	create := f.bucket.Create
	if i := slices.Index(f.others, name); i >= 0 {
		create, f.others, f.replaced = f.bucket.Replace, slices.Delete(f.others, i, i+1), append(f.replaced, name)
	}
	upload, err := create(f.ctx, f.prefix+name)
	if err != nil {
		return nil, err
	}
	at := 0
	if name == shardindex.Name {
		at = len(f.names)
	}
	f.uploads, f.names = slices.Insert(f.uploads, at, upload), slices.Insert(f.names, at, name)
	return upload, nil
}

func (f *bucketFolder) Commit() error {
	if slices.Contains(f.replaced, shardindex.Name) {
		if err := f.bucket.Delete(f.ctx, f.prefix+shardindex.Name); err != nil {
			return err
		}
	}
	for i, upload := range f.uploads {
		if err := upload.Commit(); err != nil {
			f.takeBack(f.names[:i])
			return err
		}
	}
	return nil
}

// takeBack deletes what a failed Commit has added, so that the next try finds the name free.
func (f *bucketFolder) takeBack(names []string) {
	if len(f.replaced) > 0 {
		return // these may be all that is left of their slots
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(f.ctx), 10*time.Second)
	defer cancel()
	for _, name := range names {
		_ = f.bucket.Delete(ctx, f.prefix+name) // what stays has no index, and is read as no backup
	}
}

func (f *bucketFolder) Abort() {
	for _, upload := range f.uploads {
		upload.Abort()
	}
}

func (f *bucketFolder) Others() []string { return f.others }

// stream is standard output, which takes bytes at once and cannot give them back.
type stream struct{ io.Writer }

func (stream) Commit() error { return nil }
func (stream) Abort()        {}

// heldStream keeps the bytes for a stream in a temporary file until Commit.
type heldStream struct {
	io.ReadWriteSeeker
	dst    io.Writer
	remove func()
}

func holdStream(dst io.Writer) (store.Upload, error) {
	scratch, remove, err := durable.Scratch()
	return heldStream{scratch, dst, remove}, err
}

func (s heldStream) Commit() error {
	_, err := s.Seek(0, io.SeekStart)
	if err == nil {
		_, err = io.Copy(s.dst, s.ReadWriteSeeker)
	}
	return err
}

func (s heldStream) Abort() { s.remove() }
