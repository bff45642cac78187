package grep

import (
	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/bytematch"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/pipeline/search"
	"github.com/redisx/redisx/rdb"
)

// History chooses the commands that have a match in an argument. Close it.
type History struct {
	*search.Searcher
	Counts

	opts     Options
	out      *writebehind.Buffer
	payloads rdb.PayloadDecoder
	indexes  []int
	listed   *spill.Table
}

// NewHistory returns a History that under KeysOnly lists keys to out.
func NewHistory(out *writebehind.Buffer, pattern *bytematch.Pattern, opts Options) *History {
	h := &History{Searcher: search.New(pattern), opts: opts, out: out, listed: spill.NewTable(spill.Share(0))}
	h.FirstOnly = true
	return h
}

// Close frees the list of keys.
func (h *History) Close() { h.listed.Close() }

// Passes reports whether a command has a match, and counts it.
func (h *History) Passes(c *aof.Command) bool {
	command, err := catalogue.ResolveLogged(c.Args)
	var payload []byte
	if h.indexes = h.indexes[:0]; err == nil {
		h.indexes, payload = command.Keys.Append(h.indexes, c.Args), command.Payload(c.Args)
	}
	var key *rdb.Key
	if len(h.indexes) > 0 {
		key = &rdb.Key{DB: c.DB, Name: c.Args[h.indexes[0]]}
	}
	found := false
	for _, arg := range c.Args[1:] {
		if len(payload) > 0 && len(arg) > 0 && &arg[0] == &payload[0] {
			found = h.payloadHas(key, arg) || found
		} else {
			found = h.Has(key, arg) || found
		}
	}
	switch {
	case found && h.opts.KeysOnly:
		h.listKeys(c)
	case found:
		h.Lines++
	}
	return found
}

// payloadHas searches a value that DUMP wrote, or libraries, which may be compressed.
func (h *History) payloadHas(key *rdb.Key, payload []byte) (found bool) {
	h.Found = func(*search.Hit) { found = true }
	defer func() { h.Found = nil }()
	var err error
	if key == nil {
		err = h.payloads.DecodeFunctions(h, payload)
	} else {
		err = h.payloads.Decode(h, key, payload)
	}
	if err != nil {
		h.Unsearched.Add(search.Opaque, key)
		return h.Has(key, payload)
	}
	return found
}

func (h *History) listKeys(c *aof.Command) {
	if len(h.indexes) == 0 {
		h.Unlisted++
	}
	for _, i := range h.indexes {
		if !h.listed.Add(xxh3.Hash128Seed(c.Args[i], uint64(c.DB))) {
			continue
		}
		if h.Lines++; !h.opts.CountOnly {
			h.out.B = appendKey(h.out.B, c.DB, c.Args[i], h.opts.JSON)
			_ = h.out.Spill() // the error comes again when it is flushed
		}
	}
}
