package restore

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/remote/link"
)

// Commands go out at either limit. A longer command goes alone, so that a query
// buffer never has to hold more than one of them.
const (
	pipelineCommands = 2000
	pipelineBytes    = lowestLimit - commandRest
)

// pipeline sends the commands of jobs to one database of one server.
type pipeline struct {
	*Restorer
	node *node
	db   int
	// source is set for slots that are moving to the node, and leads to their owner.
	source *pipeline
	// rehearsing has commands judged and not run. lastTried names the latest.
	rehearsing bool
	lastTried  []byte

	request []byte
	queued  []queued
	// broken is why nothing more can be sent.
	broken error
}

// heedFunc takes the reply to a job's command, and returns what is an error in it.
type heedFunc func(*job, link.Reply) error

type queued struct {
	job *job
	// heed is nil where any error reply is an error.
	heed heedFunc
}

func number(n int64) []byte { return strconv.AppendInt(nil, n, 10) }

// add queues a command.
func (p *pipeline) add(ctx context.Context, j *job, heed heedFunc, args ...[]byte) {
	size := 0
	for _, arg := range args {
		if !p.node.takes(ctx, len(arg)) {
			j.fail(errTooLarge)
			return
		}
		size += len(arg)
	}
	if p.rehearsing {
		if args, size = p.trialOf(j, args), 0; args == nil {
			return
		}
	}
	if len(p.queued) >= pipelineCommands || len(p.request)+size > p.bytes.Step(pipelineBytes) {
		p.flush(ctx)
	}
	if p.request == nil {
		p.request, p.node.spare = p.node.spare, nil
	}
	if p.source != nil {
		p.request, p.queued = aof.AppendCommand(p.request, "ASKING"), append(p.queued, queued{job: j})
	}
	p.request, p.queued = aof.AppendCommand(p.request, args...), append(p.queued, queued{j, heed})
}

// flush sends what is queued, and gives each job the first error of its commands.
// An interrupt keeps commands from being sent, but never replies from being read.
func (p *pipeline) flush(ctx context.Context) {
	if len(p.queued) == 0 {
		return
	}
	replies, err := p.exchange(ctx)
	for i, q := range p.queued {
		switch {
		case i >= len(replies):
			q.job.fail(err)
		case q.heed != nil:
			q.job.fail(q.heed(q.job, replies[i]))
		default:
			q.job.fail(replies[i].Err())
		}
	}
	if cap(p.request) <= 2*pipelineBytes {
		p.node.spare = p.request[:0]
	}
	p.queued, p.request = slices.Delete(p.queued, 0, len(p.queued)), nil
}

// exchange returns the replies, and the error of the commands that have none.
func (p *pipeline) exchange(ctx context.Context) ([]link.Reply, error) {
	if p.broken != nil || p.bytes.Wait(ctx, len(p.request)) != nil {
		return nil, errUnsent
	}
	switch err := p.node.use(ctx, p.db); {
	case link.IsRefusal(err):
		return nil, err
	case err != nil:
		p.broken = p.node.Wrap(err)
		return nil, errUnsent
	}
	for _, q := range p.queued {
		q.job.sent = true
	}
	send := p.node.conn.Pipeline
	if p.rehearsing {
		send = p.node.try
	}
	replies, err := send(p.request, len(p.queued))
	p.node.used = time.Now()
	if err != nil {
		p.node.close()
		p.broken = p.node.Wrap(err)
		return replies, fmt.Errorf("no answer, so it may or may not be there: %w", err)
	}
	return replies, nil
}
