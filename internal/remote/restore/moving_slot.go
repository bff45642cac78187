package restore

import (
	"context"
	"fmt"

	"github.com/redisx/redisx/internal/remote/link"
)

// While a slot moves, its owner sends each key that it lacks to the importer with
// ASK, and so a draft is built there. The importer refuses a command on two keys
// unless it has both. This script makes the second and renames in one step. With
// no ARGV it changes nothing, and shows whether it would be allowed.
const renameScript = `redis.call('RENAME', KEYS[1], KEYS[1])
local made = redis.call('SET', ARGV[1] or KEYS[1], '', 'NX')
if not ARGV[1] or not made and ARGV[2] == 'RENAMENX' then return 0 end
redis.call('RENAME', KEYS[1], ARGV[1])
return 1`

func (p *pipeline) commitInMovingSlots(ctx context.Context, jobs []*job) {
	for j := range unsettled(jobs) {
		p.add(ctx, j, heedScriptTrial, []byte("EVAL"), []byte(renameScript), number(1), j.draft)
	}
	p.flush(ctx)
	// An old value that the owner still has would hide the new one, and then move over it.
	for j := range unsettled(jobs) {
		if p.Replace {
			p.source.add(ctx, j, heedOwner, []byte("DEL"), j.key.Name)
		} else {
			p.source.add(ctx, j, heedOwnerExists, []byte("EXISTS"), j.key.Name)
		}
	}
	p.source.flush(ctx)
	for j := range unsettled(jobs) {
		p.add(ctx, j, heedCommit, []byte("EVAL"), []byte(renameScript), number(1), j.draft, j.key.Name, p.renameCommand())
	}
}

// heedScriptTrial has the key wait for the end of the move if scripts are refused.
func heedScriptTrial(j *job, reply link.Reply) error {
	if reply.Err() == nil {
		return nil
	}
	return link.Refusal(fmt.Sprintf("TRYAGAIN its slot is moving, and EVAL fails: %v", reply.Err()))
}

// heedOwner passes only if the slot is still moving, or the owner had the key.
func heedOwner(_ *job, reply link.Reply) error {
	switch err := reply.Err(); {
	case reply.IsInt(0):
		return link.Refusal("TRYAGAIN its slot has stopped moving")
	case link.IsRefusal(err, "ASK"):
		return nil
	default:
		return err
	}
}

func heedOwnerExists(j *job, reply link.Reply) error {
	j.existed = reply.IsInt(1)
	return heedOwner(j, reply)
}
