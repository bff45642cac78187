package cmd

import (
	"io"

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
	Lost *int64    `json:"lost_bytes"`
	Fill *fillJSON `json:"fill"`
	// These two are written an item at a time.
	Suspects   jsonout.List[suspectJSON]   `json:"suspects"`
	BackupKeys jsonout.List[backupKeyJSON] `json:"backup_keys"`
}

type keyInDBJSON struct {
	DB  int           `json:"db"`
	Key jsonout.Bytes `json:"key"`
}

type suspectJSON struct {
	DB       int           `json:"db"`
	Key      jsonout.Bytes `json:"key"`
	FirstGap int           `json:"first_gap"`
	LastGap  int           `json:"last_gap"`
}

type fillJSON struct {
	Backup   string               `json:"backup"`
	Time     jsonout.Time         `json:"time"`
	Policy   string               `json:"uncertain_policy"`
	Lost     int64                `json:"lost_count"`
	Taken    int64                `json:"uncertain_taken"`
	Left     int64                `json:"uncertain_left"`
	Deleted  int64                `json:"deleted_count"`
	Expired  int64                `json:"expired_count"`
	Replaced int64                `json:"replaced_count"`
	Unfit    int64                `json:"unfit_count"`
	Notes    jsonout.List[string] `json:"notes"`
}

type backupKeyJSON struct {
	DB      int           `json:"db"`
	Key     jsonout.Bytes `json:"key"`
	Library bool          `json:"is_library"`
	Verdict string        `json:"verdict"`
	Filled  bool          `json:"filled"`
	Reason  string        `json:"reason"`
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
	Estimate    int64                       `json:"estimate"`
	Exact       bool                        `json:"estimate_exact"`
	FirstHalf   jsonout.List[jsonout.Bytes] `json:"first_half"`
	LastHalf    jsonout.List[jsonout.Bytes] `json:"last_half"`
	Expiries    jsonout.List[keyInDBJSON]   `json:"lost_expiries"`
}

func writeRepairJSON(w io.Writer, doc repairReport, r *mixed.RepairReport) error {
	suspects := func(yield func(suspectJSON) bool) {
		r.Suspects()(func(s mixed.Suspect) bool { return yield(suspectJSON{s.DB, s.Name, s.FirstGap, s.LastGap}) })
	}
	backupKeys := func(yield func(backupKeyJSON) bool) {
		if r.Fill != nil {
			r.Fill.Keys()(func(k mixed.FillKey) bool {
				return yield(backupKeyJSON{k.DB, k.Name, k.Library, k.Verdict, k.Filled, k.Reason})
			})
		}
	}
	return jsonout.DocumentWithLists(w, doc, jsonout.Items(suspects), jsonout.Items(backupKeys))
}

func wordsJSON(words [][]byte) (list jsonout.List[jsonout.Bytes]) {
	for _, word := range words {
		list = append(list, word)
	}
	return list
}

func repairJSON(path string, opts repairOptions, r *mixed.RepairReport) repairReport {
	out := repairReport{Input: path, Output: opts.output, Format: r.Shape, DryRun: opts.DryRun, Repaired: r.Changed(), Manifest: r.Manifest, Install: r.Install, Kept: r.Kept}
	if loss := r.Loss(); loss != repair.Unbounded {
		out.Lost = &loss
	}
	if f := r.Fill; f != nil {
		out.Fill = &fillJSON{f.Backup, jsonout.Time(f.Time), string(f.Uncertain), f.Lost, f.Taken, f.Left, f.Deleted, f.Expired, f.Replaced, f.Unfit, f.Notes}
	}
	for _, part := range r.Parts {
		p := repairedPartJSON{File: part.Path, Keys: part.Keys, Commands: part.Commands, Notes: part.Notes}
		for _, g := range part.Gaps {
			gap := gapJSON{
				Start: g.Start, End: g.End, Cause: g.Cause, InDump: g.InDump, DB: g.DB, DBUncertain: g.DBUncertain,
				Key: jsonout.OptionalBytes(g.Key), KeptItems: g.KeptItems, Commands: g.Commands, Lookalikes: g.Lookalikes,
				TimeBefore: jsonout.Time(g.TimeBefore), TimeAfter: jsonout.Time(g.TimeAfter), NextSelect: g.NextSelect, Doubtful: g.Doubtful, Suspects: g.Suspects,
				SuspectKeys: wordsJSON(g.SuspectKeys), Estimate: g.Estimate, Exact: g.Exact, FirstHalf: wordsJSON(g.FirstHalf), LastHalf: wordsJSON(g.LastHalf),
			}
			for _, key := range g.LostExpiries {
				gap.Expiries = append(gap.Expiries, keyInDBJSON{key.DB, key.Name})
			}
			p.Gaps = append(p.Gaps, gap)
		}
		out.Parts = append(out.Parts, p)
	}
	return out
}
