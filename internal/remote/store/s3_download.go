package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"strings"

	"github.com/minio/minio-go/v7"
)

// Get implements Store. Where the connection breaks, the reader goes on from the same byte.
func (b *Bucket) Get(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	if length == 0 { // for which there is no Range
		_, err := b.Stat(ctx, name)
		return http.NoBody, err
	}
	d := &download{bucket: b, ctx: ctx, name: name, offset: offset, end: math.MaxInt64}
	if length != ToEnd {
		d.end = offset + min(length, math.MaxInt64-offset)
	}
	if err := b.try(ctx, name, fewTries, d.request); err != nil {
		return nil, err
	}
	return d, nil
}

type download struct {
	bucket      *Bucket
	ctx         context.Context
	name        string
	offset, end int64
	// etag is that of the object as it was first seen.
	etag string
	// body is nil while there is no connection.
	body io.ReadCloser
}

// request asks for the bytes that are still to come.
func (d *download) request() error {
	b := d.bucket
	var opts minio.GetObjectOptions
	if d.end < math.MaxInt64 {
		opts.Set("Range", fmt.Sprintf("bytes=%d-%d", d.offset, d.end-1))
	} else if d.offset > 0 {
		opts.Set("Range", fmt.Sprintf("bytes=%d-", d.offset))
	}
	body, info, header, err := b.client.GetObject(d.ctx, b.name, b.prefix+d.name, opts)
	switch {
	case replyOf(err).StatusCode == http.StatusRequestedRangeNotSatisfiable && d.etag == "":
		d.end = d.offset
		return nil
	case err != nil:
		return err
	case d.etag != "" && info.ETag != d.etag:
		err = errors.New("the object was replaced while it was being read")
	case d.offset > 0 && !strings.HasPrefix(header.Get("Content-Range"), fmt.Sprintf("bytes %d-", d.offset)):
		err = errors.New("the store does not give the range of bytes that it is asked for")
	}
	if err != nil {
		body.Close()
		return &kindError{nil, err}
	}
	if info.Size >= 0 {
		d.end = min(d.end, d.offset+info.Size)
	}
	d.body, d.etag = body, info.ETag
	return nil
}

func (d *download) Read(p []byte) (n int, err error) {
	if d.offset < d.end && len(p) > 0 {
		err = d.bucket.try(d.ctx, d.name, manyTries, func() (err error) {
			n, err = d.readOnce(p)
			return err
		})
	}
	if n == 0 && err == nil && d.offset >= d.end {
		err = io.EOF
	}
	return n, err
}

func (d *download) readOnce(p []byte) (int, error) {
	if d.body == nil {
		if err := d.request(); err != nil || d.body == nil {
			return 0, err
		}
	}
	n, err := d.body.Read(p[:min(int64(len(p)), d.end-d.offset)])
	d.offset += int64(n)
	if errors.Is(err, io.EOF) { // a body that is cut short has another error
		d.end, err = d.offset, nil
	}
	if err != nil {
		d.body.Close()
		d.body = nil
	}
	if n > 0 {
		return n, nil
	}
	return 0, err
}

func (d *download) Close() error {
	d.end = d.offset
	if d.body == nil {
		return nil
	}
	return d.body.Close()
}
