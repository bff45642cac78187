// Package fill takes from an older backup the keys that damage has swallowed.
//
// A key that the backup has and the damaged file lacks was either lost or deleted in
// between. The file's counts, the order of its keys, the names at its gaps and the log
// that follows it tell the two apart, as far as anything can.
package fill

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/keylist"
)

// Job fills one base. Give Base and Sequel all that can be read of the input, call Decide,
// and then write as often as needed.
type Job struct {
	Base     *Base
	Sequel   *Sequel
	Report   *Report
	Warnings []string

	ctx    context.Context
	open   source.OpenOptions
	budget int64
	backup *backup
	form   fit.Form
	// kept has the keys of the base, and chosen those to fill.
	kept, chosen *spill.Table
	chosenKeys   int64
	libraries    [][]byte
	databases    map[int]*database
	// starters has the keys with which a hole starts.
	starters map[place]bool
}

type place struct {
	db   int
	name string
}

// Open opens the backup at path. Close the result.
func Open(ctx context.Context, path string, opts source.OpenOptions, policy Policy) (*Job, error) {
	policy, err := ParsePolicy(string(policy))
	if err != nil {
		return nil, err
	}
	in, err := source.Open(ctx, path, opts)
	if err != nil {
		return nil, unusable(err)
	}
	budget := spill.Share(in.MemoryLimit()) / 2
	return &Job{
		Base:   &Base{records: keylist.New(budget / 4), counts: map[int]count{}, names: spill.NewTable(budget / 4)},
		Sequel: &Sequel{fates: spill.NewTable(budget), homes: map[int]int{}, flushed: map[int]bool{}},
		Report: &Report{Backup: path, Uncertain: policy, keys: keylist.New(budget / 2)},
		ctx:    ctx, open: opts, budget: budget, backup: &backup{in: in},
		kept: spill.NewTable(budget), chosen: spill.NewTable(budget / 2), databases: map[int]*database{}, starters: map[place]bool{},
	}, nil
}

func unusable(err error) error { return fmt.Errorf("the backup cannot be used: %w", err) }

// Files returns the paths that the backup has.
func (j *Job) Files() []string { return j.backup.in.Files() }

// Close gives back all but the report.
func (j *Job) Close() {
	j.forget()
	j.chosen.Close()
	j.backup.close()
}

// forget gives back what only Decide needs.
func (j *Job) forget() {
	j.Base.records.Close()
	for _, table := range []*spill.Table{j.Base.names, j.Sequel.fates, j.kept} {
		table.Close()
	}
}

func (j *Job) note(format string, args ...any) {
	addOnce(&j.Report.Notes, fmt.Sprintf(format, args...))
}
func (j *Job) warn(format string, args ...any) { addOnce(&j.Warnings, fmt.Sprintf(format, args...)) }

func addOnce(list *[]string, text string) {
	if !slices.Contains(*list, text) {
		*list = append(*list, text)
	}
}

// made returns when the base was written, in Unix seconds, or 0.
func (j *Job) made() int64 { return cmp.Or(j.Base.made, j.Sequel.began) }

func (j *Job) now() time.Time { return time.Unix(j.made(), 0) }

func (j *Job) isNewer() bool { return j.made() > 0 && j.backup.made > j.made() }

// Decide reads the backup, and chooses what to fill. hasLog says that commands follow the base.
func (j *Job) Decide(hasLog bool) error {
	defer j.forget()
	if !j.Base.HasHoles() {
		j.note("no dump, preamble or base has a hole, so the backup was not used")
		return nil
	}
	j.indexKept()
	if err := j.load(); err != nil {
		return unusable(err)
	}
	j.Report.Time = j.backup.made
	j.placeStretches()
	j.followKept()
	if err := j.checkKinship(hasLog); err != nil {
		return err
	}
	j.judgeKeys()
	j.judgeLibraries()
	j.Report.keys.Sort()
	j.Warnings = slices.Concat(j.Warnings, j.backup.in.Warnings, j.backup.data.Warnings())
	return j.ctx.Err()
}

// checkKinship refuses a backup of other data, and warns of one that is too new.
func (j *Job) checkKinship(hasLog bool) error {
	const fewKeys = 16
	var shared, size int64
	for _, d := range j.databases {
		shared, size = shared+d.order.shared, size+d.order.size
	}
	name, kept := j.Report.Backup, j.Base.keys
	switch least := min(kept, size); {
	case shared == 0 && kept >= fewKeys && size > 0 && j.Report.Uncertain != Take:
		return fit.Refusef("%s has none of the %s that were kept, so it seems to be a backup of other data, and nothing was written\n"+
			"Name another backup, or add --uncertain take", name, units.Plural(kept, "key"))
	case 2*shared < least:
		j.warn("%s has only %s of the %s that were kept; it may be a backup of other data", name, units.Count(shared), units.Plural(kept, "key"))
	}
	switch {
	case j.isNewer():
		j.warn("%s is from %s, and so newer than the damaged file, from %s; it may have keys and changes that came later",
			name, units.Time(j.backup.made), units.Time(j.made()))
	case hasLog && (j.made() == 0 || j.backup.made == 0):
		j.warn("no time shows that %s is from before the log; if it is not, the log's commands are applied twice to the filled keys", name)
	}
	return nil
}

func (j *Job) database(number int) *database {
	d := j.databases[number]
	if d == nil {
		d = &database{order: order{size: j.backup.sizes[number]}}
		d.stated, d.isCounted = j.Base.counts[number]
		j.databases[number] = d
	}
	return d
}

// missing visits the keys that only the backup has, with the reason that each has of its own, if any.
func (j *Job) missing(visit func(e keylist.Entry, d *database, f fate, own reason, hasOwn bool)) {
	for e := range j.backup.keys.All() {
		if j.kept.Get(keylist.Hash(e.DB, e.Name)) != 0 {
			continue
		}
		d, f := j.database(e.DB), j.Sequel.fateOf(e.DB, e.Name)
		switch {
		case j.starters[place{e.DB, string(e.Name)}]:
			visit(e, d, f, startsGap, true)
		case d.isWhole():
			visit(e, d, f, whole, true)
		case f&existed != 0:
			visit(e, d, f, usedByLog, true)
		case f&absent != 0:
			visit(e, d, f, createdByLog, true)
		case e.Facts[1]&hadExpired != 0:
			visit(e, d, f, pastExpiry, true)
		default:
			visit(e, d, f, 0, false)
		}
	}
}

func (j *Job) judgeKeys() {
	j.missing(func(e keylist.Entry, d *database, _ fate, own reason, hasOwn bool) {
		isCovered := !d.isOrdered || d.order.covers(e.Facts[0])
		switch {
		case hasOwn && own >= whole:
		case hasOwn:
			d.inside[e.Group]++
			if d.proven[e.Group]++; !isCovered {
				d.provenOutside++
			}
		case isCovered:
			d.inside[e.Group]++
		default:
			d.outside[e.Group]++
		}
	})
	isTwin := j.Base.memory != "" && j.Base.memory == j.backup.memory && j.Base.made == j.backup.made
	for _, number := range slices.Sorted(maps.Keys(j.databases)) {
		if d := j.databases[number]; !d.isWhole() {
			d.weigh(isTwin && d.stated.all() == d.order.size)
			j.Report.Notes = append(j.Report.Notes, d.describe(number))
		}
	}
	j.missing(func(e keylist.Entry, d *database, f fate, why reason, hasOwn bool) {
		if !hasOwn {
			why = j.reasonAmong(d, e)
		}
		switch {
		case why == pastExpiry && f&touched != 0 && !f.isMoot():
			why = expiredAndUsed
		case why >= whole:
		case f.isMoot():
			why = replaced
		case f&touched != 0 && j.isNewer():
			why = appliedTwice
		case e.Facts[1]&hadExpired != 0:
			j.note("some filled keys have an expiry that has passed; a server drops them unless the log renews it")
		}
		if why < whole && e.Facts[1]&isUnfit != 0 {
			why = unfit
		}
		if j.Report.add(why, e.DB, e.Name, false) {
			j.chosen.Add(keylist.Hash(e.DB, e.Name))
			j.chosenKeys++
		}
	})
}

// reasonAmong decides about a key by what is known of its like.
func (j *Job) reasonAmong(d *database, e keylist.Entry) reason {
	why := d.reasons[e.Group]
	if d.isOrdered && !d.order.covers(e.Facts[0]) {
		return elsewhere
	}
	// That is no proof, as the name may be an item of another key.
	if why > readable && why < whole && j.Base.names.Get(keylist.Hash(0, e.Name)) != 0 {
		return readable
	}
	return why
}
