package cmd

import (
	"github.com/redisx/redisx/internal/repair"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/mixed"
)

type repairReport struct {
	Input    string                         `json:"input"`
	Output   string                         `json:"output"`
	Format   mixed.Shape                    `json:"format"`
	DryRun   bool                           `json:"dry_run"`
	Repaired bool                           `json:"repaired"`
	Manifest jsonout.List[string]           `json:"manifest_changes"`
	Parts    jsonout.List[repairedPartJSON] `json:"parts"`
	Install  jsonout.List[string]           `json:"install"`
	Kept     jsonout.List[string]           `json:"kept"`
	// Lost is null where a part of unknown size is gone.
	Lost *int64 `json:"lost_bytes"`
}

type repairedPartJSON struct {
	File     string                `json:"file"`
	Keys     int64                 `json:"keys"`
	Commands int64                 `json:"commands"`
	Notes    jsonout.List[string]  `json:"notes"`
	Gaps     jsonout.List[gapJSON] `json:"gaps"`
}

type gapJSON struct {
	Start       int64                       `json:"start"`
	End         int64                       `json:"end"`
	Cause       string                      `json:"cause"`
	InDump      bool                        `json:"in_dump"`
	DB          int                         `json:"db"`
	DBUncertain bool                        `json:"db_uncertain"`
	Key         *jsonout.Bytes              `json:"key"`
	KeptItems   int64                       `json:"kept_items"`
	Commands    int64                       `json:"commands"`
	Lookalikes  int64                       `json:"lookalikes"`
	TimeBefore  jsonout.Time                `json:"time_before"`
	TimeAfter   jsonout.Time                `json:"time_after"`
	NextSelect  int64                       `json:"next_select"`
	Doubtful    bool                        `json:"doubtful"`
	Suspects    int64                       `json:"suspect_count"`
	SuspectKeys jsonout.List[jsonout.Bytes] `json:"suspect_keys"`
}

func repairJSON(path string, opts repairOptions, r *mixed.RepairReport) repairReport {
	out := repairReport{Input: path, Output: opts.output, Format: r.Shape, DryRun: opts.DryRun, Repaired: r.Changed(), Manifest: r.Manifest, Install: r.Install, Kept: r.Kept}
	if loss := r.Loss(); loss != repair.Unbounded {
		out.Lost = &loss
	}
	for _, part := range r.Parts {
		p := repairedPartJSON{File: part.Path, Keys: part.Keys, Commands: part.Commands, Notes: part.Notes}
		for _, g := range part.Gaps {
			gap := gapJSON{
				Start: g.Start, End: g.End, Cause: g.Cause, InDump: g.InDump, DB: g.DB, DBUncertain: g.DBUncertain,
				Key: jsonout.OptionalBytes(g.Key), KeptItems: g.KeptItems, Commands: g.Commands, Lookalikes: g.Lookalikes,
				TimeBefore: jsonout.Time(g.TimeBefore), TimeAfter: jsonout.Time(g.TimeAfter), NextSelect: g.NextSelect, Doubtful: g.Doubtful, Suspects: g.Suspects,
			}
			for _, key := range g.SuspectKeys {
				gap.SuspectKeys = append(gap.SuspectKeys, key)
			}
			p.Gaps = append(p.Gaps, gap)
		}
		out.Parts = append(out.Parts, p)
	}
	return out
}
