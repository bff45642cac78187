package history

import (
	"cmp"
	"math"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/datadir"
)

func listedChain(log *datadir.Log) *chain {
	c := &chain{log: log.Name, listed: true}
	for _, file := range log.Files {
		if file.Listed && file.Type == aof.Base {
			c.base = &file
		} else if file.Listed {
			c.incrs = append(c.incrs, file)
		}
	}
	c.thinned = len(c.files()) < len(log.Listed)
	c.broken = c.thinned || !log.Whole
	return c
}

// grouping sorts the files of one log into chains.
type grouping struct {
	*examination
	log    *datadir.Log
	listed *chain
	// loose has the incr files that no chain has taken yet.
	loose []datadir.File
}

func (e *examination) group(log *datadir.Log) []*chain {
	g := &grouping{examination: e, log: log, listed: listedChain(log)}
	var chains []*chain
	for _, file := range log.Files {
		switch {
		case file.Listed:
		case file.Replaced != "":
			e.leaveOut([]datadir.File{file}, "%s", file.Replaced)
		case file.Type == aof.Base:
			chains = append(chains, &chain{log: log.Name, base: &file})
		default:
			g.loose = append(g.loose, file)
		}
	}
	chains = g.placeBases(chains)
	if !g.listed.isEmpty() {
		chains = append(chains, g.listed)
	}
	return g.placeLoose(chains)
}

// placeBases gives each unlisted base its incr files, and leaves out those of
// rewrites that did not finish.
func (g *grouping) placeBases(chains []*chain) []*chain {
	for _, c := range slices.Backward(chains) {
		if g.listsLaterIncr(c) {
			g.leaveOut(c.files(), "a rewrite made it from the listed parts, which go on after it")
			c.base = nil
			continue
		}
		g.takeIncrs(c)
		if !c.hasCommands() && g.isSnapshotOfListed(c) {
			c.base, c.incrs = nil, nil
		}
	}
	chains = slices.DeleteFunc(chains, (*chain).isEmpty)
	// Rewrites with the log off raise the base's number alone.
	if len(chains) == 1 && len(chains[0].incrs) == 0 && (g.listed.isEmpty() || g.listed.numberedBefore(chains[0]) && !g.beganBefore(g.listed, chains[0])) {
		chains[0].incrs = g.take(g.lastListed(aof.Incr)+1, chains[0].base.Seq)
	}
	return chains
}

func (g *grouping) lastListed(kind aof.PartType) int64 {
	return (&aof.Manifest{Parts: g.log.Listed}).LastSeq(kind)
}

// listsLaterIncr reports a base whose rewrite opened a listed incr file, and
// stopped before it switched the manifest.
func (g *grouping) listsLaterIncr(c *chain) bool {
	listed := g.listed
	if listed.broken || len(listed.incrs) < 2 || c.base.Seq != g.lastListed(aof.Base)+1 || g.beganBefore(c, listed) {
		return false
	}
	if g.beganBefore(listed, c) {
		return true
	}
	files := listed.files()
	found, err := g.compare(c.files(), files[:len(files)-1], 0)
	return err != nil || found.keys == 0 || found.related()
}

// isSnapshotOfListed leaves out a newer base that nothing follows, if the listed
// parts hold its data. A rewrite in place that was stopped or undone leaves one.
func (g *grouping) isSnapshotOfListed(c *chain) bool {
	if g.listed.broken || !g.listed.numberedBefore(c) || g.beganBefore(c, g.listed) {
		return false
	}
	found, err := g.compare(c.files(), g.listed.files(), 0)
	switch {
	case err == nil && found.exact():
		g.leaveOut(c.files(), "the listed parts hold all its data")
	case g.endedBefore(g.listed, c):
		return false
	case err == nil && found.related() && found.absent == 0, (err != nil || found.related()) && g.beganBefore(g.listed, c):
		g.leaveOut(c.files(), "it seems to be from a rewrite that never switched the manifest")
		g.doubt("%s is taken for an earlier state of the listed parts", c.base.Name)
	default:
		return false
	}
	return true
}

// takeIncrs gives an unlisted base its incr files. The numbers of both rise together
// until a rewrite fails, which adds only an incr file.
func (g *grouping) takeIncrs(c *chain) {
	listed, first, last := g.listed, c.base.Seq, int64(math.MaxInt64)
	lastBase, lastIncr := g.lastListed(aof.Base), g.lastListed(aof.Incr)
	switch {
	case c.base.Seq < lastBase && len(listed.incrs) > 0:
		first, last = min(first, listed.incrs[0].Seq-(lastBase-c.base.Seq)), listed.incrs[0].Seq-1
	case c.base.Seq > lastBase && lastBase > 0 && lastIncr > 0 && listed.broken && !g.beganBefore(c, listed):
		// The rewrite began with the last listed incr file, or with a later one.
		first = lastIncr + 1
		n := len(listed.incrs)
		later := len(g.loose) > 0 && g.loose[len(g.loose)-1].Seq > lastIncr
		if len(g.log.Listed) > 2 && !later && n > 0 && listed.incrs[n-1].Seq == lastIncr {
			c.incrs, listed.incrs = slices.Clone(listed.incrs[n-1:]), listed.incrs[:n-1]
		}
	}
	c.incrs = append(c.incrs, g.take(first, last)...)
	// Many failed rewrites take an older history's incr files past the listed ones.
	if len(c.incrs) == 0 && c.base.Seq < lastBase {
		c.incrs = g.take(lastIncr+2, math.MaxInt64)
	}
}

// take removes the loose incr files from one number to another.
func (g *grouping) take(first, last int64) (taken []datadir.File) {
	g.loose = slices.DeleteFunc(g.loose, func(file datadir.File) bool {
		within := first <= file.Seq && file.Seq <= last
		if within {
			taken = append(taken, file)
		}
		return within
	})
	return taken
}

// placeLoose adds each run of incr files without a base to the listed ones, or
// else makes it a chain.
func (g *grouping) placeLoose(chains []*chain) []*chain {
	for len(g.loose) > 0 {
		n := 1
		for n < len(g.loose) && g.loose[n].Seq == g.loose[n-1].Seq+1 {
			n++
		}
		run := &chain{log: g.log.Name, incrs: g.loose[:n:n]}
		g.loose = g.loose[n:]
		switch {
		case g.continuesListed(run):
			g.listed.incrs = append(g.listed.incrs, run.incrs...)
			slices.SortStableFunc(g.listed.incrs, func(a, b datadir.File) int { return cmp.Compare(a.Seq, b.Seq) })
		case len(chains) > 0 && !run.hasCommands():
			g.leaveOut(run.incrs, "it is empty")
		case len(chains) == 1 && chains[0].base == nil && !chains[0].listed:
			chains[0].incrs = append(chains[0].incrs, run.incrs...)
		default:
			chains = append(chains, run)
		}
	}
	return chains
}

func (g *grouping) continuesListed(run *chain) bool {
	listed, first := g.listed, run.incrs[0].Seq
	switch {
	case listed.isEmpty() || g.beganBefore(run, listed) || g.seemsEndedBefore(run, listed):
		return false
	case len(listed.incrs) == 0:
		return first >= listed.base.Seq || !g.log.Whole
	case first < listed.incrs[0].Seq:
		return !g.log.Whole && listed.base != nil && first >= listed.base.Seq
	}
	return first <= g.lastListed(aof.Incr)+1 || g.beganBefore(listed, run)
}
