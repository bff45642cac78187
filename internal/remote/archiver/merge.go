package archiver

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/archive"
)

// windows are the spans of the clock within which segments are merged once they have
// passed. A quiet day so ends as 24 objects, and each byte is written four times at most.
var windows = []time.Duration{time.Hour, 2 * time.Minute, 10 * time.Second}

// window is one such span. The zero window stands for one that has not passed.
type window struct{ length, number int64 }

func windowOf(p archive.Part, now int64) window {
	for _, span := range windows {
		if length := span.Milliseconds(); p.To/length < now/length {
			return window{length, p.To / length}
		}
	}
	return window{}
}

// planMerges returns the runs of small segments that are each to become one.
func planMerges(c *archive.Chain, now time.Time, isReadable func(archive.Part) bool) (runs [][]archive.Part) {
	if len(c.Segments) == 0 {
		return nil
	}
	// While the chain goes on, the rest of a window may still be in the spool.
	reached := max(c.Tip().To, now.Add(-windows[0]).UnixMilli())
	var run []archive.Part
	var size int64
	end := func() {
		if len(run) > 1 {
			runs = append(runs, run)
		}
		run, size = nil, 0
	}
	// The last segment may be an idle one, which is yet to grow.
	for _, p := range c.Segments[:len(c.Segments)-1] {
		if p.Stored >= largestSegment/2 || windowOf(p, reached) == (window{}) || !isReadable(p) {
			end()
			continue
		}
		if n := len(run); n > 0 {
			last := run[n-1]
			atBase := slices.ContainsFunc(c.Bases, func(base archive.Part) bool { return base.To == p.From })
			if atBase || !p.Follows(last) || p.Flags != last.Flags || windowOf(p, reached) != windowOf(last, reached) || size+p.Stored > largestSegment {
				end()
			}
		}
		run, size = append(run, p), size+p.Stored
	}
	end()
	return runs
}

func (u *upkeep) merge(ctx context.Context, now time.Time) error {
	hasKey := len(compression.IdentitiesFrom(ctx)) > 0
	isReadable := func(p archive.Part) bool {
		return !u.damaged[p.Name()] && (!p.Encrypted || p.IsIdle() || hasKey || u.recent.get(p) != nil)
	}
	for _, c := range u.vault.index().Kept() {
		for _, run := range planMerges(c, now, isReadable) {
			if err := u.mergeRun(ctx, c, run, now); err != nil {
				return err
			}
		}
	}
	return nil
}

// mergeRun deletes the segments only once the one that joins them is durable.
func (u *upkeep) mergeRun(ctx context.Context, c *archive.Chain, run []archive.Part, now time.Time) error {
	var frames []byte
	for _, p := range run {
		more, err := u.framesOf(ctx, p)
		isDamaged := errors.Is(err, source.ErrDamaged)
		if isDamaged {
			u.log.alarm(err.Error())
			u.askForRenewal(c, "its chain is damaged", now)
		}
		if isDamaged || errors.Is(err, compression.ErrEncrypted) {
			u.damaged[p.Name()] = true
			return nil
		} else if err != nil {
			return err
		}
		frames = append(frames, more...)
	}
	first, merged := run[0], run[len(run)-1]
	merged.From, merged.Offset, merged.Size = first.From, first.Offset, merged.End()-first.Offset
	object, err := merged.SealFrames(frames, u.opts.Recipients)
	if err == nil {
		err = u.vault.put(ctx, merged.Name(), merged.Stored, bytes.NewReader(object))
	}
	if err != nil {
		return err
	}
	err = u.deleteParts(ctx, run)
	u.recent.add(merged, frames)
	return err
}

// framesOf returns a segment's compressed content.
func (u *upkeep) framesOf(ctx context.Context, p archive.Part) ([]byte, error) {
	if frames := u.recent.get(p); frames != nil || p.IsIdle() {
		return frames, nil
	}
	object, err := u.vault.reader.Fetch(ctx, p)
	if err != nil || !p.Encrypted {
		return object, err
	}
	return archive.Decrypt(ctx, object)
}

// recent keeps the content of the latest small segments that are encrypted, so that an
// archiver with only the public key can merge those that it has written itself.
type recent struct {
	mutex  sync.Mutex
	frames map[string][]byte
	order  []string
	size   int
}

func (r *recent) add(p archive.Part, frames []byte) {
	const room = 32 << 20
	if !p.Encrypted || p.IsIdle() || p.Stored >= largestSegment/2 {
		return
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.frames == nil {
		r.frames = map[string][]byte{}
	}
	r.frames[p.Name()], r.order, r.size = bytes.Clone(frames), append(r.order, p.Name()), r.size+len(frames)
	for r.size > room {
		r.remove(r.order[0])
	}
}

func (r *recent) remove(name string) {
	r.size -= len(r.frames[name])
	delete(r.frames, name)
	r.order = slices.DeleteFunc(r.order, func(other string) bool { return other == name })
}

func (r *recent) get(p archive.Part) []byte {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.frames[p.Name()]
}

func (r *recent) drop(p archive.Part) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.remove(p.Name())
}
