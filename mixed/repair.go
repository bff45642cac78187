package mixed

import (
	"context"

	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair"
	"github.com/redisx/redisx/internal/repair/account"
	"github.com/redisx/redisx/internal/repair/fill"
)

// Repair writes to output all that can be read of a damaged dump, log, preamble
// file, AOF directory or data directory, in the same shape. What is sound is
// copied byte for byte, and the input is never changed. The output is read back
// and checked before it appears.
//
// Losing data is no error: the report lists it. Finding nothing to keep is.
func Repair(ctx context.Context, path, output string, opts RepairOptions) (*RepairReport, error) {
	return repair.Repair(ctx, path, output, opts)
}

// RepairOptions embed OpenOptions. Force replaces an output that exists, DryRun
// only reports, and KeepPartial keeps the items of a collection before its damage.
// InPlace, with an empty output, replaces the input and keeps what it replaces.
// MaxLoss, unless it is nil, refuses a greater Loss with an error that wraps [ErrRefused].
// FillFrom names an older backup, from which the keys that a hole in a dump has swallowed
// are taken. Uncertain says what becomes of those that may have been deleted instead:
// "take", "leave", or by default "likely", which takes those that were probably lost.
type RepairOptions = repair.RepairOptions

// RepairReport is the account of a repair. Its method Changed says whether the
// input needed any, Loss how many of its bytes the output lacks, and Suspects which
// keys may be wrong.
//
//	Shape    Shape
//	Manifest []string         changes to a directory's manifest, and what is unsure
//	Parts    []*RepairedPart
//	Install  []string         shell commands that put the output in place
//	Warnings []string
//	Kept     []string         files that hold what a repair in place has replaced
//	Fill     *FillReport      nil without FillFrom
type RepairReport = repair.RepairReport

// Suspect is a key that was kept and may be wrong: its DB and Name, and the FirstGap and
// LastGap that put it in doubt, counted through all parts.
type Suspect = account.Suspect

// FillPolicy is "likely", "take" or "leave".
type FillPolicy = fill.Policy

// FillReport counts the keys that the Backup of a Time has and the input lacks: those that
// were surely Lost, the uncertain ones that were Taken and Left, and those that were Deleted,
// Expired, Replaced by the log, or Unfit for the format. Its method Keys names them.
type FillReport = fill.Report

// FillKey is one of those: its DB and Name, whether it is a Library, the Verdict
// with its Reason, and whether it was Filled.
type FillKey = fill.Key

// RepairedPart is the account of one file: its Path, the Keys and Commands that
// were kept, the Gaps, and Notes on changes that dropped nothing.
type RepairedPart = repair.RepairedPart

// Gap is a range of bytes that a repair dropped, and what is uncertain after it.
//
//	Start, End, Cause, InDump
//	DB, DBUncertain, NextSelect  the database of what follows, and how sure that is
//	Key, KeptItems               the key of a dump in which it starts
//	Commands, Lookalikes         whole commands dropped, and text that reads as such
//	TimeBefore, TimeAfter        the nearest timestamps of a log
//	Doubtful                     what follows could be the text of a torn value
//	Suspects, SuspectKeys        keys that were kept and may be wrong
//	Estimate, Exact              the commands or keys that it held
//	FirstHalf, LastHalf          what can be read at its edges
//	LostExpiries                 keys (DB, Name) whose expiry was probably set in it
type Gap = account.Gap

// KeyInDB is a Name in a DB.
type KeyInDB = account.Key

// Tail is the end of a log from its first damage on: Size bytes at Offset of Part.
// Commands counts the sound ones in it. Its method Torn says that there are none,
// as after a crash.
type Tail = repair.Tail

// Tail examines the damage that ended a walk. It returns nil unless cutting the
// log short would mend it.
func (in *Input) Tail(walkErr error) (*Tail, error) { return repair.FindTail(in.source(), walkErr) }

// CutPoint returns where to cut a log so that it holds only what was written up
// to a time. The part is nil if nothing is later. The error wraps [ErrNoCutPoint]
// if a cut cannot reach that time.
func (in *Input) CutPoint(unixSeconds int64) (*Part, int64, error) {
	return repair.CutPoint(in.source(), unixSeconds)
}

// ErrNoCutPoint says that no cut takes a log back to the time asked for.
var ErrNoCutPoint = repair.ErrNoCutPoint

// Cut shortens the last part of a log to offset, which must lie between commands.
// It first saves the bytes that go in a file, and returns that file's path. A file
// that a server is writing is refused. With a nil part it does nothing.
func (in *Input) Cut(part *Part, offset int64) (saved string, err error) {
	return in.source().CutWith(part, offset, source.CutOptions{})
}
