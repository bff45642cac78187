package stats

import (
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/shared"
)

// A histogram counts in ticks, of which a microsecond has a power of two, so that
// the buckets of LATENCY HISTOGRAM end where its own do. Each doubling has 16 buckets.
const (
	tickBits   = 10
	bucketBits = 4
	perDouble  = 1 << bucketBits
	// mostTicks is about 18 minutes.
	mostTicks = 1<<40 - 1
)

type histogram [(40 - bucketBits + 1) * perDouble]int64

func (h *histogram) add(took time.Duration) {
	ticks := min(uint64(took)<<tickBits/1000, mostTicks)
	shift := max(bits.Len64(ticks)-bucketBits-1, 0)
	h[shift*perDouble+int(ticks>>shift)]++
}

// bucketEnd returns the microseconds that all in a bucket are below.
func bucketEnd(bucket int) float64 {
	shift := max(bucket/perDouble-1, 0)
	return float64(uint64(bucket-shift*perDouble+1)<<shift) / (1 << tickBits)
}

func (h *histogram) total() (n int64) {
	for _, count := range h {
		n += count
	}
	return n
}

// percentile returns microseconds, which are up to a sixteenth too high.
func (h *histogram) percentile(percent float64) float64 {
	wanted, seen := percent/100*float64(h.total()), int64(0)
	for bucket, count := range h {
		if seen += count; count > 0 && float64(seen) >= wanted {
			return bucketEnd(bucket)
		}
	}
	return 0
}

// write gives, for each power of two at which it rises, the number of calls below that many microseconds.
func (h *histogram) write(call *engine.Call) {
	mark, pairs, bound := call.Mark(), 0, 1
	var seen, written int64
	for bucket, count := range h {
		if seen += count; bucketEnd(bucket) < float64(bound) {
			continue
		}
		if seen > written {
			integers(call, int64(bound), seen)
			written, pairs = seen, pairs+1
		}
		bound *= 2
	}
	call.MapAt(mark, pairs)
}

func commandsByName() []*engine.Command {
	return slices.SortedFunc(slices.Values(catalogue.All()), func(a, b *engine.Command) int { return strings.Compare(a.Name, b.Name) })
}

// tellHistograms answers LATENCY HISTOGRAM. The name of a container stands for its subcommands.
func (s *Stats) tellHistograms(call *engine.Call) {
	asked := map[string]bool{}
	for _, name := range call.Args[2:] {
		asked[strings.ToLower(string(name))] = true
	}
	mark, pairs := call.Mark(), 0
	for _, command := range commandsByName() {
		container, _, _ := strings.Cut(command.Name, "|")
		if h := s.commands[command.ID].histogram; h != nil && (len(asked) == 0 || asked[command.Name] || asked[container]) {
			call.BulkString(command.Name)
			call.Map(2)
			call.BulkString("calls")
			call.Int64(h.total())
			call.BulkString("histogram_usec")
			h.write(call)
			pairs++
		}
	}
	call.MapAt(mark, pairs)
}

func (s *Stats) reportPercentiles(r *shared.Report) {
	if !s.Config.LatencyTracking || len(s.Config.Percentiles) == 0 {
		return
	}
	for _, command := range commandsByName() {
		if h := s.commands[command.ID].histogram; h != nil {
			var values []string
			for _, percent := range s.Config.Percentiles {
				values = append(values, fmt.Sprintf("p%s=%.3f", strconv.FormatFloat(percent, 'f', -1, 64), h.percentile(percent)))
			}
			r.Text("latency_percentiles_usec_"+command.Name, strings.Join(values, ","))
		}
	}
}
