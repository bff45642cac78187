package cmd

import (
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

type checkReport struct {
	Input    string                        `json:"input"`
	Location string                        `json:"location"`
	Format   mixed.Shape                   `json:"format"`
	Sound    bool                          `json:"sound"`
	Parts    jsonout.List[checkedPartJSON] `json:"parts"`
	Findings jsonout.List[findingJSON]     `json:"findings"`
	Modules  jsonout.List[string]          `json:"modules"`
	Tail     *tailJSON                     `json:"tail"`
	Target   string                        `json:"target"`
	Loads    *bool                         `json:"target_loads"`
	Losses   jsonout.List[lossJSON]        `json:"losses"`
	Next     string                        `json:"next"`
	Time     *int64                        `json:"time"`
}

type checkedPartJSON struct {
	partJSON
	headerJSON
	Whole       bool  `json:"whole"`
	Checksummed bool  `json:"checksummed"`
	Keys        int64 `json:"keys"`
	Expires     int64 `json:"expires"`
	Expired     int64 `json:"expired"`
	Commands    int64 `json:"commands"`
	OKUpTo      int64 `json:"ok_up_to"`
}

type findingJSON struct {
	Severity verify.Severity `json:"severity"`
	Code     string          `json:"code"`
	File     string          `json:"file"`
	Offset   int64           `json:"offset"`
	Key      *jsonout.Bytes  `json:"key"`
	Command  string          `json:"command"`
	Message  string          `json:"message"`
	Count    int64           `json:"count"`
}

type tailJSON struct {
	File          string `json:"file"`
	Offset        int64  `json:"offset"`
	Bytes         int64  `json:"bytes"`
	SoundCommands int64  `json:"sound_commands"`
}

func checkJSON(path, target string, r *verify.Report) checkReport {
	out := checkReport{Input: path, Location: r.Location, Format: r.Shape, Sound: r.Sound(), Modules: r.Modules, Next: nextCommand(path, target, r)}
	for _, p := range r.Parts {
		out.Parts = append(out.Parts, checkedPartJSON{
			newPartJSON(p.Part), newHeaderJSON(p.Header), p.Whole, p.Checksummed, p.Keys, p.Expires, p.Expired, p.Commands, p.LastGood,
		})
	}
	for _, f := range r.Findings {
		out.Findings = append(out.Findings, findingJSON{f.Severity, f.Code, f.File, f.Offset, jsonout.OptionalBytes(f.Key), f.Command, f.Message, f.Count})
	}
	if !r.Written.IsZero() {
		out.Time = new(r.Written.Unix())
	}
	if tail := r.Tail; tail != nil {
		out.Tail = &tailJSON{tail.Part.Path, tail.Offset, tail.Size, tail.Commands}
	}
	if target != "" {
		out.Target, out.Losses = target, lossesJSON(r.Losses)
		out.Loads = new(r.Sound() && r.Count(verify.SeverityTarget) == 0)
	}
	return out
}
