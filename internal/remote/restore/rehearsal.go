package restore

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/rdb"
)

// A dry run queues its writes in a transaction, which it then discards. A server
// judges a command as it queues it: the user's rights, a full memory, a failed save,
// too few replicas. No EXEC is ever sent, so nothing can be written.

var errNoModules = errors.New("it is the value of a module, and the server has no modules")

// rehearsalState is what a dry run can find out on a server.
type rehearsalState struct {
	// queues says that the user may open and discard a transaction.
	queues bool
	// noModules is false where the server does not tell.
	noModules bool
}

// prepareRehearsal uses a connection of its own, which may be left in a transaction.
func (s *Restorer) prepareRehearsal(ctx context.Context, n *node) error {
	conn, err := n.Connect(ctx)
	if err != nil {
		return n.Wrap(err)
	}
	defer conn.Close()
	modules, err := conn.Do("MODULE", "LIST")
	n.rehearsal.noModules = err == nil && len(modules.Elems) == 0
	_, err = conn.Do("MULTI")
	if err == nil {
		_, err = conn.Do("DISCARD")
	}
	if n.rehearsal.queues = err == nil; err != nil {
		s.warn("the server refuses MULTI or DISCARD, so the dry run cannot tell whether it would take writes")
	}
	return nil
}

// sendRehearsal is send for a dry run.
func (s *Restorer) sendRehearsal(ctx context.Context, b *batch) error {
	err := s.deliver(ctx, b.db, b.jobs, (*pipeline).rehearse)
	if err == nil && s.fallBackToCommands(b.jobs) {
		err = s.deliver(ctx, b.db, b.jobs, (*pipeline).rehearse)
	}
	for _, j := range b.jobs {
		if j.unseen != nil && !j.isSettled() {
			s.warn("the server refuses EXISTS, so the dry run takes every key for a new one")
		}
		if j.key.Type == rdb.TypeModule && !j.isSettled() {
			s.warn("only the server's modules can judge their values, so the dry run takes it that they will load")
		}
	}
	return cmp.Or(err, s.count(b.jobs))
}

// rehearse is the step of a dry run. It meets the refusals in the order that load would.
func (p *pipeline) rehearse(ctx context.Context, jobs []*job) {
	p.findExisting(ctx, jobs)
	for _, j := range jobs {
		j.found, j.existed, j.unseen = j.existed, false, nil
		if link.IsDenied(j.err) {
			j.unseen, j.err = j.err, nil
		}
	}
	p.rehearsing = true
	others := p.restoreWhole(ctx, slices.Collect(unsettled(jobs)))
	for _, j := range others {
		if !p.Replace {
			j.existed, j.err = j.found, j.unseen
		}
	}
	p.buildAll(ctx, others)
	p.commit(ctx, others)
	p.flush(ctx)
	for _, j := range jobs {
		j.draft = nil
		j.existed = j.existed || j.found && !p.Replace && !j.isSettled()
		if j.key.Type == rdb.TypeModule && p.node.rehearsal.noModules && !j.isSettled() {
			j.err = errNoModules
		}
	}
}

// trialOf returns a small command that the server judges as it would the real one, or
// nil if none is needed. Queued commands take memory, for which it might evict keys.
func (p *pipeline) trialOf(j *job, args [][]byte) [][]byte {
	const longestValue = 64
	repeats := len(p.queued) > 0 && p.queued[len(p.queued)-1].job == j && bytes.Equal(p.lastTried, args[0])
	if repeats || !p.node.rehearsal.queues || p.source != nil {
		return nil
	}
	p.lastTried = args[0]
	const mostArgs = 16 // more than any of these commands needs
	trial := slices.Clone(args[:min(len(args), mostArgs)])
	for i, arg := range trial {
		if !bytes.Equal(arg, j.key.Name) && !bytes.Equal(arg, j.draft) {
			trial[i] = arg[:min(len(arg), longestValue)]
		}
	}
	return trial
}

// try returns the replies that commands get on being queued. It sends them only
// once the server has confirmed the transaction.
func (n *node) try(request []byte, count int) ([]link.Reply, error) {
	_, err := n.conn.Do("MULTI")
	if link.IsRefusal(err) {
		return slices.Repeat([]link.Reply{{Kind: '-', Text: err.Error()}}, count), nil
	} else if err != nil {
		return nil, err
	}
	replies, err := n.conn.Pipeline(request, count)
	for i, reply := range replies {
		// This is about the transaction, which a real run does not have.
		if link.IsRefusal(reply.Err(), "CROSSSLOT") {
			replies[i] = link.Reply{}
		}
	}
	if err == nil {
		_, err = n.conn.Do("DISCARD")
	}
	return replies, err
}

func (s *Restorer) rehearseLibrary(ctx context.Context, n *node, code string) (loaded bool, err error) {
	name, _ := script.LibraryName(code) // only the server can judge the code
	listed, err := n.do(ctx, "FUNCTION", "LIST", "LIBRARYNAME", name)
	if err != nil && !link.IsDenied(err) {
		return false, err
	}
	loaded = s.Replace || len(listed.Elems) == 0
	if !n.rehearsal.queues {
		return loaded, nil
	}
	replies, err := n.try(aof.AppendCommand(nil, "FUNCTION", "LOAD", name), 1)
	if err != nil {
		n.close()
		return false, err
	}
	return loaded, replies[0].Err()
}
