package repair

import (
	"iter"

	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/account"
	"github.com/redisx/redisx/internal/repair/fill"
)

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
	// Fill is nil unless the options name a backup.
	Fill *fill.Report

	// incomplete says that a whole part is gone, and doubtful that the order of parts is a guess.
	incomplete, doubtful bool
	// filled says that the output has something from a backup.
	filled   bool
	suspects []iter.Seq[account.Suspect]
}

// RepairedPart is the account of one file.
type RepairedPart struct {
	Path string
	// Keys and Commands count what was kept.
	Keys, Commands int64
	Gaps           []account.Gap
	// Notes tell of changes that dropped nothing, and of doubts about the whole file.
	Notes []string

	// unseen is the loss that no gap shows, and torn the gap that a crash explains. Both are in bytes.
	unseen, torn int64
	// hopeless says that nothing in the file can be kept.
	hopeless bool
}

// Gap is a range of bytes that a repair dropped, and what is uncertain after it.
type Gap = account.Gap

func (p *RepairedPart) changed() bool { return len(p.Gaps)+len(p.Notes) > 0 }

// Changed reports whether the input needed any repair.
func (r *RepairReport) Changed() bool {
	for _, part := range r.Parts {
		if part.changed() {
			return true
		}
	}
	return len(r.Manifest) > 0 || r.filled
}
