package cmd

import (
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
	"github.com/redisx/redisx/verify"
)

type inspectReport struct {
	Input    string                 `json:"input"`
	Location string                 `json:"location"`
	Format   mixed.Shape            `json:"format"`
	Bytes    int64                  `json:"bytes"`
	Whole    bool                   `json:"whole"`
	Parts    jsonout.List[partJSON] `json:"parts"`
	headerJSON
	Aux     map[string]jsonout.Bytes `json:"aux"`
	Modules jsonout.List[string]     `json:"modules"`

	Keys      int64                      `json:"keys"`
	Expires   int64                      `json:"expires"`
	Expired   int64                      `json:"expired"`
	Libraries int64                      `json:"libraries"`
	Groups    jsonout.List[keyGroupJSON] `json:"groups"`
	Biggest   jsonout.List[keySizeJSON]  `json:"biggest"`

	ModuleGroups jsonout.List[moduleGroupJSON] `json:"module_groups"`
	Indexes      jsonout.List[jsonout.Bytes]   `json:"indexes"`

	Commands   int64                          `json:"commands"`
	ByName     jsonout.List[commandCountJSON] `json:"commands_by_name"`
	FirstTime  jsonout.Time                   `json:"first_time"`
	LastTime   jsonout.Time                   `json:"last_time"`
	FlushCount int64                          `json:"flush_count"`
	Flushes    jsonout.List[flushJSON]        `json:"flushes"`

	DeletionCount int64                      `json:"mass_deletion_count"`
	Deletions     jsonout.List[deletionJSON] `json:"mass_deletions"`
}

type partJSON struct {
	File        string      `json:"file"`
	Role        string      `json:"role"`
	Format      mixed.Shape `json:"format"`
	Bytes       int64       `json:"bytes"`
	Compression string      `json:"compression"`
}

func newPartJSON(part *mixed.Part) partJSON {
	role := "file"
	if part.Type != 0 {
		role = part.Type.String()
	}
	return partJSON{part.Path, role, part.Shape, part.Size, part.Compression}
}

type headerJSON struct {
	Server     string `json:"server"`
	Release    string `json:"release"`
	Dialect    string `json:"dialect"`
	RDBVersion int    `json:"rdb_version"`
}

func newHeaderJSON(h rdb.Header) headerJSON {
	if h.Format.Version == 0 {
		return headerJSON{}
	}
	return headerJSON{h.Server, h.Release, h.Format.Dialect.String(), h.Format.Version}
}

type keyGroupJSON struct {
	DB      int    `json:"db"`
	Type    string `json:"type"`
	Keys    int64  `json:"keys"`
	Expires int64  `json:"expires"`
	Bytes   int64  `json:"bytes"`
}

type moduleGroupJSON struct {
	Module string `json:"module"`
	Type   string `json:"type"`
	Keys   int64  `json:"keys"`
	Bytes  int64  `json:"bytes"`
}

type keySizeJSON struct {
	DB    int           `json:"db"`
	Key   jsonout.Bytes `json:"key"`
	Type  string        `json:"type"`
	Bytes int64         `json:"bytes"`
}

type commandCountJSON struct {
	Command string `json:"command"`
	Count   int64  `json:"count"`
	Bytes   int64  `json:"bytes"`
}

type flushJSON struct {
	Command   string       `json:"command"`
	File      string       `json:"file"`
	Offset    int64        `json:"offset"`
	Time      jsonout.Time `json:"time"`
	DB        int          `json:"db"`
	TimeMilli jsonout.Time `json:"time_ms"`
}

func inspectJSON(in *mixed.Input, s *verify.Summary, whole bool) inspectReport {
	r := inspectReport{
		Input: in.Path, Location: in.Location, Format: in.Shape, Bytes: in.Size, Whole: whole,
		headerJSON: newHeaderJSON(s.Header), Aux: map[string]jsonout.Bytes{}, Modules: s.Modules,
	}
	for _, part := range in.Parts {
		r.Parts = append(r.Parts, newPartJSON(part))
	}
	for name, value := range s.Aux {
		r.Aux[name] = jsonout.Bytes(value)
	}
	if data := s.Data; data != nil {
		r.Keys, r.Expires, r.Expired, r.Libraries = data.Keys, data.Expires, data.Expired, data.Functions
		for _, g := range data.Groups {
			r.Groups = append(r.Groups, keyGroupJSON{g.DB, g.Type.String(), g.Keys, g.Expires, g.Bytes})
		}
		for _, g := range data.ModuleGroups {
			r.ModuleGroups = append(r.ModuleGroups, moduleGroupJSON(g))
		}
		for _, name := range data.Indexes {
			r.Indexes = append(r.Indexes, jsonout.Bytes(name))
		}
		for _, key := range data.Biggest {
			r.Biggest = append(r.Biggest, keySizeJSON{key.DB, key.Name, key.Type.String(), key.Bytes})
		}
	}
	if log := s.Log; log != nil {
		r.Commands, r.FirstTime, r.LastTime, r.FlushCount = log.Commands, jsonout.Time(log.FirstTime), jsonout.Time(log.LastTime), log.FlushCount
		for _, command := range log.ByName {
			r.ByName = append(r.ByName, commandCountJSON{command.Name, command.Count, command.Bytes})
		}
		for _, flush := range log.Flushes {
			r.Flushes = append(r.Flushes, flushJSON{flush.Command, flush.File, flush.Offset, jsonout.Time(flush.Time), flush.DB, jsonout.Time(flush.TimeMilli)})
		}
		r.DeletionCount, r.Deletions = log.DeletionCount, deletionsJSON(in, log)
	}
	return r
}
