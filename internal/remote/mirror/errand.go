package mirror

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/remote/link"
)

// errand is commands on one key of the target that may be run twice, so it can follow
// the key wherever its slot moves.
type errand struct {
	db       int
	name     []byte
	commands [][]byte
	// importer is where an ASK has sent it.
	importer *node
	// reply is the first error of its commands, or else the last reply.
	reply link.Reply
}

func newErrand(command string, db int, name []byte) *errand {
	return &errand{db: db, name: name, commands: [][]byte{aof.AppendCommand(nil, []byte(command), name)}}
}

func describeKey[T string | []byte](db int, name T) string {
	const longest = 100
	return fmt.Sprintf("key %s in database %d", terminal.Escape(name[:min(len(name), longest)]), db)
}

// run returns once every errand has succeeded. With together set, they are one transaction.
func (d *destination) run(ctx context.Context, errands []*errand, together bool) error {
	const patience = 5 * time.Second
	errands = slices.Clone(errands)
	for start := time.Now(); len(errands) > 0; {
		shares := make([][]*errand, len(d.nodes))
		for _, e := range errands {
			n := cmp.Or(e.importer, d.ownerOf(d.slotOf(e.name)))
			shares[n.index] = append(shares[n.index], e)
		}
		errands = errands[:0]
		for i, share := range shares {
			refused, err := d.attempt(ctx, d.nodes[i], share, together)
			if err != nil {
				return err
			}
			errands = append(errands, refused...)
		}
		if len(errands) > 0 && time.Since(start) > patience {
			return setback{fmt.Errorf("%s: %w", describeKey(errands[0].db, errands[0].name), errands[0].reply.Err())}
		}
		if d.moved {
			if err := cmp.Or(wait.For(ctx, 5*time.Millisecond), d.readSlots(ctx)); err != nil {
				return err
			}
		}
	}
	return nil
}

// attempt returns the errands that must go elsewhere, or wait.
func (d *destination) attempt(ctx context.Context, n *node, errands []*errand, together bool) (refused []*errand, err error) {
	if err := n.carry(ctx, errands, together); err != nil {
		return nil, err
	}
	for _, e := range errands {
		err := e.reply.Err()
		if err == nil {
			continue
		} else if !isRedirection(err) {
			return nil, refusedWrite(n.refusal(describeKey(e.db, e.name), err))
		}
		refused = append(refused, e)
		// ASK names the slot and an address, which has no brackets around IPv6.
		words := strings.Fields(err.Error())
		if e.importer != nil || !link.IsRefusal(err, "ASK") || len(words) != 3 {
			e.importer, d.moved = nil, true
			continue
		}
		colon := strings.LastIndexByte(words[2], ':')
		e.importer = d.nodeAt(n.Peer(strings.Trim(words[2][:max(colon, 0)], "[]"), words[2][colon+1:]))
		if e.importer == nil {
			return nil, setback{errMastersChanged}
		}
	}
	return refused, nil
}

// carry sends errands to one server, and gives each its reply.
func (n *node) carry(ctx context.Context, errands []*errand, together bool) error {
	if len(errands) == 0 {
		return nil
	}
	if err := n.revive(ctx); err != nil {
		return err
	}
	var request []byte
	var senders []*errand
	add := func(e *errand, command []byte) { request, senders = append(request, command...), append(senders, e) }
	if together {
		add(errands[0], multiCommand)
	}
	for _, e := range errands {
		e.reply = link.Reply{}
		if e.db != n.db {
			n.db = e.db
			add(e, aof.AppendCommand(nil, "SELECT", strconv.Itoa(e.db)))
		}
		for _, command := range e.commands {
			if e.importer != nil {
				add(e, askingCommand)
			}
			add(e, command)
		}
	}
	if together {
		add(errands[0], execCommand)
	}
	replies, err := n.exchange(request, len(senders))
	if err != nil {
		return err
	}
	if last := len(replies) - 1; together && len(replies[last].Elems) == last-1 {
		replies, senders = replies[last].Elems, senders[1:]
	}
	for i, reply := range replies {
		// An aborted transaction has its cause in another reply.
		if e := senders[i]; e.reply.Err() == nil && !link.IsRefusal(reply.Err(), "EXECABORT") {
			e.reply = reply
		}
	}
	last := replies[len(replies)-1]
	if together && last.Err() != nil && !slices.ContainsFunc(errands, func(e *errand) bool { return e.reply.Err() != nil }) {
		return setback{n.Wrap(last.Err())}
	}
	return nil
}

var (
	multiCommand  = aof.AppendCommand(nil, "MULTI")
	execCommand   = aof.AppendCommand(nil, "EXEC")
	askingCommand = aof.AppendCommand(nil, "ASKING")
)
