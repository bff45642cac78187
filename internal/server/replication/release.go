//go:build linux

package replication

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/server/request"
	"github.com/redisx/redisx/rdb"
)

// A replica that has told its release gets only what that release can load.

// unfitPeriod is how long a release gets no full sync after its format has failed to hold the data.
const unfitPeriod = 30 * time.Second

type unfitData struct {
	cause error
	until time.Duration
}

// needsOwnFormat reports whether a child is to write straight to the replica. The
// server's own dump must not change its format, or fail, for the sake of a replica.
func (r *replica) needsOwnFormat() bool { return !r.release.IsZero() && r.endMark }

func (n *Node) noteUnfit(release target.Target, err error) {
	if _, unfit := errors.AsType[*rdb.CannotHoldError](err); unfit && !release.IsZero() {
		n.unfit[release] = unfitData{err, n.Uptime + unfitPeriod}
	}
}

// formatObjection spares the server a fork each second, which is how often a replica asks again.
func (n *Node) formatObjection(r *replica) string {
	unfit := n.unfit[r.release]
	if n.Uptime >= unfit.until {
		return ""
	}
	// At this code a replica waits and tries again. At ERR it would fall back on SYNC.
	return strings.Join(strings.Fields(fmt.Sprintf("NOMASTERLINK Can't SYNC to %s: %v", r.release, unfit.cause)), " ")
}

// canRun reports whether the replica knows all the commands in a piece of the stream.
// It would skip the others and then differ, so it has to get their effect by a full sync.
func (r *replica) canRun(stream []byte) bool {
	for !r.release.IsZero() {
		var parser request.Parser
		args, size, _ := parser.Next(r.node.args, stream, request.Limits{MaxBulk: math.MaxInt})
		if size == 0 {
			break
		}
		stream = stream[size:]
		if len(args) == 0 {
			continue
		}
		// A name that is unknown here may be an alias that the replica has too.
		command, err := catalogue.ResolveLogged(args)
		if err == nil && !r.release.Meets(command.Needs(args)) {
			r.node.Warn("The replica %s needs a full sync, as %s lacks this use of %s", r.Address, r.release, catalogue.Spell(command.Name))
			return false
		}
	}
	return true
}
