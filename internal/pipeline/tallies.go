package pipeline

import (
	"slices"
	"strings"
	"sync"

	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/transform"
)

// tallies has what the filters met in the latest feed of each input, so that no key
// counts twice, however often it is read.
type tallies struct {
	mu    sync.Mutex
	feeds []*talliedFeed
}

type talliedFeed struct {
	// data is nil for a merge of all inputs.
	data  *dataset.Data
	tally transform.Tally
}

// start returns the tally for a new feed.
func (t *tallies) start(data *dataset.Data) *transform.Tally {
	t.mu.Lock()
	defer t.mu.Unlock()
	feed := &talliedFeed{data: data}
	t.feeds = append(slices.DeleteFunc(t.feeds, func(f *talliedFeed) bool { return data == nil || f.data == nil || f.data == data }), feed)
	return &feed.tally
}

// sum is for when no feed is running. It goes by path, as inputs may be fed at once.
func (t *tallies) sum() *transform.Tally {
	slices.SortStableFunc(t.feeds, func(a, b *talliedFeed) int { return strings.Compare(a.data.Input().Path, b.data.Input().Path) })
	total := new(transform.Tally)
	for _, feed := range t.feeds {
		total.Join(&feed.tally)
	}
	return total
}
