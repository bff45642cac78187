// Package account works out what the gaps of a repair have cost: how much each held,
// and which of the keys that were kept may be wrong.
package account

import "bytes"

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

	// Suspects counts keys that were kept and may be wrong. In a log they are the keys
	// that a lost command names, and those that exist before the gap and are edited after
	// it. In a dump they are the keys that touch it. SuspectKeys names them, or only
	// the first few once a report has megabytes of names.
	Suspects    int64
	SuspectKeys [][]byte

	// Estimate is about how many commands, or keys of a dump, were lost in all.
	// Exact says that it is a count.
	Estimate int64
	Exact    bool
	// FirstHalf and LastHalf are what can be read of the commands in which the damage
	// starts and ends, or of a dump the text at its edges. Long ones are shortened.
	FirstHalf, LastHalf [][]byte
	// LostExpiries has the keys whose expiry was probably set in the gap.
	LostExpiries []Key
}

// Key is a name in a database.
type Key struct {
	DB   int
	Name []byte
}

// Suspect is a key that was kept and may be wrong.
type Suspect struct {
	Key
	// FirstGap and LastGap bound the gaps that put it in doubt. They count from 0
	// through all parts of the report.
	FirstGap, LastGap int
}

// shortened copies as much of some arguments as a report shows: the first, or the last.
func shortened(args [][]byte, fromEnd bool) (short [][]byte) {
	const mostArgs, longest = 8, 100
	if fromEnd {
		args = args[max(len(args)-mostArgs, 0):]
	}
	for _, arg := range args[:min(len(args), mostArgs)] {
		short = append(short, bytes.Clone(arg[:min(len(arg), longest)]))
	}
	return short
}
