package fill

import (
	"fmt"
	"iter"

	"github.com/redisx/redisx/internal/repair/keylist"
)

// Policy says what becomes of the keys that may have been lost or deleted.
type Policy string

// The policies. The empty one is Likely.
const (
	// Likely takes those that were more probably lost than deleted.
	Likely Policy = "likely"
	Take   Policy = "take"
	Leave  Policy = "leave"
)

// ParsePolicy reads the name of a policy.
func ParsePolicy(text string) (Policy, error) {
	switch policy := Policy(text); policy {
	case "":
		return Likely, nil
	case Likely, Take, Leave:
		return policy, nil
	}
	return "", fmt.Errorf("%q is none of likely, take and leave", text)
}

// Report is the account of the keys that a backup has and the damaged input lacks.
type Report struct {
	Backup string
	// Time is when the backup was made, in Unix seconds, or 0.
	Time      int64
	Uncertain Policy
	// Lost counts those that the damage surely swallowed, which were filled. Taken and
	// Left count the uncertain ones. The others were not filled, as they were Deleted since
	// the backup, had Expired, are Replaced by the log, or are Unfit for the dump's format.
	Lost, Taken, Left, Deleted, Expired, Replaced, Unfit int64
	// Notes tell what the evidence was, and what the filled keys lack.
	Notes []string

	keys *keylist.List
}

// Key is one that the backup has and the damaged input lacks, or a function library.
type Key struct {
	DB      int
	Name    []byte
	Library bool
	// Verdict is "lost", "uncertain", "deleted", "expired", "replaced" or "unfit".
	Verdict string
	Filled  bool
	// Reason gives the evidence in words.
	Reason string
}

// Keys gives them all, grouped by reason: the lost ones, the uncertain ones, and the others.
// A name is valid until the next.
func (r *Report) Keys() iter.Seq[Key] {
	return func(yield func(Key) bool) {
		for e := range r.keys.All() {
			why := reason(e.Group / 2)
			key := Key{DB: e.DB, Name: e.Name, Library: e.Group%2 == 1, Verdict: why.verdict(), Filled: why.fills(r.Uncertain), Reason: reasons[why]}
			if !yield(key) {
				return
			}
		}
	}
}

// add lists a key, and reports whether it is to be filled.
func (r *Report) add(why reason, db int, name []byte, isLibrary bool) bool {
	group := 2 * uint8(why)
	if isLibrary {
		group++
	}
	r.keys.Add(keylist.Entry{Group: group, DB: db, Name: name})
	fills := why.fills(r.Uncertain)
	switch {
	case why < readable:
		r.Lost++
	case fills:
		r.Taken++
	case why < whole:
		r.Left++
	case why < pastExpiry:
		r.Deleted++
	case why == pastExpiry:
		r.Expired++
	case why == replaced:
		r.Replaced++
	default:
		r.Unfit++
	}
	return fills
}

// reason is what decides about a key. The order of the constants gives the verdict.
type reason uint8

const (
	startsGap reason = iota
	usedByLog
	counted

	readable
	probable
	noEvidence

	improbable
	appliedTwice
	expiredAndUsed

	whole
	elsewhere
	expiriesWhole
	createdByLog

	pastExpiry
	replaced
	unfit
	clashes
)

var reasons = [...]string{
	startsGap:      "the name can be read where a gap starts",
	usedByLog:      "the log's next command on it needs it to exist",
	counted:        "the recorded counts lack just so many keys",
	readable:       "the name can be read within a gap",
	probable:       "by the counts, most were lost and not deleted",
	noEvidence:     "nothing shows whether it was lost or deleted",
	improbable:     "by the counts, most were deleted and not lost",
	appliedTwice:   "the backup may already hold the log's changes to it",
	expiredAndUsed: "its expiry in the backup had passed, yet the log edits it",
	whole:          "the part of the file that would hold it is whole",
	elsewhere:      "by the order of keys, it would lie outside the gaps",
	expiriesWhole:  "the recorded count of expiries has no room for it",
	createdByLog:   "the log's next command on it needs it to be absent",
	pastExpiry:     "its expiry in the backup had passed when the file was written",
	replaced:       "the log overwrites, deletes or flushes it",
	unfit:          "the format of the repaired file cannot hold it",
	clashes:        "another library has one of its functions",
}

func (why reason) verdict() string {
	switch {
	case why < readable:
		return "lost"
	case why < whole:
		return "uncertain"
	case why < pastExpiry:
		return "deleted"
	case why == pastExpiry:
		return "expired"
	case why == replaced:
		return "replaced"
	}
	return "unfit"
}

func (why reason) fills(policy Policy) bool {
	switch policy {
	case Take:
		return why < whole
	case Leave:
		return why < readable
	}
	return why < improbable
}
