package moduledata

import (
	"math"

	"github.com/zeebo/xxh3"
)

// Label is a label of a time series.
type Label struct{ Name, Value []byte }

// Rule compacts a series into another. Its times are milliseconds.
type Rule struct {
	Destination       []byte
	Aggregator        string
	Bucket, Alignment uint64
}

// Point is a sample of a series, at a time in milliseconds.
type Point struct {
	Time  uint64
	Value float64
}

var (
	duplicatePolicies = []string{"none", "block", "last", "first", "min", "max", "sum"}
	aggregators       = []string{"none", "min", "max", "sum", "avg", "count", "first", "last", "range", "std.p", "std.s", "var.p", "var.s", "twa", "countnan", "countall"}
)

// The versions of a series' encoding that brought something.
const (
	seriesOptions   = 1
	seriesChunks    = 2
	seriesPolicy    = 3
	seriesAlignment = 6
	seriesIgnore    = 8
)

const optionUncompressed = 1

func (v *Value) decodeSeries(r *reader, version int) {
	r.text(PartSeriesName, nil)
	retention, chunkSize := r.uint(), r.uint()
	compressed := version >= seriesOptions && r.uint()&optionUncompressed == 0
	var last, policy, ignoredTime uint64
	var ignoredValue float64
	if version >= seriesChunks {
		last = r.uint()
		r.double() // the last value
		r.uint()   // the number of points, with those past the retention
		if version >= seriesPolicy {
			policy = r.uint()
		}
		if r.uint() != 0 {
			v.Source = r.text(PartSource, nil)
		}
	} else {
		chunkSize *= plainPointSize
	}
	if version >= seriesIgnore {
		ignoredTime, ignoredValue = r.uint(), r.double()
	}
	v.addCount("retention", retention)
	v.addCount("chunk_size", chunkSize)
	v.addWord("chunk_type", map[bool]string{true: "compressed", false: "uncompressed"}[compressed])
	v.addWord("duplicate_policy", wordAt(duplicatePolicies, policy))
	v.addCount("ignore_max_time_diff", ignoredTime)
	v.addFloat("ignore_max_val_diff", ignoredValue)
	for n := r.uint(); n > 0 && r.ok(); n-- {
		name := r.text(PartLabelName, nil)
		v.Labels = append(v.Labels, Label{name, r.text(PartLabel, name)})
	}
	for n := r.uint(); n > 0 && r.ok(); n-- {
		v.decodeRule(r, version, n == 1, compressed)
	}
	if version >= seriesChunks {
		v.decodeChunks(r, compressed)
	} else {
		last = v.decodeLoosePoints(r)
	}
	if retention > 0 && last > retention {
		v.oldest = last - retention
	}
	for i := 0; i < len(v.chunks) && r.ok(); i++ {
		r.require(v.chunks[i].each(func(p Point) bool {
			if p.Time >= v.oldest {
				v.Count++
			}
			return true
		}))
	}
}

// decodeRule passes the state of the open bucket, which is a run of numbers whose
// length depends on aggregator and version. After the last rule, the run goes on with
// the number of chunks and the head of the first.
func (v *Value) decodeRule(r *reader, version int, isLast, compressed bool) {
	r.require(version >= seriesChunks)
	rule := Rule{Destination: r.text(PartRule, nil), Bucket: r.uint()}
	if version >= seriesAlignment {
		rule.Alignment = r.uint()
	}
	rule.Aggregator = wordAt(aggregators, r.uint())
	ahead := *r
	state := ahead.skipNumbers(math.MaxInt)
	if isLast {
		state--
		if ahead.peek() == tagString {
			state -= chunkHeadLength(compressed)
		}
	}
	r.require(state > 0)
	start := r.pos
	r.skipNumbers(state)
	v.Rules = append(v.Rules, rule)
	v.addChecksum("open bucket of "+string(rule.Destination), xxh3.Hash(r.data[start:r.pos]))
}

// Points yields the points of a series that are within its retention, by rising time.
func (v *Value) Points(yield func(Point) bool) {
	for i := range v.chunks {
		if !v.chunks[i].each(func(p Point) bool { return p.Time < v.oldest || yield(p) }) {
			return
		}
	}
}
