package live

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/redisx/redisx/internal/db/commandform"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/rdb"
)

// A key that takes several commands is built under another name and renamed, so
// that no client sees half of it and a failure leaves the old value alone.

// draftLife is when the server removes the draft of a restore that was cut off.
const draftLife = 24 * time.Hour

var errDraftLost = errors.New("the server evicted or expired the key while it was being built")

// slotTags has a hash tag for each slot.
var slotTags = sync.OnceValue(func() *[slot.Count]string {
	var tags [slot.Count]string
	for n, missing := 0, slot.Count; missing > 0; n++ {
		if tag := "{" + strconv.Itoa(n) + "}"; tags[slot.Of([]byte(tag))] == "" {
			tags[slot.Of([]byte(tag))] = tag
			missing--
		}
	}
	return &tags
})

// draftName starts with the key where it can, so that the same ACL patterns fit.
func (p *pipeline) draftName(key []byte) []byte {
	name := fmt.Appendf(nil, "%s:redisx-%s", key, p.token)
	if p.cluster && slot.Of(name) != slot.Of(key) {
		name = append([]byte(slotTags()[slot.Of(key)]), name...)
	}
	return name
}

func (p *pipeline) loadDrafts(ctx context.Context, jobs []*job) {
	if len(jobs) == 0 {
		return
	}
	if !p.Replace {
		for _, j := range jobs {
			p.add(ctx, j, func(j *job, reply *redis.Cmd) { j.existed = reply.Val() == int64(1) }, []byte("EXISTS"), j.key.Name)
		}
		p.flush(ctx)
		jobs = slices.DeleteFunc(jobs, (*job).isSettled)
	}
	builder := &draftBuilder{}
	builder.send = func(args ...[]byte) { p.addPiece(ctx, builder, args) }
	builder.Writer = commandform.NewWriter(builder, p.Target)
	defer builder.Close()
	for _, j := range jobs {
		p.build(ctx, builder, j)
	}
	p.flush(ctx)
	for _, j := range jobs {
		p.commit(ctx, j)
	}
	p.flush(ctx)
	for _, j := range jobs {
		if j.isSettled() {
			p.add(ctx, j, nil, []byte("DEL"), j.draft)
		}
	}
}

func (p *pipeline) build(ctx context.Context, builder *draftBuilder, j *job) {
	if j.draft != nil {
		// An earlier attempt may have left some of it.
		p.add(ctx, j, nil, []byte("DEL"), j.draft)
	}
	j.draft = p.draftName(j.key.Name)
	builder.job, builder.pieceSize, builder.started = j, p.PieceSize, false
	builder.AssumeDB(0)
	err := builder.decoder.Decode(builder, &rdb.Key{Name: j.draft, NoEvict: j.key.NoEvict}, j.payload)
	if refusal, ok := errors.AsType[*rdb.CannotHoldError](err); ok {
		err = cannotHold(p.Target, refusal.Feature)
	}
	if j.err, j.expired = cmp.Or(j.err, err), err == nil && !builder.started; j.isSettled() {
		return
	}
	// A draft that vanished and was made again by a later piece has no expiry.
	p.add(ctx, j, func(j *job, reply *redis.Cmd) {
		if j.err == nil && reply.Val() == int64(0) {
			j.err = errDraftLost
		}
	}, []byte("PERSIST"), j.draft)
	if j.key.HasExpiry {
		p.add(ctx, j, nil, []byte("PEXPIREAT"), j.draft, number(j.key.ExpireAt))
	}
}

func (p *pipeline) addPiece(ctx context.Context, builder *draftBuilder, args [][]byte) {
	j := builder.job
	if p.add(ctx, j, nil, args...); !builder.started {
		builder.started = true
		p.add(ctx, j, nil, []byte("PEXPIRE"), j.draft, number(draftLife.Milliseconds()))
	}
}

func (p *pipeline) commit(ctx context.Context, j *job) {
	heed := func(j *job, reply *redis.Cmd) {
		if j.existed = reply.Val() == int64(0); reply.Err() != nil {
			j.hasExpired(time.Now())
		}
	}
	switch {
	case j.isSettled():
	case p.Replace:
		p.add(ctx, j, heed, []byte("RENAME"), j.draft, j.key.Name)
	default:
		p.add(ctx, j, heed, []byte("RENAMENX"), j.draft, j.key.Name)
	}
}

// draftBuilder is a commandform.Writer that cuts long strings, and is its own
// commandform.Output.
type draftBuilder struct {
	*commandform.Writer
	decoder   rdb.PayloadDecoder
	send      func(args ...[]byte)
	job       *job
	pieceSize int
	started   bool

	args [][]byte
	// owed is the bytes that the last argument still lacks.
	owed int64
}

// Element implements rdb.Sink.
func (b *draftBuilder) Element(e *rdb.Element) error {
	if e.Kind == rdb.ElementItem && e.ExpireAt != 0 && e.ExpireAt <= time.Now().UnixMilli() {
		// Its expiry could empty the draft, which would count as lost.
		return nil
	}
	if b.job.key.Type != rdb.TypeString || len(e.Value) <= b.pieceSize || b.job.hasMetadata {
		return cmp.Or(b.Writer.Element(e), b.Err())
	}
	for piece := range slices.Chunk(e.Value, b.pieceSize) {
		b.send([]byte("APPEND"), b.job.draft, bytes.Clone(piece))
	}
	return b.Err()
}

// Begin implements commandform.Output.
func (b *draftBuilder) Begin(count int) { b.args = make([][]byte, 0, count) }

// Arg implements commandform.Output.
func (b *draftBuilder) Arg(arg []byte) { b.keep(append([]byte{}, arg...)) }

// ArgString implements commandform.Output.
func (b *draftBuilder) ArgString(arg string) { b.keep([]byte(arg)) }

// ArgInt implements commandform.Output.
func (b *draftBuilder) ArgInt(n int64) { b.keep(number(n)) }

// BeginArg implements commandform.Output.
func (b *draftBuilder) BeginArg(size int64) {
	b.owed = size
	b.keep(make([]byte, 0, size))
}

// Write implements commandform.Output.
func (b *draftBuilder) Write(piece []byte) (int, error) {
	last := len(b.args) - 1
	arg := append(b.args[last], piece...)
	b.args, b.owed = b.args[:last], b.owed-int64(len(piece))
	b.keep(arg)
	return len(piece), nil
}

// Err implements commandform.Output. The first refusal ends a key.
func (b *draftBuilder) Err() error { return b.job.err }

func (b *draftBuilder) keep(arg []byte) {
	if b.args = append(b.args, arg); len(b.args) == cap(b.args) && b.owed == 0 {
		b.send(b.args...)
	}
}
