package archive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"filippo.io/age"
	"github.com/klauspost/compress/zstd"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/store"
	"github.com/redisx/redisx/internal/repair"
	"github.com/redisx/redisx/rdb"
)

// recipientsFor returns those for what is saved of a part: the owners of the keys that open it.
func recipientsFor(ctx context.Context, p Part) (recipients compression.Recipients, canRead bool) {
	for _, identity := range compression.IdentitiesFrom(ctx) {
		if key, ok := identity.(*age.X25519Identity); ok && p.Encrypted {
			recipients = append(recipients, key.Recipient())
		}
	}
	return recipients, !p.Encrypted || len(recipients) > 0
}

// salvageSegment keeps the frames that are sound, if there is an object at all.
func (m *mender) salvageSegment(ctx context.Context, p Part, object []byte, cause string) error {
	account := &repair.RepairedPart{Path: m.Store.Locate(logName(p.Chain))}
	recipients, canRead := recipientsFor(ctx, p)
	if !canRead {
		object, cause = nil, cause+", and without a secret key of age nothing in it can be saved"
	} else if p.Encrypted {
		object, _ = Decrypt(ctx, object) // what comes before the damage
	}
	frames, firstLoss := soundFrames(object)
	lost, at := p.Size, p.Offset
	for i, f := range frames {
		if lost, account.Commands = lost-f.size, account.Commands+f.commands; i < firstLoss {
			at += f.size
		}
	}
	if lost < 0 || lost == 1 { // it is not the segment that its name describes
		frames, firstLoss, lost, at, account.Commands = nil, 0, p.Size, p.Offset, 0
	}
	if lost > 0 {
		p.Flags |= Lost
		frames = slices.Insert(frames, firstLoss, frame{packed: filler(lost)})
		account.Gaps = []repair.Gap{{Start: at, End: at + lost, Cause: cause, TimeBefore: p.From / 1000, TimeAfter: p.To / 1000}}
	} else {
		account.Notes = []string{fmt.Sprintf("at offset %d %s, but no command is lost", p.Offset, cause)}
	}
	m.report.Parts = append(m.report.Parts, account)
	var joined []byte
	for _, f := range frames {
		joined = append(joined, f.packed...)
	}
	mended, err := p.SealFrames(joined, recipients)
	if err != nil {
		return err
	}
	return m.put(ctx, p.Name(), bytes.NewReader(mended))
}

// frame is a piece of a segment that is sound by its own checksum.
type frame struct {
	packed         []byte
	size, commands int64
}

const zstdMagic = "\x28\xb5\x2f\xfd"

// soundFrames also returns how many of them come before the first damage.
func soundFrames(packed []byte) (frames []frame, firstLoss int) {
	intact := true
	for len(packed) > 0 {
		f, sound := readFrame(packed)
		if sound {
			frames, packed = append(frames, f), packed[len(f.packed):]
		} else if next := bytes.Index(packed[1:], []byte(zstdMagic)); next >= 0 {
			packed = packed[1+next:]
		} else {
			packed = nil
		}
		if intact = intact && sound; intact {
			firstLoss++
		}
	}
	return frames, firstLoss
}

// readFrame reads the frame at the start of packed.
func readFrame(packed []byte) (f frame, sound bool) {
	f.packed = packed[:frameLength(packed)]
	content, err := compression.NewReader(bytes.NewReader(f.packed))
	if err != nil {
		return f, false
	}
	defer content.Close()
	log := aof.NewReader(content, aof.ReaderOptions{})
	for _, err = log.Next(); err == nil; _, err = log.Next() {
		f.commands++
	}
	f.size = log.Offset()
	return f, err == io.EOF && len(f.packed) > 0 //nolint:errorlint // only a bare EOF is a clean end
}

// filler returns frames with comments of exactly a size, which is at least 2.
func filler(size int64) (frames []byte) {
	const line = 512
	var log []byte
	for size > 0 {
		length := size
		if size > line+1 {
			length = line
		}
		log, size = append(log, ("#lost" + strings.Repeat(" ", line))[:length-1]+"\n"...), size-length
		if len(log) >= FrameSize-2*line || size == 0 {
			frames, log = AppendFrame(frames, log), log[:0]
		}
	}
	return frames
}

// salvageBase has the repair of dumps keep what it can of a base.
func (m *mender) salvageBase(ctx context.Context, base Part) (Part, error) {
	path := m.Store.Locate(base.Name())
	recipients, canRead := recipientsFor(ctx, base)
	if !canRead {
		return base, fmt.Errorf("%s is damaged, and it takes a secret key of age to save some of it; give one with --identity", path)
	}
	damaged, remove, err := m.unpackLeniently(ctx, base)
	if err != nil {
		return base, err
	}
	defer remove()
	scratch, err := os.MkdirTemp("", "redisx-repair")
	if err != nil {
		return base, err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	opts, mended := repair.RepairOptions{OpenOptions: m.opts.OpenOptions, KeepPartial: m.opts.KeepPartial}, filepath.Join(scratch, "base.rdb")
	opts.Stdin = damaged
	report, err := repair.Repair(durable.WithFS(ctx, durable.OS), "-", mended, opts)
	if errors.Is(err, source.ErrDamaged) || errors.Is(err, fit.ErrRefused) || errors.Is(err, source.ErrNotRecognized) || err == nil && report.Shape != source.ShapeRDB {
		m.note("nothing can be saved of %s, so the chain now starts with no keys", path)
		return m.emptyBase(ctx, base)
	} else if err != nil {
		return base, err
	}
	if report.Changed() {
		base.Flags |= Lost
		repair.MarkIncomplete(&m.report)
	}
	account := report.Parts[0]
	account.Path, account.Notes = path, append(account.Notes, errChecksum.Error())
	m.report.Parts = append(m.report.Parts, account)
	object, err := os.Create(filepath.Join(scratch, "object"))
	if err != nil {
		return base, err
	}
	defer object.Close()
	dump, err := os.Open(mended)
	if err != nil {
		return base, err
	}
	defer dump.Close()
	err = base.SealDump(object, recipients, func(dst io.Writer) error {
		_, err := io.Copy(dst, dump)
		return err
	})
	if err != nil {
		return base, err
	}
	return base, m.put(ctx, base.Name(), io.NewSectionReader(object, 0, base.Stored))
}

// unpackLeniently returns the dump as far as it can be decompressed. It passes over the
// checksum of zstd, which would cost the last block, as a dump has its own.
func (m *mender) unpackLeniently(ctx context.Context, base Part) (io.Reader, func(), error) {
	scratch, remove, err := durable.Scratch()
	if err != nil {
		return nil, nil, err
	}
	object, err := m.Store.Get(ctx, base.Name(), 0, store.ToEnd)
	if err == nil {
		_, err = io.Copy(scratch, object)
		_ = object.Close() // it was only read
	}
	if err != nil {
		remove()
		return nil, nil, err
	}
	var frames io.Reader = io.NewSectionReader(scratch, 0, base.Stored)
	if base.Encrypted {
		if frames, err = age.Decrypt(frames, compression.IdentitiesFrom(ctx)...); err != nil {
			frames = bytes.NewReader(nil)
		}
	}
	// The options are constants, so there is no error.
	decoder, _ := zstd.NewReader(frames, zstd.IgnoreChecksum(true), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(8*FrameSize))
	return upToDamage{decoder}, func() { decoder.Close(); remove() }, nil
}

// upToDamage ends where its reader fails.
type upToDamage struct{ io.Reader }

func (r upToDamage) Read(b []byte) (int, error) {
	n, err := r.Reader.Read(b)
	if err != nil {
		err = io.EOF
	}
	return n, err
}

// emptyBase takes the place of one that is lost, so that the log can still be read.
func (m *mender) emptyBase(ctx context.Context, base Part) (Part, error) {
	repair.MarkIncomplete(&m.report)
	var dump bytes.Buffer
	w, err := rdb.NewWriter(&dump, rdb.WriterOptions{Format: rdb.Format{Dialect: rdb.Redis, Version: 9}})
	if err == nil {
		err = w.Close()
	}
	if err != nil {
		return base, err
	}
	base.Size, base.Flags = int64(dump.Len()), Lost
	object, err := base.SealFrames(AppendFrame(nil, dump.Bytes()), nil)
	if err != nil {
		return base, err
	}
	return base, m.put(ctx, base.Name(), bytes.NewReader(object))
}
