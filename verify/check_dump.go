package verify

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/redisx/redisx/internal/pipeline/repeatedkeys"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// defaultDatabases is a server's default for the setting "databases".
const defaultDatabases = 16

func (c *checker) dump(p *PartReport, r *rdb.Reader, keys *repeatedkeys.Ledger) error {
	var module rdb.ModuleID
	highestDB := 0
	for {
		rec, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			p.Header = r.Header()
			return err
		}
		c.recordOnTarget(p, rec)
		needs := rec.Module
		if key := &rec.Key; rec.Kind == rdb.RecordKey {
			keys.Add(key.DB, key.Name, key.Offset)
			c.countKey(p, key)
			needs, highestDB = key.Module, max(highestDB, key.DB)
		}
		if needs != 0 && needs != module {
			module, c.Modules = needs, addModule(c.Modules, needs.Name())
		}
		if err := c.passOn(r, rec); err != nil {
			p.Header = r.Header()
			return err
		}
	}
	p.Header, p.Checksummed, p.LastGood, p.DumpWhole = r.Header(), r.Checksummed(), r.Offset(), true
	c.databases(p, highestDB)
	c.dumpOnTarget(p, r)
	return nil
}

func (c *checker) passOn(r *rdb.Reader, rec *rdb.Record) error {
	switch {
	case c.opts.Dumps == nil:
		return nil
	case rec.Kind == rdb.RecordKey:
		return r.CopyValue(c.opts.Dumps)
	}
	return c.opts.Dumps.Record(rec)
}

func (c *checker) countKey(p *PartReport, key *rdb.Key) {
	if p.Keys++; key.HasExpiry {
		if p.Expires++; key.ExpireAt < c.now {
			p.Expired++
		}
	}
}

func (c *checker) databases(p *PartReport, highest int) {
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
