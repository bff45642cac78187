package cmd

import (
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/mixed"
)

type outputReport struct {
	Output         string                    `json:"output"`
	Written        bool                      `json:"written"`
	DryRun         bool                      `json:"dry_run"`
	Format         mixed.Shape               `json:"format"`
	Target         string                    `json:"target"`
	RDBVersion     int                       `json:"rdb_version"`
	Keys           int64                     `json:"keys"`
	InputBytes     int64                     `json:"input_bytes"`
	Bytes          int64                     `json:"bytes"`
	Commands       int64                     `json:"commands"`
	Carried        int64                     `json:"carried_commands"`
	Conflicts      int64                     `json:"conflicts"`
	ModuleKeys     int64                     `json:"dropped_module_keys"`
	ModuleRecords  int64                     `json:"dropped_module_records"`
	ModuleCommands int64                     `json:"dropped_module_commands"`
	Modules        jsonout.List[string]      `json:"modules"`
	Databases      int                       `json:"databases_needed"`
	Mask           *maskJSON                 `json:"mask"`
	Losses         jsonout.List[lossJSON]    `json:"losses"`
	Stop           *momentJSON               `json:"stop"`
	SkippedCount   int64                     `json:"skipped_count"`
	Skipped        jsonout.List[skippedJSON] `json:"skipped"`
	Kept           jsonout.List[string]      `json:"kept"`
	Warnings       jsonout.List[string]      `json:"warnings"`
}

type lossJSON struct {
	What   string         `json:"what"`
	Effect string         `json:"effect"`
	Minor  bool           `json:"minor"`
	Count  int64          `json:"count"`
	DB     int            `json:"db"`
	Key    *jsonout.Bytes `json:"key"`
}

type momentJSON struct {
	File   string       `json:"file"`
	Offset int64        `json:"offset"`
	Time   jsonout.Time `json:"time"`
}

type skippedJSON struct {
	Command jsonout.Bytes `json:"command"`
	momentJSON
}

func (f *outputFlags) document(r *mixed.Result) outputReport {
	doc := outputReport{
		Output: f.path, Written: !f.opts.DryRun, DryRun: f.opts.DryRun, Format: r.Shape, Target: r.Target, RDBVersion: r.Format.Version,
		Keys: r.Keys, InputBytes: r.InputSize, Bytes: r.Size, Commands: r.Commands, Carried: r.Carried, Conflicts: r.Conflicts,
		ModuleKeys: r.ModuleKeys, ModuleRecords: r.ModuleRecords, ModuleCommands: r.ModuleCommands,
		SkippedCount: r.SkippedCount, Kept: r.Kept, Modules: r.Modules, Databases: r.Databases, Warnings: r.Warnings, Losses: lossesJSON(r.Losses),
	}
	doc.Mask = newMaskJSON(r.Mask)
	if r.Stop != nil {
		doc.Stop = &momentJSON{r.Stop.File, r.Stop.Offset, jsonout.Time(r.StopTime)}
	}
	for _, s := range r.Skipped {
		doc.Skipped = append(doc.Skipped, skippedJSON{s.Name, momentJSON{s.File, s.Offset, jsonout.Time(s.Time)}})
	}
	return doc
}

func lossesJSON(losses []mixed.Loss) (docs jsonout.List[lossJSON]) {
	for _, l := range losses {
		docs = append(docs, lossJSON{What: l.What, Effect: l.Effect, Minor: l.Minor, Count: l.Count, DB: l.DB, Key: jsonout.OptionalBytes(l.Key)})
	}
	return docs
}
