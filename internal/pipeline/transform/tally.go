package transform

import (
	"fmt"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/pipeline/search"
)

// MaskReport says what a mask has done, and what it could not do.
type MaskReport struct {
	// Matches counts those replaced, and Keys the keys that had any.
	Matches, Keys int64
	// BinaryValues counts the changed values of an unknown binary format. In a bitmap,
	// a match is chance, and its replacement is damage.
	BinaryValues int64
	// Unmasked counts the values that may still hold what the mask is for.
	Unmasked []search.Unsearched
	// Dropped counts the keys and records that were left out for those.
	Dropped int64
}

// Tally is what the filters have met in a pass over the data. The zero Tally is ready.
type Tally struct {
	report MaskReport
	// unmatched has what ValueMatch could not search in the keys that it refused.
	unmatched, unmasked search.Tally
	// names maps the hash of each masked name to that of its original. It is made
	// for the first, and only with a budget.
	names       *spill.Table
	namesBudget int64
}

// Restart begins a pass, with so much memory in all. Close must follow.
func (t *Tally) Restart(memoryLimit int64) {
	t.Close()
	*t = Tally{namesBudget: spill.Share(memoryLimit)}
}

// noteRename reports whether no other name has been given the same.
func (t *Tally) noteRename(r rename) bool {
	if t.namesBudget == 0 {
		return true
	}
	if t.names == nil {
		t.names = spill.NewTable(t.namesBudget)
	}
	earlier := t.names.Get(r.masked)
	if earlier == 0 {
		t.names.Set(r.masked, r.original)
	}
	return earlier == 0 || earlier == r.original
}

// Close frees all but the counts.
func (t *Tally) Close() {
	if t.names != nil {
		t.names.Close()
		t.names = nil
	}
}

// Join adds the counts of a later part of the data.
func (t *Tally) Join(later *Tally) {
	t.report.Matches += later.report.Matches
	t.report.Keys += later.report.Keys
	t.report.BinaryValues += later.report.BinaryValues
	t.report.Dropped += later.report.Dropped
	t.unmatched.Join(&later.unmatched)
	t.unmasked.Join(&later.unmasked)
}

// MaskReport returns the counts of the mask.
func (t *Tally) MaskReport() *MaskReport {
	report := t.report
	report.Unmasked = t.unmasked.List()
	return &report
}

// Warnings says what the filters could not vouch for.
func (t *Tally) Warnings() (warnings []string) {
	if values := t.unmatched.String(); values != "" {
		warnings = append(warnings, "not searched by --value-match, in keys that were left out: "+values)
	}
	if values := t.unmasked.String(); t.report.Dropped > 0 {
		warnings = append(warnings, "left out, since they could not be masked: "+values)
	} else if values != "" {
		warnings = append(warnings, "not masked, and still in the data: "+values+". --drop-unmasked leaves these out")
	}
	if n := t.report.BinaryValues; n > 0 {
		warnings = append(warnings, fmt.Sprintf("the mask changed %s; in a bitmap or a format with a checksum that is damage, so --exclude such keys",
			units.Plural(n, "binary value")))
	}
	return warnings
}
