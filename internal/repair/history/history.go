// Package history works out which parts of an AOF directory belong together,
// and in which order they were written.
//
// A rewrite opens a new incr file and lists it, writes a new base that stands
// for all earlier parts, switches the manifest, and deletes those parts. A server
// that finds no manifest starts empty at number 1: it replaces a base of that
// number, and appends to an incr file of that number. Its rewrites then replace
// whatever has the next numbers.
//
// So the numbers alone do not tell a leftover from the only copy of the data.
// Times and content do, and a part is left out only on their evidence.
package history

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/datadir"
)

// Directory is an AOF directory to examine.
type Directory struct {
	Path string
	// Manifest is the path of the one that a server reads, or empty.
	Manifest string
	// OneLog leaves alone the files of any other appendfilename.
	OneLog bool
	// Log, unless it is empty, is the only appendfilename to look at. It needs no Manifest.
	Log string
}

// chain is a base and the incr files that follow it. Either may be missing.
type chain struct {
	log   string
	base  *datadir.File
	incrs []datadir.File
	// listed says that a manifest names the chain. thinned says that one of the files
	// which it names is gone, and broken that either that is so or the manifest is damaged.
	listed, thinned, broken bool
	// began is read when it is first needed.
	began *beginning
}

func (c *chain) files() []datadir.File {
	if c.base == nil {
		return c.incrs
	}
	return slices.Concat([]datadir.File{*c.base}, c.incrs)
}

func (c *chain) onlyBase() []datadir.File { return c.files()[:len(c.files())-len(c.incrs)] }

func (c *chain) isEmpty() bool { return c.base == nil && len(c.incrs) == 0 }

func (c *chain) hasCommands() bool {
	return slices.ContainsFunc(c.incrs, func(f datadir.File) bool { return f.Size > 0 })
}

// String names the files, or the ends of a long run.
func (c *chain) String() string {
	files := c.files()
	if len(files) > 3 {
		return files[0].Name + " to " + files[len(files)-1].Name
	}
	var names []string
	for _, file := range files {
		names = append(names, file.Name)
	}
	return strings.Join(names, ", ")
}

// numberedBefore reports whether rewrites alone could have led from c to next.
func (c *chain) numberedBefore(next *chain) bool {
	switch {
	case c.log != next.log:
		return false
	case c.base != nil && next.base != nil:
		return c.base.Seq < next.base.Seq
	case len(c.incrs) > 0 && len(next.incrs) > 0:
		return c.incrs[0].Seq < next.incrs[0].Seq
	}
	return c.base == nil && next.base != nil
}

// leftover is a file whose data is not needed.
type leftover struct {
	datadir.File
	why string
}

// examination is what has been found out about a directory.
type examination struct {
	Directory
	ctx  context.Context
	fsys durable.FS

	// logs are those that count, and others those of other servers.
	logs, others []*datadir.Log
	// chains hold all the data, oldest first.
	chains    []*chain
	leftovers []leftover
	doubts    []string
}

func (e *examination) leaveOut(files []datadir.File, format string, args ...any) {
	for _, file := range files {
		e.leftovers = append(e.leftovers, leftover{file, fmt.Sprintf(format, args...)})
	}
}

func (e *examination) doubt(format string, args ...any) {
	text := "uncertain: " + fmt.Sprintf(format, args...)
	if !slices.Contains(e.doubts, text) {
		e.doubts = append(e.doubts, text)
	}
}

func (d Directory) examine(ctx context.Context) (*examination, error) {
	e := &examination{Directory: d, ctx: ctx, fsys: durable.From(ctx)}
	logs, err := datadir.Logs(e.fsys, d.Path, d.Manifest)
	if err != nil {
		return nil, err
	}
	if d.Log != "" {
		logs = slices.DeleteFunc(logs, func(l *datadir.Log) bool { return l.Name != d.Log })
	}
	for i, log := range logs {
		if i > 0 && e.isAnotherServers(log) {
			e.others = append(e.others, log)
			continue
		}
		e.logs, e.chains = append(e.logs, log), append(e.chains, e.group(log)...)
	}
	e.sort()
	e.dropSuperseded()
	return e, ctx.Err()
}

// isAnotherServers reports whether a log belongs to another server that shares the
// directory. Otherwise it is this server's, from before or after a change of appendfilename.
func (e *examination) isAnotherServers(log *datadir.Log) bool {
	if e.OneLog || log.ManifestPath == "" {
		return e.OneLog
	}
	own, other := listedChain(e.logs[0]), listedChain(log)
	if own.isEmpty() || other.isEmpty() {
		return true
	}
	follows := func(first, second *chain) bool { return e.beginning(second).empty && e.seemsEndedBefore(first, second) }
	return !follows(own, other) && !follows(other, own)
}
