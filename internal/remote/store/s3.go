package store

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

const scheme = "s3://"

// IsURL reports whether a location is in S3.
func IsURL(location string) bool { return strings.HasPrefix(location, scheme) }

// Bucket is the Store under a prefix in a bucket of S3.
//
// Some dialects of S3 ignore If-None-Match, or refuse it. So until Prepare has
// seen the header work, an upload first looks whether its name is taken. On such
// a dialect, two uploads that end at the same moment can then both succeed.
type Bucket struct {
	client       *minio.Core
	name, prefix string
	limits       limits
	// conditionWorks and conditionRefused tell what is known about If-None-Match.
	conditionWorks, conditionRefused atomic.Bool
}

// limits are fields so that tests can shorten them.
type limits struct {
	// stall is how long a request may go with no byte moving.
	stall time.Duration
	// pause comes after the first failed try, and doubles after each.
	pause    time.Duration
	partSize int
}

var usualLimits = limits{stall: 20 * time.Second, pause: 200 * time.Millisecond, partSize: 8 << 20}

// A request is tried for a second or two. In the middle of a transfer, where
// more would be lost, it is tried for most of a minute.
const fewTries, manyTries = 4, 9

// OpenBucket returns the store at s3://BUCKET/PREFIX, without looking at it yet.
// The AWS_* variables and AWS's shared files give the endpoint and the keys.
func OpenBucket(location string) (*Bucket, error) { return openBucket(location, usualLimits) }

// OpenParent returns the store that holds what s3://BUCKET/PATH names, and the last element of PATH.
func OpenParent(location string) (b *Bucket, name string, err error) {
	location = strings.TrimRight(location, "/")
	last := strings.LastIndexByte(location, '/')
	if last < len(scheme) {
		b, err = OpenBucket(location + "/")
		return b, "", err
	}
	b, err = OpenBucket(location[:last])
	return b, location[last+1:], err
}

func openBucket(location string, limits limits) (*Bucket, error) {
	name, prefix, _ := strings.Cut(strings.TrimPrefix(location, scheme), "/")
	if strings.ContainsAny(name, "@:") { // and the location is not quoted, as it may hold a key
		return nil, errors.New("a location in S3 is s3://BUCKET/PATH; the host goes in AWS_ENDPOINT_URL, and the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	}
	if !IsURL(location) || s3utils.CheckValidBucketName(name) != nil {
		return nil, fmt.Errorf("%s does not name a bucket; a location in S3 is s3://BUCKET/PATH", location)
	}
	if prefix = strings.Trim(prefix, "/"); prefix != "" {
		if checkName(prefix) != nil {
			return nil, fmt.Errorf("%s: an element of a path in S3 cannot be empty, or only dots", location)
		}
		prefix += "/"
	}
	client, err := newClient(limits.stall)
	if err != nil {
		return nil, &kindError{nil, fmt.Errorf("%s: %w", location, err)}
	}
	return &Bucket{client: client, name: name, prefix: prefix, limits: limits}, nil
}

// Locate implements Store.
func (b *Bucket) Locate(name string) string {
	return strings.TrimSuffix(scheme+b.name+"/"+b.prefix+name, "/")
}

// try repeats a request about an object for as long as the store is unavailable.
func (b *Bucket) try(ctx context.Context, name string, tries int, request func() error) error {
	for pause := b.limits.pause; ; pause *= 2 {
		err := request()
		if err != nil && ctx.Err() != nil {
			return b.interrupted(ctx, name)
		}
		err = b.explain(name, err)
		if tries--; tries == 0 || !errors.Is(err, ErrUnavailable) {
			return err
		}
		select {
		case <-time.After(pause/2 + mathrand.N(pause)):
		case <-ctx.Done():
			return b.interrupted(ctx, name)
		}
	}
}

// interrupted is the error once ctx has ended. To a caller who set a deadline,
// a store that has not answered by then is unavailable.
func (b *Bucket) interrupted(ctx context.Context, name string) error {
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return &kindError{ErrUnavailable, fmt.Errorf("%s: no answer in time: %w", b.Locate(name), ctx.Err())}
	}
	return ctx.Err()
}

// explain gives an error of the library its place and kind.
func (b *Bucket) explain(name string, err error) error {
	if err == nil {
		return nil
	}
	place, host := b.Locate(name), b.client.EndpointURL().Host
	if own, ok := errors.AsType[*kindError](err); ok {
		return &kindError{own.kind, fmt.Errorf("%s: %w", place, own.cause)}
	}
	reply, answered := errors.AsType[minio.ErrorResponse](err)
	if answered {
		return explainReply(place, host, reply)
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return &kindError{nil, fmt.Errorf("%s: %s: %w\nIf its authority is a private one, name that one's certificate in AWS_CA_BUNDLE", place, host, err)}
	}
	if errors.Is(err, http.ErrSchemeMismatch) {
		return &kindError{nil, fmt.Errorf("%s: %s does not speak TLS\nIts endpoint starts with http://", place, host)}
	}
	return &kindError{ErrUnavailable, fmt.Errorf("%s: cannot reach %s: %w", place, host, err)}
}

// passingCodes are the errors that pass by themselves, whatever status they come with.
var passingCodes = []string{
	"InternalError", "SlowDown", "RequestTimeout", "OperationAborted", "ConditionalRequestConflict", "ExpiredToken",
	"IncompleteBody", "BadDigest", "XAmzContentSHA256Mismatch", "XMinioAdminBucketQuotaExceeded", "QuotaExceeded",
}

func explainReply(place, host string, reply minio.ErrorResponse) error {
	status := reply.StatusCode
	cause := fmt.Errorf("%s: %s answers %s: %w", place, host, reply.Code, reply)
	switch {
	case reply.Code == minio.NoSuchKey:
		return notFound(place)
	case reply.Code == minio.NoSuchBucket:
		cause = fmt.Errorf("%s: %s has no such bucket\nCreate the bucket first, or see to AWS_ENDPOINT_URL", place, host)
	case slices.Contains(passingCodes, reply.Code), status == http.StatusRequestTimeout, status == http.StatusTooManyRequests,
		status >= http.StatusInternalServerError && status != http.StatusNotImplemented:
		return &kindError{ErrUnavailable, cause}
	case status == http.StatusForbidden:
		cause = fmt.Errorf("%w\nSee to the keys, as in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and to what they are allowed", cause)
	case reply.Region != "" && (status == http.StatusMovedPermanently || status == http.StatusBadRequest):
		cause = fmt.Errorf("%w\nThe bucket is in the region %s; see to AWS_REGION", cause, reply.Region)
	}
	return &kindError{nil, cause}
}

// IsDenied reports whether S3 has refused a request to these keys.
func IsDenied(err error) bool { return replyOf(err).StatusCode == http.StatusForbidden }

// replyOf returns what the store answered, or the zero value if err is no answer.
func replyOf(err error) minio.ErrorResponse {
	if own, ok := errors.AsType[*kindError](err); ok {
		err = own.cause
	}
	reply, _ := errors.AsType[minio.ErrorResponse](err)
	return reply
}

// Prepare implements Store.
func (b *Bucket) Prepare(ctx context.Context) ([]string, error) {
	probe := workFolder + "/probe-" + rand.Text()
	put := func() error {
		upload := b.newUpload(ctx, probe, refuseByCondition)
		defer upload.Abort()
		return upload.Commit()
	}
	if err := put(); err != nil {
		return nil, err
	}
	err := put()
	_ = b.remove(ctx, probe) // keys that may not delete can still keep a store
	if errors.Is(err, ErrExists) {
		b.conditionWorks.Store(true)
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return []string{b.Locate("") + " does not honour If-None-Match, so two writers that start at the same moment may not notice each other"}, nil
}

// Stat implements Store.
func (b *Bucket) Stat(ctx context.Context, name string) (Object, error) {
	if err := checkName(name); err != nil {
		return Object{}, err
	}
	info, err := b.head(ctx, name, fewTries)
	return Object{name, info.Size, info.LastModified}, err
}

func (b *Bucket) head(ctx context.Context, name string, tries int) (info minio.ObjectInfo, err error) {
	err = b.try(ctx, name, tries, func() (err error) {
		info, err = b.client.StatObject(ctx, b.name, b.prefix+name, minio.StatObjectOptions{})
		return err
	})
	return info, err
}

// List implements Store.
func (b *Bucket) List(ctx context.Context, prefix string) (objects []Object, err error) {
	err = b.try(ctx, prefix, fewTries, func() error {
		objects = nil
		for info := range b.client.ListObjectsIter(ctx, b.name, minio.ListObjectsOptions{Prefix: b.prefix + prefix, Recursive: true, FetchOwner: new(false)}) {
			if info.Err != nil {
				return info.Err
			}
			// That leaves out the empty objects which consoles make for folders.
			if name := strings.TrimPrefix(info.Key, b.prefix); checkName(name) == nil {
				objects = append(objects, Object{name, info.Size, info.LastModified})
			}
		}
		return ctx.Err() // the library ends such a listing as if it were whole
	})
	if err != nil {
		return nil, err
	}
	sortByName(objects) // not every dialect does
	return objects, nil
}

// Delete implements Store.
func (b *Bucket) Delete(ctx context.Context, name string) error {
	if err := checkName(name); err != nil {
		return err
	}
	return b.remove(ctx, name)
}

func (b *Bucket) remove(ctx context.Context, name string) error {
	err := b.try(ctx, name, fewTries, func() error {
		return b.client.RemoveObject(ctx, b.name, b.prefix+name, minio.RemoveObjectOptions{})
	})
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}
