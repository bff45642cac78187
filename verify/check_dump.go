package verify

import (
	"bytes"
	"fmt"

	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/repeatedkeys"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// defaultDatabases is a server's default for the setting "databases".
const defaultDatabases = 16

func (c *checker) dump(p *PartReport, r *rdb.Reader, keys *repeatedkeys.Ledger) error {
	sink := &dumpChecker{Sink: c.opts.Dumps, checker: c, report: p, keys: keys}
	if sink.Sink == nil {
		sink.Sink = dataset.Unread{}
	}
	err := rdb.Copy(sink, r)
	if p.Header = r.Header(); err != nil {
		return err
	}
	p.Checksummed, p.LastGood, p.DumpWhole = r.Checksummed(), r.Offset(), true
	c.databases(p, sink.highestDB)
	c.dumpOnTarget(p, r)
	return nil
}

// dumpChecker counts and judges what the reader has found sound.
type dumpChecker struct {
	rdb.Sink
	checker   *checker
	report    *PartReport
	keys      *repeatedkeys.Ledger
	module    rdb.ModuleID
	highestDB int
}

func (d *dumpChecker) Record(rec *rdb.Record) error {
	d.checker.recordOnTarget(d.report, rec)
	d.report.noteSaved(rec)
	d.checker.pass.NoteRecord(rec)
	d.needModule(rec.Module)
	return d.Sink.Record(rec)
}

func (d *dumpChecker) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if key.Module != 0 {
		d.moduleKey(key.Module)
	}
	d.keys.Add(key.DB, key.Name, key.Offset)
	d.checker.countKey(d.report, key)
	d.highestDB = max(d.highestDB, key.DB)
	return d.Sink.BeginKey(key)
}

func (d *dumpChecker) moduleKey(id rdb.ModuleID) {
	d.checker.recordOnTarget(d.report, &rdb.Record{Kind: rdb.RecordKey, Key: rdb.Key{Module: id}})
	d.needModule(id)
}

func (d *dumpChecker) needModule(id rdb.ModuleID) {
	if id != 0 && id != d.module {
		d.module, d.checker.Modules = id, addModule(d.checker.Modules, id.Name())
	}
}

func (d *dumpChecker) NewPart() *parts.Part[rdb.Sink] {
	return d.keys.Watching(parts.Wrap(d.Sink, func(dst rdb.Sink) (rdb.Sink, func()) {
		part := parts.Apart(rangeCounter{Sink: dst, checker: d.checker})
		return part, func() {
			p, counts := d.report, &part.counts
			p.Keys, p.Expires, p.Expired = p.Keys+counts.Keys, p.Expires+counts.Expires, p.Expired+counts.Expired
			d.highestDB = max(d.highestDB, part.highestDB)
			for _, id := range part.modules {
				d.moduleKey(id)
			}
			*counts, part.modules = PartReport{}, part.modules[:0]
		}
	}))
}

// rangeCounter is the part of a dumpChecker.
type rangeCounter struct {
	rdb.Sink
	checker   *checker
	counts    PartReport
	highestDB int
	// modules has the type of each value of a module.
	modules []rdb.ModuleID
}

func (c *rangeCounter) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if key.Module != 0 {
		c.modules = append(c.modules, key.Module)
	}
	c.checker.countKey(&c.counts, key)
	c.highestDB = max(c.highestDB, key.DB)
	return c.Sink.BeginKey(key)
}

func (c *checker) countKey(p *PartReport, key *rdb.Key) {
	if p.Keys++; key.HasExpiry {
		if p.Expires++; key.ExpireAt < c.now {
			p.Expired++
		}
	}
}

func (c *checker) databases(p *PartReport, highest int) {
	p.HighestDB = max(p.HighestDB, highest)
	if highest >= defaultDatabases {
		c.add(Finding{Severity: SeverityNote, Code: "databases", File: p.Path, Offset: NoOffset, Message: fmt.Sprintf(
			"uses database %d, so a server needs 'databases %d' or more", highest, highest+1)})
	}
}

func (c *checker) repeatedKeys(in *mixed.Input, p *PartReport, keys *repeatedkeys.Ledger) {
	found, total := keys.Find(maxAlike + 1)
	names := keyNames(in, p.Part, found)
	for i, r := range found {
		f := Finding{Severity: SeverityDamage, Code: "repeated-key", File: p.Path, Offset: r.Again, Key: names[i]}
		f.Message = fmt.Sprintf("repeated key, first at offset %d; a server crashes on loading it", r.First)
		if i == maxAlike {
			f.Count = total - maxAlike
		}
		c.add(f)
	}
}

// keyNames reads the dump again for the names that the ledger does not keep.
// They stay nil for a pipe.
func keyNames(in *mixed.Input, part *mixed.Part, found []repeatedkeys.Repeat) [][]byte {
	names := make([][]byte, len(found))
	if len(found) == 0 {
		return names
	}
	_ = in.WalkPart(part, mixed.Visitor{Dump: func(_ *mixed.Part, r *rdb.Reader) error {
		for i := 0; i < len(found); {
			rec, err := r.Next()
			if err != nil {
				return err
			}
			if rec.Kind == rdb.RecordKey && rec.Key.Offset == found[i].Again {
				names[i] = bytes.Clone(rec.Key.Name)
				i++
			}
		}
		return errDumpRead
	}})
	return names
}
