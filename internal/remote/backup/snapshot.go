package backup

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/snapshot"
	"github.com/redisx/redisx/rdb"
)

// Snapshot describes one dump of a backup.
type Snapshot struct {
	endpoint.Master
	// Name is that of the file in the directory of a cluster's backup.
	Name   string
	Header rdb.Header
	// Size is in bytes before compression.
	Keys, Size int64
	// Stored is the size of the file, and SHA256 its hash.
	Stored int64
	SHA256 []byte
	// ReplicationID and Offset are the dump's place in the master's stream, if it says.
	ReplicationID string
	Offset        *int64
	// Checked is false for a format that is too new to read. It is kept all the same.
	Checked bool
	// Scanned says that it was read by SCAN, and so is of no single moment.
	Scanned bool

	warnings []string
}

// packing is what is done to a dump on its way to a file.
type packing struct {
	// suffix is a compression.Suffix.
	suffix     string
	recipients compression.Recipients
}

// take writes the snapshot of s.Endpoint to dst.
func (s *Snapshot) take(ctx context.Context, dst io.Writer, read snapshot.Options, how packing, progress func(more, total int64)) error {
	dump, err := snapshot.Open(ctx, s.Endpoint, read)
	if err != nil {
		return err
	}
	defer dump.Close()
	s.Scanned, s.warnings = dump.Scanned, dump.Warnings
	return s.save(dst, how, dump, func(more int64) { progress(more, dump.Size) })
}

// save checks, compresses and encrypts a dump as it arrives.
func (s *Snapshot) save(dst io.Writer, how packing, dump io.Reader, progress func(more int64)) error {
	hash := sha256.New()
	sealed, err := compression.Encrypt(writerFunc(func(p []byte) (int, error) {
		hash.Write(p)
		s.Stored += int64(len(p))
		return dst.Write(p)
	}), how.recipients)
	if err != nil {
		return err
	}
	packed, err := compression.NewWriter(sealed, how.suffix)
	if err != nil {
		return err
	}
	var writeErr error
	err = s.read(io.TeeReader(dump, writerFunc(func(p []byte) (n int, _ error) {
		s.Size += int64(len(p))
		progress(int64(len(p)))
		n, writeErr = packed.Write(p)
		return n, writeErr
	})), rdb.ReaderOptions{Deep: true})
	if closeErr := packed.Close(); writeErr != nil || err == nil && closeErr != nil {
		return cmp.Or(writeErr, closeErr)
	}
	// A failure of the link names the server already.
	if errors.As(err, new(*rdb.FormatError)) || errors.Is(err, rdb.ErrCorrupt) {
		err = s.Endpoint.Wrap(fmt.Errorf("snapshot: %w", err))
	}
	if err != nil {
		return &snapshotError{err}
	}
	err = sealed.Close()
	s.SHA256 = hash.Sum(nil)
	return err
}

// snapshotError is a dump that broke off, or is damaged.
type snapshotError struct{ error }

func (e *snapshotError) Unwrap() error { return e.error }

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// read takes a dump to its end, and notes what it says.
func (s *Snapshot) read(dump io.Reader, opts rdb.ReaderOptions) error {
	r, err := rdb.NewReader(dump, opts)
	if errors.Is(err, rdb.ErrUnsupported) {
		_, err = io.Copy(io.Discard, dump)
		return err
	}
	for err == nil {
		var record *rdb.Record
		if record, err = r.Next(); err == nil {
			s.note(record)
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

func (s *Snapshot) note(record *rdb.Record) {
	switch {
	case record.Kind == rdb.RecordKey:
		s.Keys++
	case record.Kind != rdb.RecordAux:
	case string(record.Name) == "repl-id":
		s.ReplicationID = string(record.Value)
	case string(record.Name) == "repl-offset":
		if offset, err := strconv.ParseInt(string(record.Value), 10, 64); err == nil {
			s.Offset = &offset
		}
	}
}
