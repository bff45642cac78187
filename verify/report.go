package verify

import (
	"slices"
	"time"

	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// Severity says how much a finding matters.
type Severity string

// The severities.
const (
	// SeverityDamage means that a server would refuse the input, crash on it, or
	// load less than it holds.
	SeverityDamage Severity = "damage"
	// SeverityTarget means that the target would not load the input.
	SeverityTarget Severity = "target"
	// SeverityStale means that the data is older than CheckOptions.MaxAge allows.
	SeverityStale Severity = "stale"
	// SeverityNote is worth knowing, and leaves the input sound.
	SeverityNote Severity = "note"
)

// NoOffset is the Offset of a finding about a whole file.
const NoOffset = -1

// Finding is one thing that a check found.
type Finding struct {
	Severity Severity
	// Code names the kind of finding, such as "truncated" or "repeated-key".
	Code   string
	File   string
	Offset int64
	// Key and Command are set if the finding is about one.
	Key     []byte
	Command string
	Message string
	// Count is how often the same was found. Offset is that of the first.
	Count int64
}

// PartReport is what was read of one file.
type PartReport struct {
	*mixed.Part
	// Header is that of the part's dump, and zero if it has none.
	Header      rdb.Header
	Checksummed bool
	// Expires counts the keys with an expiry, and Expired those past it now.
	Keys, Expires, Expired int64
	Commands               int64
	// HighestDB is the highest database that the part uses.
	HighestDB int
	// LastGood is where the sound bytes end, and Line the line of the log that
	// was being read then.
	LastGood, Line int64
	// Whole says that the part was read to a clean end, and DumpWhole that its dump was.
	Whole, DumpWhole bool

	saved time.Time
}

// Report is the result of a check.
type Report struct {
	// Location is the file or AOF directory that was read, and Shape its shape;
	// empty if it could not be opened.
	Location string
	Shape    mixed.Shape
	Parts    []*PartReport
	Findings []Finding
	// Modules names the modules that a server needs, by type or command prefix.
	Modules []string
	// SuspectedAlias is the first unknown command that may be a name from the
	// server's rename-command; see mixed.OpenOptions.RenamedCommands.
	SuspectedAlias string
	// Tail is set if cutting the log short would mend the last damage found.
	Tail *mixed.Tail
	// Unrepairable says that some damage is beyond any repair.
	Unrepairable bool
	// Losses is what converting for the target would lose, if the target would
	// not load the input as it is.
	Losses []mixed.Loss
	// Written is how recent the data is: the time in a dump, or that of the last
	// change to a log. It is zero if unknown.
	Written time.Time
}

// Count returns the number of findings of a severity.
func (r *Report) Count(severity Severity) int {
	n := 0
	for _, f := range r.Findings {
		if f.Severity == severity {
			n++
		}
	}
	return n
}

// Sound reports whether no damage was found.
func (r *Report) Sound() bool { return r.Count(SeverityDamage) == 0 }

// maxAlike bounds the findings of one code in one file. Further ones add to the
// count of the last.
const maxAlike = 20

func (r *Report) add(f Finding) {
	f.Count = max(f.Count, 1)
	alike, last := 0, 0
	for i := range r.Findings {
		old := &r.Findings[i]
		if old.Code != f.Code || old.File != f.File {
			continue
		}
		if old.Message == f.Message {
			old.Count += f.Count
			return
		}
		alike, last = alike+1, i
	}
	if alike > maxAlike {
		r.Findings[last].Count += f.Count
		return
	}
	if alike == maxAlike {
		f.Key, f.Command, f.Message = nil, "", "more of the same kind"
	}
	r.Findings = append(r.Findings, f)
}

// maxModules bounds the list against a file of endless names.
const maxModules = 100

func addModule(modules []string, name string) []string {
	if at, found := slices.BinarySearch(modules, name); !found && len(modules) < maxModules {
		return slices.Insert(modules, at, name)
	}
	return modules
}
