package account

import (
	"bytes"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/repair/keylist"
	"github.com/redisx/redisx/internal/repair/logscan"
)

// habits learns which writes a log follows with an expiry, as in HSET and then PEXPIREAT.
// If such a write lacks one just before a gap, the expiry was probably in the gap.
type habits struct {
	// recent has the last writes, since other clients' commands can come between the two.
	recent [8]write
	next   int
	// followed has, for each kind of write, how often an expiry came and did not.
	followed map[uint64]*[2]int64
	// orphans are the writes that a gap has interrupted, unless a later command mends the key.
	orphans map[xxh3.Uint128]*orphan
	order   []*orphan
}

type write struct {
	Key
	command         int
	active, expires bool
}

type orphan struct {
	Key
	gap   *Gap
	kinds [2]uint64
	// proven says that the gap shows the command itself.
	proven, mended bool
}

// kindsOf hashes a command with the pattern of a name, and with only its first word.
func kindsOf(command int, name []byte) (kinds [2]uint64) {
	const longest = 64
	var space [longest]byte
	pattern, word, isNumber := space[:0], 0, false
	for _, b := range name[:min(len(name), longest)] {
		switch {
		case b == ':':
			pattern = append(pattern, b)
			word, isNumber = len(pattern), false
		case '0' <= b && b <= '9' || isNumber:
			pattern, isNumber = pattern[:word], true
		default:
			pattern = append(pattern, b)
		}
	}
	first := name
	if end := bytes.IndexAny(name, ":_-./0123456789"); end >= 0 {
		first = name[:end]
	}
	return [2]uint64{xxh3.HashSeed(pattern, uint64(2*command)), xxh3.HashSeed(first, uint64(2*command+1))}
}

func (h *habits) see(command *catalogue.Command, args [][]byte, touches []catalogue.Touch) {
	timeAt, _ := command.Time(args)
	if command.Is(catalogue.Flush) && command.Is(catalogue.AllDatabases) {
		h.orphans, h.order = nil, nil
	}
	for _, t := range touches {
		if len(h.orphans) == 0 {
			break
		}
		if o := h.orphans[keylist.Hash(t.DB, t.Name)]; o != nil && (timeAt > 0 || t.Effect == catalogue.Replaces) {
			o.mended = true
		}
	}
	if len(touches) != 1 {
		return
	}
	t := touches[0]
	for i := range h.recent {
		if w := &h.recent[i]; command.OnlySetsExpiry() && w.DB == t.DB && bytes.Equal(w.Name, t.Name) {
			w.expires = true
		}
	}
	if timeAt > 0 || !command.Is(catalogue.DenyOOM) {
		return
	}
	w := &h.recent[h.next%len(h.recent)]
	h.learn(w)
	*w = write{Key: Key{t.DB, append(w.Name[:0], t.Name...)}, command: command.ID, active: true}
	h.next++
}

func (h *habits) learn(w *write) {
	const mostKinds = 1 << 14
	if !w.active {
		return
	}
	if w.active = false; h.followed == nil {
		h.followed = map[uint64]*[2]int64{}
	}
	outcome := 1
	if w.expires {
		outcome = 0
	}
	for _, kind := range kindsOf(w.command, w.Name) {
		counts := h.followed[kind]
		if counts == nil && len(h.followed) < mostKinds {
			counts = new([2]int64)
			h.followed[kind] = counts
		}
		if counts != nil {
			counts[outcome]++
		}
	}
}

// cross is called at a gap. start has the whole arguments of its first half.
func (h *habits) cross(gap *Gap, db int, start [][]byte, found logscan.Contents) {
	if len(start) > 1 {
		if command := catalogue.Find(start[0]); command != nil && command.OnlySetsExpiry() {
			h.add(&orphan{Key: Key{db, start[1]}, gap: gap, proven: true})
		}
	}
	if name := expiringIn(found); name != nil {
		h.add(&orphan{Key: Key{gap.DB, name}, gap: gap, proven: true})
	}
	for i := range h.recent {
		w := &h.recent[(h.next+i)%len(h.recent)]
		if w.active && !w.expires {
			h.add(&orphan{Key: w.Key, gap: gap, kinds: kindsOf(w.command, w.Name)})
			w.active = false
		}
		h.learn(w)
	}
}

// expiringIn returns the key of a last half that is the end of a PEXPIREAT, as which
// a server logs every expiry.
func expiringIn(found logscan.Contents) []byte {
	const digitsOfATime, leastOfName = 13, 2
	end := found.LastHalf
	if len(end) != 3 || len(end[2]) != digitsOfATime || len(bytes.Trim(end[2], "0123456789")) > 0 {
		return nil
	}
	name := strings.ToLower(string(end[0]))
	if len(name) < leastOfName || !strings.HasSuffix("pexpireat", name) {
		return nil
	}
	return end[1]
}

func (h *habits) add(o *orphan) {
	hash := keylist.Hash(o.DB, o.Name)
	if old := h.orphans[hash]; old != nil && old.gap == o.gap {
		return
	} else if old != nil {
		old.mended = old.mended || !old.proven
	}
	if h.orphans == nil {
		h.orphans = map[xxh3.Uint128]*orphan{}
	}
	o.Name = bytes.Clone(o.Name)
	h.orphans[hash], h.order = o, append(h.order, o)
}

func (h *habits) finish() {
	for i := range h.recent {
		h.learn(&h.recent[i])
	}
	for _, o := range slices.DeleteFunc(h.order, func(o *orphan) bool { return o.mended }) {
		if o.proven || h.always(o.kinds) {
			o.gap.LostExpiries = append(o.gap.LostExpiries, o.Key)
		}
	}
}

// always goes by the narrowest kind that has been seen often enough.
func (h *habits) always(kinds [2]uint64) bool {
	const enough, oneIn = 3, 20
	for _, kind := range kinds {
		if counts := h.followed[kind]; counts != nil && counts[0]+counts[1] >= enough {
			return counts[1]*oneIn <= counts[0]
		}
	}
	return false
}
