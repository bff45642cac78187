package live

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Commands go out at either limit.
const (
	pipelineCommands = 2000
	pipelineBytes    = 1 << 20
)

// pipeline loads keys into one database of one server.
type pipeline struct {
	*sender
	pipe   redis.Pipeliner
	queued []queued
	size   int
	// broken is why nothing more can be sent.
	broken error
}

type queued struct {
	job     *job
	command *redis.Cmd
	// heed takes the reply; without it, only an error counts.
	heed func(*job, *redis.Cmd)
}

func (p *pipeline) load(ctx context.Context, jobs []*job) error {
	var drafted []*job
	for _, j := range jobs {
		switch {
		case j.hasExpired(time.Now()):
		case p.needsCommands(j):
			drafted = append(drafted, j)
		default:
			p.restore(ctx, j)
		}
	}
	p.loadDrafts(ctx, drafted)
	p.flush(ctx)
	return p.broken
}

func (p *pipeline) needsCommands(j *job) bool {
	// Before Redis 5.0, RESTORE takes only a relative time, which would drift.
	drifts := j.key.HasExpiry && !p.Target.Has(target.RestoreOptions)
	return p.Commands || drifts || j.key.NoEvict || len(j.payload) > p.PieceSize && j.key.Type != rdb.TypeModule
}

func (p *pipeline) restore(ctx context.Context, j *job) {
	args := append(make([][]byte, 0, 8), []byte("RESTORE"), j.key.Name, number(0), j.payload)
	hasOptions := p.Target.Has(target.RestoreOptions)
	if j.key.HasExpiry {
		args[2], args = number(j.key.ExpireAt), append(args, []byte("ABSTTL"))
	}
	if p.Replace {
		args = append(args, []byte("REPLACE"))
	}
	if j.key.HasIdle && hasOptions {
		args = append(args, []byte("IDLETIME"), number(int64(min(j.key.Idle, 1<<40))))
	} else if j.key.HasFreq && hasOptions {
		args = append(args, []byte("FREQ"), number(int64(j.key.Freq)))
	}
	p.add(ctx, j, heedRestore, args...)
}

func heedRestore(j *job, reply *redis.Cmd) {
	// Redis 2.8 has no BUSYKEY.
	err := reply.Err()
	j.existed = isReply(err) && (redis.HasErrorPrefix(err, "BUSYKEY") || strings.Contains(err.Error(), "key name is busy"))
}

func number(n int64) []byte { return strconv.AppendInt(nil, n, 10) }

// add queues a command, whose arguments it keeps.
func (p *pipeline) add(ctx context.Context, j *job, heed func(*job, *redis.Cmd), args ...[]byte) {
	boxed := make([]any, len(args))
	boxed[0] = string(args[0])
	for i := 1; i < len(args); i++ {
		boxed[i] = args[i]
		p.size += len(args[i])
	}
	p.queued = append(p.queued, queued{j, redis.NewCmd(ctx, boxed...), heed})
	if len(p.queued) >= pipelineCommands || p.size >= p.bytes.step(pipelineBytes) {
		p.flush(ctx)
	}
}

// flush sends what is queued, and gives each job the first error of its commands.
func (p *pipeline) flush(ctx context.Context) {
	if p.broken == nil && len(p.queued) > 0 {
		p.execute(ctx)
	}
	for _, q := range p.queued {
		if q.heed != nil {
			q.heed(q.job, q.command)
		}
		switch err := q.command.Err(); {
		case q.job.err != nil:
		case isReply(err):
			q.job.err = err
		case p.broken != nil && (err != nil || q.command.Val() == nil):
			q.job.err = fmt.Errorf("no answer, so it may or may not be there: %w", p.broken)
		}
	}
	p.queued, p.size = slices.Delete(p.queued, 0, len(p.queued)), 0
}

func (p *pipeline) execute(ctx context.Context) {
	if p.broken = p.bytes.wait(ctx, p.size); p.broken != nil {
		return
	}
	for _, q := range p.queued {
		_ = p.pipe.Process(ctx, q.command) // it only queues
	}
	_, failure := p.pipe.Exec(ctx)
	for _, q := range p.queued {
		// A connection that could not be set up leaves its error on no command.
		if failure != nil && q.command.Err() == nil && q.command.Val() == nil {
			q.command.SetErr(failure)
		}
		if err := q.command.Err(); err != nil && !isReply(err) {
			p.broken = err
		}
	}
}
