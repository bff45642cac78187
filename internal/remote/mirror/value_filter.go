package mirror

import (
	"errors"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/rdb"
)

// valueFilter is the filters by type, size and expiry. Any write may take a key into
// them or out, so its key is copied afresh, and the copy decides.
type valueFilter struct {
	transform.Filter
	// byTypeAlone says that most commands show whether their key passes.
	byTypeAlone bool
}

var errValueFilter = advice.Errorf("a scan and a cutover compare the servers by the names of keys, and cannot follow a filter by type, size or expiry\n" +
	"Keep to --db, --match, --exclude, --regex and --sample")

// splitSteps returns the steps without the filters on values, and those or nil.
func splitSteps(steps transform.Steps) (transform.Steps, *valueFilter) {
	all, names := steps.Filter, &steps.Filter
	names.Types, names.MinSize, names.MaxSize, names.Persistent, names.Expiring = nil, nil, nil, false, false
	names.ExpiresBefore, names.ExpiresAfter = time.Time{}, time.Time{}
	byMore := all.MinSize != nil || all.MaxSize != nil || all.Persistent || all.Expiring || !all.ExpiresBefore.IsZero() || !all.ExpiresAfter.IsZero()
	if !byMore && len(all.Types) == 0 {
		return steps, nil
	}
	return steps, &valueFilter{Filter: all, byTypeAlone: !byMore}
}

// typesByCategory has the type of the key on which each family of commands works.
var typesByCategory = func() map[catalogue.Categories]rdb.Type {
	types := map[catalogue.Categories]rdb.Type{}
	for t := range rdb.Types() {
		name := t.String()
		if t == rdb.TypeZSet {
			name = "sortedset"
		}
		if category, exists := catalogue.CategoryNamed(name); exists {
			types[category] = t
		}
	}
	return types
}()

// judge reports whether a command shows the type that its only key has afterwards, and
// whether that passes.
func (f *valueFilter) judge(entry *catalogue.Command, args [][]byte) (shows, passes bool) {
	// A SET with options may keep something of a value of another type.
	if !f.byTypeAlone || entry.SoleKey(args) == 0 || entry.HasOption(args, "keepttl") {
		return false, false
	}
	for category, t := range typesByCategory {
		if entry.Categories()&category != 0 {
			return true, slices.Contains(f.Types, t)
		}
	}
	return false, false
}

var errPasses = errors.New("the key passes")

// passed is the sink behind a filter, which needs to hear no more than that a key comes.
type passed struct{ rdb.Discard }

func (passed) BeginKey(*rdb.Key) (rdb.Form, error) { return rdb.FormSkip, errPasses }

// passes leaves a payload that cannot be read for the translator to report.
func (f *valueFilter) passes(decoder *rdb.PayloadDecoder, key *rdb.Key, payload []byte) bool {
	return decoder.Decode(f.Wrap(passed{}), key, payload) != nil
}
