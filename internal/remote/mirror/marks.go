package mirror

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/follow"
)

// mark is a moment at which every command had its reply. A session starts from one,
// and doubts all that was sent after it.
type mark struct {
	serial int
	// Made is the time of the mark, and Until one up to which the target had all writes.
	Made, Until time.Time
	// Positions has how far each stream was applied, by its serial. One that it lacks was not loaded.
	Positions map[int]follow.Position
	Witnesses []witness
	// LastingKeys counts the target's keys that have no expiry.
	LastingKeys int64
	// Stale and Slots are not kept in memory.
	Stale []storedKey
	Slots storedSlots
}

type storedKey struct {
	DB   int
	Name []byte
}

// witness is where a master of the target stood in its own history.
type witness struct {
	Process, History string
	Offset           int64
	// It took over from the history Previous, of which it has the bytes up to Inherited.
	Previous  string
	Inherited int64
	// Replicated is how far its slowest replica had come, or -1 if it had none.
	Replicated int64
}

func witnessOf(info endpoint.Info) witness {
	w := witness{Process: info["run_id"], History: info["master_replid"], Previous: strings.Trim(info["master_replid2"], "0"), Replicated: -1}
	if w.Previous != "" {
		w.Previous = info["master_replid2"]
	}
	w.Offset, _ = info.Int("master_repl_offset")
	next, _ := info.Int("second_repl_offset")
	w.Inherited = next - 1
	for i := 0; info["slave"+strconv.Itoa(i)] != ""; i++ {
		_, rest, _ := strings.Cut(info["slave"+strconv.Itoa(i)], "offset=")
		digits, _, _ := strings.Cut(rest, ",")
		if offset, _ := strconv.ParseInt(digits, 10, 64); i == 0 || offset < w.Replicated {
			w.Replicated = offset
		}
	}
	return w
}

func (d *destination) witnesses() (witnesses []witness) {
	for _, n := range d.nodes {
		witnesses = append(witnesses, witnessOf(n.info))
	}
	return witnesses
}

// goesOnIn reports whether the same process has been a master all along. Its history
// gets a new name, but no predecessor, when its first replica comes or its last has long gone.
func (w witness) goesOnIn(now witness) bool {
	return w.Process == now.Process && (w.History == now.History || now.Previous == "")
}

// isSameAs also holds between a master and its replica.
func (w witness) isSameAs(other witness) bool {
	return w.Process != "" && w.Process == other.Process || w.History != "" && w.History == other.History
}

func (w witness) precedes(now witness) bool { return w.History != "" && w.History == now.Previous }

// livesOnIn also takes a successor that has all the writes. Without replicas, a server counts none.
func (w witness) livesOnIn(now witness) bool {
	return w.goesOnIn(now) || w.precedes(now) && w.Offset > 0 && w.Offset <= now.Inherited
}

// allLiveOn reports whether the present masters have all that the earlier ones had.
func allLiveOn(earlier, present []witness) bool {
	// A master that has no successor has given its slots away, unless a stranger has them.
	hasStranger := slices.ContainsFunc(present, func(now witness) bool {
		return !slices.ContainsFunc(earlier, func(w witness) bool { return w.livesOnIn(now) })
	})
	return !hasStranger || !slices.ContainsFunc(earlier, func(w witness) bool { return !slices.ContainsFunc(present, w.livesOnIn) })
}

// isSucceededBy reports whether any of the present masters is one of the mark's, or has taken over from one.
func (m *mark) isSucceededBy(present []witness) bool {
	return slices.ContainsFunc(m.Witnesses, func(w witness) bool {
		return slices.ContainsFunc(present, w.goesOnIn) || slices.ContainsFunc(present, w.precedes)
	})
}

// isReplicated reports whether no failover can take back what a mark stands for.
func (m *mark) isReplicated(present []witness) bool {
	for _, w := range m.Witnesses {
		at := slices.IndexFunc(present, w.goesOnIn)
		if at >= 0 && present[at].Replicated >= 0 && present[at].Replicated < w.Offset {
			return false
		}
	}
	return true
}

// marks are those on disk, from the oldest. Older ones serve if the target fails over
// to a replica that lacks the last writes.
type marks struct {
	state      *state
	list       []*mark
	lastSerial int
}

func (ms *marks) read(serial int) (*mark, error) {
	m := &mark{serial: serial}
	return m, readJSON(ms.state.numberedPath(markPrefix, serial), m)
}

func (ms *marks) keep(m *mark) {
	m.Stale, m.Slots = nil, storedSlots{}
	ms.list, ms.lastSerial = append(ms.list, m), m.serial
}

func (ms *marks) reopen() error {
	for _, serial := range ms.state.numbered(markPrefix) {
		m, err := ms.read(serial)
		if err != nil {
			return err
		}
		ms.keep(m)
	}
	return nil
}

// latest returns an empty mark if there is none.
func (ms *marks) latest() *mark {
	if len(ms.list) == 0 {
		return &mark{}
	}
	return ms.list[len(ms.list)-1]
}

func (ms *marks) remove(at int) error {
	path := ms.state.numberedPath(markPrefix, ms.list[at].serial)
	ms.list = slices.Delete(ms.list, at, at+1)
	return os.Remove(path)
}

// clear starts with the oldest, so that what a killed process leaves is as good as before.
func (ms *marks) clear() (err error) {
	for len(ms.list) > 0 && err == nil {
		err = ms.remove(0)
	}
	return err
}

// goBack removes the marks that the target no longer bears out, and returns the
// latest of the others in full.
func (ms *marks) goBack(present []witness) (*mark, error) {
	for len(ms.list) > 0 && !allLiveOn(ms.latest().Witnesses, present) {
		if err := ms.remove(len(ms.list) - 1); err != nil {
			return nil, err
		}
	}
	if len(ms.list) == 0 {
		return &mark{}, nil
	}
	return ms.read(ms.latest().serial)
}

func (ms *marks) add(m *mark) error {
	const most, longest = 32, time.Minute
	m.serial = ms.lastSerial + 1
	err := writeJSON(ms.state.numberedPath(markPrefix, m.serial), m)
	if err != nil {
		return err
	}
	ms.keep(m)
	for len(ms.list) > 1 && (ms.list[1].isReplicated(m.Witnesses) || m.Made.Sub(ms.list[1].Made) > longest) {
		err = errors.Join(err, ms.remove(0))
	}
	if len(ms.list) <= most {
		return err
	}
	// The one that goes leaves the smallest gap.
	gap := func(at int) time.Duration { return ms.list[at+1].Made.Sub(ms.list[at-1].Made) }
	closest := 1
	for at := 2; at < len(ms.list)-1; at++ {
		if gap(at) < gap(closest) {
			closest = at
		}
	}
	return cmp.Or(err, ms.remove(closest))
}
