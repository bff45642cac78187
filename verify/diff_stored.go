package verify

import (
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/rdb"
)

// Two dumps of one format store most equal values as equal bytes, and to hash those is
// far cheaper than to decode them. So such dumps are first compared by stored bytes,
// and only the keys that seem to differ are then compared by content. Nothing goes
// unchecked: A is checked in depth as it is read, and a value of B either has the
// bytes of one of A, or is decoded.

// storedBytesMayDo reports whether the sides are dumps that can be compared that way.
func (d *differ) storedBytesMayDo() bool {
	steps := transform.Steps{Filter: d.opts.Filter}
	for _, data := range d.run.Data {
		in := data.Input()
		if !data.Streams() || in.Shape == source.ShapeJSONL || in.Shape == source.ShapeShards || !in.Seekable(in.Parts[0]) {
			return false
		}
	}
	keepsModules := !d.opts.DropModules && len(d.opts.DropModuleNames) == 0 && !d.opts.JSONAsString
	return steps.KeepAll() && !d.opts.OnConflict.Settles() && keepsModules && d.run.Data[sideA].Header().Format == d.run.Data[sideB].Header().Format
}

// hasStableBytes leaves out the tables, whose order differs from one server to the next.
func hasStableBytes(key *rdb.Key) bool {
	return key.Encoding != 0 && (key.Type == rdb.TypeString || key.Packed)
}

// compareKeys counts the keys and finds those that differ.
func (d *differ) compareKeys() error {
	if d.storedBytesMayDo() && d.compareStoredBytes() == nil {
		return nil
	}
	// Decoding all meets any fault again, and says best where it is.
	d.report, d.pickers = DiffReport{}, [2]*source.KeyPicker{}
	clear(d.records)
	return d.compare(comparison{})
}

func (d *differ) compareStoredBytes() error {
	d.run.Data[sideA].CheckAsItStreams(true)
	err := d.compare(comparison{stored: true})
	d.run.Data[sideA].CheckAsItStreams(false)
	if err != nil || d.differingKeys() == 0 {
		return err
	}
	d.preparePickers()
	suspects := d.differing
	defer suspects.Close()
	d.differing = spill.NewTable(d.budget)
	d.report.Added, d.report.Removed, d.report.Changed = 0, 0, 0
	return d.compare(comparison{only: suspects})
}

func (d *differ) differingKeys() int64 { return d.report.Added + d.report.Removed + d.report.Changed }

// mostPicked is the most keys that are read one by one, in place of a pass.
func (d *differ) mostPicked() int { return int(min(d.budget/(2*pairSize), 100_000)) }

// preparePickers lets later passes read just the keys that differ, if they are few.
func (d *differ) preparePickers() {
	// To pick a key takes about as long as to pass over this many.
	const pickCost = 50
	if n := int64(len(d.picked)); n < d.differingKeys() || n > max(d.report.Same/pickCost, 100) {
		return
	}
	_ = d.bothSides(func(side int) error {
		in := d.run.Data[side].Input()
		if in.Shape != source.ShapeRDB {
			return nil
		}
		picker, err := in.NewKeyPicker(in.Parts[0], d.firstKeys[side])
		if err == nil && d.picksAlike(side, picker) {
			d.pickers[side] = picker
		}
		return nil // a pass does as well
	})
}

// picksAlike reports whether each key reads by itself as it did within its dump.
func (d *differ) picksAlike(side int, picker *source.KeyPicker) bool {
	c := d.newComparer(side, comparison{stored: true})
	for _, p := range d.pickedOf(side) {
		c.marks = c.marks[:0]
		err := picker.Feed(c, p.places[side].offset(), p.places[side].db())
		if err != nil || len(c.marks) != 1 || c.marks[0].id != p.id || c.marks[0].fingerprint != p.fingerprints[side] {
			return false
		}
	}
	return true
}

// pickedOf returns the picked keys that a side has, in the order of its file.
func (d *differ) pickedOf(side int) []keyPair {
	keys := slices.DeleteFunc(slices.Clone(d.picked), func(p keyPair) bool { return p.types[side] == 0 })
	slices.SortFunc(keys, func(a, b keyPair) int { return cmp.Compare(a.places[side], b.places[side]) })
	return keys
}

// feedDiffering gives a sink at least the keys of a side that may differ.
func (d *differ) feedDiffering(side int, sink rdb.Sink) error {
	if d.pickers[side] == nil {
		return d.run.Feed(d.run.Data[side], sink)
	}
	for _, p := range d.pickedOf(side) {
		if err := d.pickers[side].Feed(sink, p.places[side].offset(), p.places[side].db()); err != nil {
			return err
		}
	}
	return nil
}
