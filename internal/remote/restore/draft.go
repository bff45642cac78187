package restore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/db/commandform"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/remote/link"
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

// DraftSuffix ends the names of the temporary keys of a run.
func DraftSuffix(token string) string { return ":redisx-" + token }

// draftName starts with the key where it can, so that the same ACL patterns fit.
func (p *pipeline) draftName(key []byte) []byte {
	name := slices.Concat(key, []byte(DraftSuffix(p.token)))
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
		p.findExisting(ctx, jobs)
	}
	p.buildAll(ctx, jobs)
	p.flush(ctx)
	// Whole drafts get their names even after an interrupt.
	ctx = context.WithoutCancel(ctx)
	if p.source != nil {
		p.commitInMovingSlots(ctx, jobs)
	} else {
		p.commit(ctx, jobs)
	}
	p.flush(ctx)
	for _, j := range jobs {
		if j.draft != nil {
			p.add(ctx, j, heedDiscard, []byte("DEL"), j.draft)
		}
	}
	p.flush(ctx)
}

func (p *pipeline) buildAll(ctx context.Context, jobs []*job) {
	builder := &draftBuilder{pieceSize: min(p.PieceSize, p.node.limit.passes), longestString: p.node.limit.longestString}
	builder.send = func(args ...[]byte) { p.addPiece(ctx, builder, args) }
	builder.Writer = commandform.NewWriter(builder, p.Target)
	defer builder.Close()
	for j := range unsettled(jobs) {
		p.build(ctx, builder, j)
	}
}

func (p *pipeline) build(ctx context.Context, builder *draftBuilder, j *job) {
	mayExist := j.draft != nil || p.Token != ""
	j.draft = p.draftName(j.key.Name)
	if mayExist {
		// An earlier attempt may have left some of it.
		p.add(ctx, j, nil, []byte("DEL"), j.draft)
	}
	builder.job, builder.started = j, false
	builder.AssumeDB(0)
	var err error
	if j.loan != nil {
		err = j.loan.feed(builder)
	} else {
		err = builder.decoder.Decode(builder, &rdb.Key{Name: j.draft, NoEvict: j.key.NoEvict}, j.payload)
	}
	if refusal, ok := errors.AsType[*rdb.CannotHoldError](err); ok {
		err = cannotHold(p.Target, refusal.Feature)
	}
	j.fail(err)
	j.expired = j.err == nil && !builder.started
	if j.isSettled() {
		return
	}
	p.add(ctx, j, heedPersist, []byte("PERSIST"), j.draft)
	if j.key.HasExpiry {
		p.add(ctx, j, nil, []byte("PEXPIREAT"), j.draft, number(j.key.ExpireAt))
	}
}

// heedPersist notices a draft that vanished and was made again by a later piece,
// as that has no expiry.
func heedPersist(_ *job, reply link.Reply) error {
	if reply.IsInt(0) {
		return errDraftLost
	}
	return reply.Err()
}

func (p *pipeline) addPiece(ctx context.Context, builder *draftBuilder, args [][]byte) {
	j := builder.job
	p.add(ctx, j, nil, args...)
	if !builder.started {
		builder.started = true
		p.add(ctx, j, nil, []byte("PEXPIRE"), j.draft, number(draftLife.Milliseconds()))
	}
}

func (p *pipeline) renameCommand() []byte {
	if p.Replace {
		return []byte("RENAME")
	}
	return []byte("RENAMENX")
}

func (p *pipeline) commit(ctx context.Context, jobs []*job) {
	for j := range unsettled(jobs) {
		p.add(ctx, j, heedCommit, p.renameCommand(), j.draft, j.key.Name)
	}
}

func heedCommit(j *job, reply link.Reply) error {
	switch {
	case reply.Err() != nil:
		j.hasExpired(time.Now()) // which takes the draft with it
	case reply.IsInt(0):
		j.existed = true
	default:
		j.draft = nil
	}
	return reply.Err()
}

func heedDiscard(j *job, reply link.Reply) error {
	if reply.Err() == nil {
		j.draft = nil
	}
	return reply.Err()
}

// discardDrafts deletes the drafts that an interrupt, a lost connection or a
// moving slot has left behind.
func (s *Restorer) discardDrafts(ctx context.Context, b *batch) {
	var drafts []*job
	for _, j := range b.jobs {
		if j.draft != nil && j.sent {
			drafts = append(drafts, &job{key: rdb.Key{Name: j.draft}})
		}
	}
	// Each draft that is left has the error.
	_ = s.deliver(context.WithoutCancel(ctx), b.db, drafts, (*pipeline).delete)
	if slices.ContainsFunc(drafts, (*job).isSettled) {
		s.warn(fmt.Sprintf("temporary keys that fit *:redisx-%s may be left in database %d", s.token, b.db))
	}
}

// delete is the step that deletes keys.
func (p *pipeline) delete(ctx context.Context, jobs []*job) {
	for _, j := range jobs {
		p.add(ctx, j, nil, []byte("DEL"), j.key.Name)
	}
}

// draftBuilder is a commandform.Writer that cuts long strings, and is its own
// commandform.Output.
type draftBuilder struct {
	*commandform.Writer
	decoder rdb.PayloadDecoder
	send    func(args ...[]byte)
	job     *job
	started bool
	// longestString is 0 if the server does not tell it.
	pieceSize, longestString int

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
	if b.longestString > 0 && len(e.Value) > b.longestString {
		return errTooLarge
	}
	for piece := range slices.Chunk(e.Value, b.pieceSize) {
		b.send([]byte("APPEND"), b.job.draft, piece)
		if b.Err() != nil {
			break
		}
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
	b.args = append(b.args, arg)
	if len(b.args) == cap(b.args) && b.owed == 0 {
		b.send(b.args...)
	}
}
