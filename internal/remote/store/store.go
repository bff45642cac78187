// Package store keeps objects that are written once, in a directory or in S3.
//
// The name of an object is a relative path with slashes, such as "a/b.zst". No
// name may be the folder of another.
package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/durable"
)

// The errors of a Store match at most one of these. Any other, such as a refused
// key or a missing bucket, will not pass by itself.
var (
	// ErrNotFound says that the store has no such object.
	ErrNotFound = fs.ErrNotExist
	// ErrExists says that the name is taken, and that its object is unchanged.
	ErrExists = fs.ErrExist
	// ErrUnavailable says that the store is out of reach or full, and that a later
	// try may work. After it, an upload may have arrived all the same, whole.
	ErrUnavailable = errors.New("the store is unavailable")
)

// Store is a set of objects. Its methods may be called from several goroutines.
type Store interface {
	// Prepare is for a program that will write for long, and comes before its
	// first look at the store. It checks that the store takes objects, clears away
	// what dead writers left, and makes all that List shows durable. It warns of a
	// store that cannot refuse the second of two uploads that race for one name.
	Prepare(ctx context.Context) (warnings []string, err error)
	// Create starts a new object. If the name is taken, it or Commit fails with
	// ErrExists. The context has to last until Commit or Abort.
	Create(ctx context.Context, name string) (Upload, error)
	// Get reads length bytes from offset, or fewer where the object ends. A length
	// of ToEnd reads all the rest.
	Get(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error)
	Stat(ctx context.Context, name string) (Object, error)
	// List returns the objects whose names start with prefix, in the order of the
	// bytes of their names. A store that was never written has none.
	List(ctx context.Context, prefix string) ([]Object, error)
	// Delete removes an object durably. One that is not there is no error.
	Delete(ctx context.Context, name string) error
	// Locate returns the path or URL of an object, or with "" that of the store.
	Locate(name string) string
}

// ToEnd is the length of all that follows an offset.
const ToEnd = -1

// Upload is an object that appears whole or not at all. Defer Abort, write, and
// call Commit. Writes are best made in large pieces.
type Upload interface {
	io.Writer
	// Commit returns once the object is durable under its name.
	Commit() error
	// Abort discards the upload. After Commit it does nothing.
	Abort()
}

// Object describes a stored object.
type Object struct {
	Name string
	Size int64
	// Time is when it was written, by the clock of the store.
	Time time.Time
}

// Open returns the store in a directory or at s3://BUCKET/PREFIX, without looking
// at it yet. A directory is on the file system of ctx.
func Open(ctx context.Context, location string) (Store, error) {
	if scheme, _, found := strings.Cut(location, "://"); !found || strings.Contains(scheme, "/") {
		return OpenDirectory(durable.From(ctx), location)
	} else if !IsURL(location) {
		return nil, fmt.Errorf("a store is a directory or s3://BUCKET/PREFIX, and %s:// is neither", scheme)
	}
	bucket, err := OpenBucket(location)
	if err != nil {
		return nil, err
	}
	return bucket, nil
}

// Put stores content as a new object.
func Put(ctx context.Context, s Store, name string, content io.Reader) error {
	upload, err := s.Create(ctx, name)
	if err != nil {
		return err
	}
	defer upload.Abort()
	if _, err := io.Copy(upload, content); err != nil {
		return err
	}
	return upload.Commit()
}

// ReadAll returns the content of a small object.
func ReadAll(ctx context.Context, s Store, name string) ([]byte, error) {
	content, err := s.Get(ctx, name, 0, ToEnd)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(content)
}

func sortByName(objects []Object) {
	slices.SortFunc(objects, func(a, b Object) int { return strings.Compare(a.Name, b.Name) })
}

// workFolder holds what is not yet an object. List leaves it out.
const workFolder = ".tmp"

func checkName(name string) error {
	if !fs.ValidPath(strings.ToValidUTF8(name, "?")) || name == "." || strings.HasPrefix(name+"/", workFolder+"/") {
		return fmt.Errorf("%q cannot be the name of an object", name)
	}
	return nil
}

// kindError is an error that matches one of the kinds above, or with a nil kind
// none of them, whatever its cause matches. Nor does a connection that has ended
// pass for an object that has.
type kindError struct{ kind, cause error }

func (e *kindError) Error() string { return e.cause.Error() }

func (e *kindError) Is(target error) bool {
	if slices.Contains([]error{ErrNotFound, ErrExists, ErrUnavailable, io.EOF, io.ErrUnexpectedEOF}, target) {
		return target == e.kind
	}
	return errors.Is(e.cause, target)
}

func notFound(location string) error {
	return &kindError{ErrNotFound, fmt.Errorf("%s: no such object", location)}
}

func exists(location string) error { return &durable.ExistsError{Path: location} }
