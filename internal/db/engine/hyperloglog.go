package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/hll"
)

var hyperLogLogCommands = Handlers{
	"pfadd": addToSketch, "pfcount": countSketches, "pfmerge": mergeSketches, "pfdebug": debugSketch,
	"pfselftest": testSketches,
}

const errCorruptSketch = dataError("INVALIDOBJ Corrupted HLL object detected")

// lookupSketch is lookupString for a HyperLogLog.
func (c *Call) lookupSketch(key []byte) (keyspace.Entry, hll.Sketch, bool) {
	entry, value, ok := c.lookupString(key)
	if entry.Exists() && !hll.Sketch(value).Valid() {
		c.fail("WRONGTYPE Key is not a valid HyperLogLog string value.")
		return keyspace.Entry{}, nil, false
	}
	return entry, value, ok
}

// editSketch changes or creates the sketch under a key, and reports whether it
// did. On false it has replied with the error.
func (c *Call) editSketch(key []byte, edit func(hll.Sketch) (hll.Sketch, bool, error)) (changed, ok bool) {
	entry, sketch, ok := c.lookupSketch(key)
	if !ok {
		return false, false
	}
	// A sparse sketch changes its size, so it is edited outside the keyspace.
	inPlace := entry.Exists() && sketch.Dense()
	if !entry.Exists() {
		sketch = hll.New(c.engine.sketch)
	} else if !inPlace {
		sketch = append(c.engine.sketch[:0], sketch...)
	}
	sketch, changed, err := edit(sketch)
	if err != nil {
		c.fail(errCorruptSketch)
		return false, false
	}
	changed = changed || !entry.Exists()
	if changed {
		sketch.Invalidate()
		c.changed(EventString, "pfadd", key)
	}
	if changed && !inPlace {
		c.updateString(entry, key, sketch)
		c.engine.sketch = sketch
	}
	return changed, true
}

func addToSketch(c *Call) {
	changed, ok := c.editSketch(c.Args[1], func(sketch hll.Sketch) (_ hll.Sketch, changed bool, err error) {
		for i := 2; i < len(c.Args) && err == nil; i++ {
			var raised bool
			sketch, raised, err = sketch.Add(c.Args[i], c.engine.HLLSparseLimit)
			changed = changed || raised
		}
		return sketch, changed, err
	})
	if ok {
		c.Flag(changed)
	}
}

// uniteSketches merges the sketches that the arguments name.
func (c *Call) uniteSketches() *hll.Union {
	union := new(hll.Union)
	for _, key := range c.Args[1:] {
		if entry, sketch, _ := c.lookupSketch(key); entry.Exists() && union.Include(sketch) != nil {
			c.fail(errCorruptSketch)
		}
	}
	return union
}

func mergeSketches(c *Call) {
	union := c.uniteSketches()
	_, ok := c.editSketch(c.Args[1], func(sketch hll.Sketch) (hll.Sketch, bool, error) {
		sketch, err := union.MergeInto(sketch, c.engine.HLLSparseLimit)
		return sketch, true, err
	})
	if ok {
		c.OK()
	}
}

func countSketches(c *Call) {
	if len(c.Args) > 2 {
		if union := c.uniteSketches(); !c.failed {
			c.Int64(int64(union.Count()))
		}
		return
	}
	entry, sketch, ok := c.lookupSketch(c.Args[1])
	if !entry.Exists() {
		if ok {
			c.Int(0)
		}
		return
	}
	count, cached, err := sketch.Count()
	if err != nil {
		c.fail(errCorruptSketch)
		return
	}
	if cached {
		c.changed(0, "", c.Args[1])
	}
	c.Int64(int64(count))
}

func debugSketch(c *Call) {
	entry, sketch, ok := c.lookupSketch(c.Args[2])
	switch {
	case !ok:
	case !entry.Exists():
		c.fail("ERR The specified key does not exist")
	case c.ArgIs(1, "encoding") && sketch.Dense():
		c.Status("dense")
	case c.ArgIs(1, "encoding"):
		c.Status("sparse")
	case c.ArgIs(1, "decode") && sketch.Dense():
		c.Error("ERR HLL encoding is not sparse")
	case c.ArgIs(1, "decode"):
		c.Bulk(sketch.AppendRuns(nil))
	case c.ArgIs(1, "todense"), c.ArgIs(1, "getreg"):
		c.makeSketchDense(entry, sketch)
	default:
		c.Error("ERR Unknown PFDEBUG subcommand '" + string(c.Args[1]) + "'")
	}
}

func (c *Call) makeSketchDense(entry keyspace.Entry, sketch hll.Sketch) {
	converts := !sketch.Dense()
	dense, err := sketch.ToDense()
	if err != nil {
		c.fail(errCorruptSketch)
		return
	}
	if converts {
		c.updateString(entry, c.Args[2], dense)
		c.changed(0, "", c.Args[2])
	}
	if c.ArgIs(1, "todense") {
		c.Flag(converts)
		return
	}
	c.Array(hll.RegisterCount)
	for i := range hll.RegisterCount {
		c.Int(int(dense.Register(i)))
	}
}

func testSketches(c *Call) {
	if err := hll.SelfTest(c.engine.HLLSparseLimit); err != nil {
		c.Error("ERR TESTFAILED " + err.Error())
		return
	}
	c.OK()
}
