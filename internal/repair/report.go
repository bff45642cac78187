package repair

import "github.com/redisx/redisx/internal/pipeline/source"

// RepairReport is the account of a repair.
type RepairReport struct {
	Shape source.Shape
	// Manifest lists the changes to a directory's manifest, and what is unsure.
	Manifest []string
	Parts    []*RepairedPart
	// Install has the shell commands that put the output in the input's place,
	// and keep the input. There are none if nothing was changed or written.
	Install []string
	// Warnings are about the place of the output.
	Warnings []string
	// Kept has the files that hold what a repair in place has replaced.
	Kept []string

	// incomplete says that a whole part is gone, and doubtful that the order of parts is a guess.
	incomplete, doubtful bool
}

// RepairedPart is the account of one file.
type RepairedPart struct {
	Path string
	// Keys and Commands count what was kept.
	Keys, Commands int64
	Gaps           []Gap
	// Notes tell of changes that dropped nothing, and of doubts about the whole file.
	Notes []string

	// unseen is the loss that no gap shows, and torn the gap that a crash explains. Both are in bytes.
	unseen, torn int64
	// hopeless says that nothing in the file can be kept.
	hopeless bool
}

// Gap is a range of bytes that a repair dropped, and what is uncertain after it.
type Gap struct {
	Start, End int64
	Cause      string
	// InDump says that the gap lies in a dump, and not among commands.
	InDump bool
	// DB is the database given to what follows. DBUncertain says that the gap
	// may have held a change of database.
	DB          int
	DBUncertain bool

	// Key is the key of a dump in which the gap starts, if its name could be
	// read, and KeptItems what KeepPartial kept of it.
	Key       []byte
	KeptItems int64

	// Commands counts whole commands dropped: those of a transaction that lost
	// a piece, and those that a server refuses. Lookalikes counts what reads as
	// commands but was taken for the text of a value.
	Commands, Lookalikes int64
	// TimeBefore and TimeAfter are the nearest #TS annotations, or 0.
	TimeBefore, TimeAfter int64
	// NextSelect is where the database is certain again, or 0 for nowhere.
	NextSelect int64
	// Doubtful says that the commands which follow could be the text of a torn value.
	Doubtful bool

	// Suspects counts keys that were kept and may be wrong, and SuspectKeys
	// names the first few. In a log they are the keys that the same file changes
	// on both sides of the gap, and in a dump the keys that touch it.
	Suspects    int64
	SuspectKeys [][]byte
}

func (p *RepairedPart) changed() bool { return len(p.Gaps)+len(p.Notes) > 0 }

// Changed reports whether the input needed any repair.
func (r *RepairReport) Changed() bool {
	for _, part := range r.Parts {
		if part.changed() {
			return true
		}
	}
	return len(r.Manifest) > 0
}
