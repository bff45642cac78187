package store

import (
	"bytes"
	"context"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"
)

// onTaken is what an upload does about an object that has its name.
type onTaken int

const (
	overwrite onTaken = iota
	refuseByCondition
	refuseByLooking // and by the condition too
)

const (
	partsInFlight = 2
	maxParts      = 10_000
	// tokenField is in the metadata of each object, and tells which upload made it.
	tokenField = "Redisx-Upload"
)

// Create implements Store.
func (b *Bucket) Create(ctx context.Context, name string) (Upload, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	if b.conditionWorks.Load() {
		return b.newUpload(ctx, name, refuseByCondition), nil
	}
	return b.newUpload(ctx, name, refuseByLooking), nil
}

// Replace is Create for an object that takes the place of any other of its name, in one step.
func (b *Bucket) Replace(ctx context.Context, name string) (Upload, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	return b.newUpload(ctx, name, overwrite), nil
}

// upload sends a small object in one request, and a large one in parts.
type upload struct {
	bucket      *Bucket
	ctx         context.Context
	cancel      context.CancelFunc
	name, token string
	onTaken     onTaken
	// filling is the part that has not been sent yet.
	filling []byte
	// id is that of the multipart upload, once there is one.
	id string
	// sending has the parts in flight, oldest first, and sent those that have arrived.
	sending []chan partResult
	sent    []minio.CompletePart
	// err is the first failure, after which nothing may be committed.
	err error
}

type partResult struct {
	part   minio.CompletePart
	buffer []byte
	err    error
}

func (b *Bucket) newUpload(ctx context.Context, name string, onTaken onTaken) *upload {
	ctx, cancel := context.WithCancel(ctx)
	return &upload{bucket: b, ctx: ctx, cancel: cancel, name: name, token: rand.Text(), onTaken: onTaken}
}

func (u *upload) key() string { return u.bucket.prefix + u.name }

// partSize stays the same for as long as it can, since some dialects want that,
// and grows only where the parts would run out.
func (u *upload) partSize() int {
	return u.bucket.limits.partSize << (3 * max(0, (len(u.sent)+len(u.sending))/1000-7))
}

func (u *upload) Write(p []byte) (n int, err error) {
	for n < len(p) && u.err == nil {
		room := u.partSize() - len(u.filling)
		if room == 0 {
			u.err = u.sendPart()
			continue
		}
		piece := p[n:min(len(p), n+room)]
		if need := len(u.filling) + len(piece); need > cap(u.filling) {
			u.filling = append(make([]byte, 0, min(2*need, u.partSize())), u.filling...)
		}
		u.filling = append(u.filling, piece...)
		n += len(piece)
	}
	return n, u.err
}

// checksums are given in headers, which every dialect takes, and never after the body.
func checksums(content []byte) (md5Base64, sha256Hex string) {
	short, long := md5.Sum(content), sha256.Sum256(content)
	return base64.StdEncoding.EncodeToString(short[:]), hex.EncodeToString(long[:])
}

func (u *upload) options() minio.PutObjectOptions {
	return minio.PutObjectOptions{UserMetadata: map[string]string{tokenField: u.token}, DisableContentSha256: true}
}

// sendPart starts the part that has been filled on its way.
func (u *upload) sendPart() error {
	b := u.bucket
	if u.id == "" {
		err := b.try(u.ctx, u.name, manyTries, func() (err error) {
			u.id, err = b.client.NewMultipartUpload(u.ctx, b.name, u.key(), u.options())
			return err
		})
		if err != nil {
			return err
		}
		unfinished.add(u)
	}
	content, number := u.filling, len(u.sent)+len(u.sending)+1
	if number > maxParts {
		return fmt.Errorf("%s: the object is too large for the %d parts that S3 allows", b.Locate(u.name), maxParts)
	}
	u.filling = nil
	if err := u.await(partsInFlight - 1); err != nil {
		return err
	}
	done := make(chan partResult, 1)
	u.sending = append(u.sending, done)
	go func() {
		opts := minio.PutObjectPartOptions{DisableContentSha256: true}
		opts.Md5Base64, opts.Sha256Hex = checksums(content)
		var part minio.ObjectPart
		err := b.try(u.ctx, u.name, manyTries, func() (err error) {
			part, err = b.client.PutObjectPart(u.ctx, b.name, u.key(), u.id, number, bytes.NewReader(content), int64(len(content)), opts)
			return err
		})
		done <- partResult{minio.CompletePart{PartNumber: number, ETag: part.ETag}, content, err}
	}()
	return nil
}

// await waits until only so many parts are in flight, and takes over a buffer that has become free.
func (u *upload) await(left int) (err error) {
	for len(u.sending) > left && err == nil {
		result := <-u.sending[0]
		u.sending, u.sent, u.filling, err = u.sending[1:], append(u.sent, result.part), result.buffer[:0], result.err
	}
	return err
}

func (u *upload) Commit() error {
	defer u.Abort()
	b := u.bucket
	if u.err != nil {
		return u.err
	}
	if u.id == "" {
		short, long := checksums(u.filling)
		return u.place(fewTries, u.options(), func(opts minio.PutObjectOptions) error {
			_, err := b.client.PutObject(u.ctx, b.name, u.key(), bytes.NewReader(u.filling), int64(len(u.filling)), short, long, opts)
			return err
		})
	}
	if err := u.sendPart(); err != nil {
		return err
	}
	if err := u.await(0); err != nil {
		return err
	}
	// Some dialects honour the condition on a put alone, which is all that Prepare tries.
	if u.onTaken == refuseByCondition {
		u.onTaken = refuseByLooking
	}
	return u.place(manyTries, minio.PutObjectOptions{ContentType: "application/xml"}, func(opts minio.PutObjectOptions) error {
		_, err := b.client.CompleteMultipartUpload(u.ctx, b.name, u.key(), u.id, u.sent, opts)
		if err == nil {
			unfinished.remove(u)
		}
		return err
	})
}

// place makes the request that gives the object its name.
func (u *upload) place(tries int, plain minio.PutObjectOptions, request func(minio.PutObjectOptions) error) error {
	b := u.bucket
	if u.onTaken == refuseByLooking {
		// Keys that may only write are refused the look, and have to rely on the condition.
		_, err := b.head(u.ctx, u.name, tries)
		if err == nil {
			return exists(b.Locate(u.name))
		} else if !errors.Is(err, ErrNotFound) && !IsDenied(err) {
			return err
		}
	}
	conditional := plain
	conditional.SetMatchETagExcept("*")
	err := b.try(u.ctx, u.name, tries, func() error {
		if u.onTaken != overwrite && !b.conditionRefused.Load() {
			err := request(conditional)
			if replyOf(err).StatusCode != http.StatusNotImplemented {
				return err
			}
			b.conditionRefused.Store(true)
		}
		return request(plain)
	})
	code := replyOf(err).Code
	if code != minio.PreconditionFailed && code != minio.NoSuchUpload {
		return err
	}
	// A try whose answer was lost may have made the object that is now in the way.
	info, lookErr := b.head(u.ctx, u.name, tries)
	switch {
	case lookErr == nil && info.UserMetadata[tokenField] == u.token:
		return nil
	case errors.Is(lookErr, ErrUnavailable), u.ctx.Err() != nil && lookErr != nil:
		return lookErr
	case code == minio.PreconditionFailed:
		return exists(b.Locate(u.name))
	}
	return err
}

func (u *upload) Abort() {
	u.err = fs.ErrClosed
	u.cancel()
	for len(u.sending) > 0 {
		_ = u.await(0) // a part that arrived after the abort would stay, and be billed
	}
	u.filling = nil
	if unfinished.remove(u) {
		u.dropParts()
	}
}

// dropParts has the store forget a multipart upload. It is given a little time
// of its own, as it often follows an interrupt.
func (u *upload) dropParts() {
	b := u.bucket
	ctx, cancel := context.WithTimeout(context.WithoutCancel(u.ctx), 5*time.Second)
	defer cancel()
	// If that fails, only a lifecycle rule of the bucket frees the room.
	_ = b.try(ctx, u.name, fewTries, func() error { return b.client.AbortMultipartUpload(ctx, b.name, u.key(), u.id) })
}

// unfinished has the multipart uploads that the store holds parts of.
var unfinished uploadSet

type uploadSet struct{ members sync.Map }

func (s *uploadSet) add(u *upload) { s.members.Store(u, u) }

func (s *uploadSet) remove(u *upload) (wasThere bool) {
	_, wasThere = s.members.LoadAndDelete(u)
	return wasThere
}

// Abandon discards every unfinished upload to S3. It is for a process that is
// about to exit on a signal.
func Abandon() {
	var dropping sync.WaitGroup
	for member := range unfinished.members.Range {
		dropping.Go(member.(*upload).dropParts)
	}
	dropping.Wait()
}
