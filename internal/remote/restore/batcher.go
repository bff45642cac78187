package restore

import (
	"cmp"
	"maps"
	"slices"

	"github.com/redisx/redisx/rdb"
)

// A batch goes out at either limit.
const (
	batchKeys  = 1000
	batchBytes = 4 << 20
)

// batch is keys of one database, or else a record.
type batch struct {
	db     int
	jobs   []*job
	record *rdb.Record
	// packed has the names and values of more keys, as arguments.
	packed     []byte
	packedKeys int
}

// batcher gathers keys while a goroutine sends the earlier ones.
type batcher struct {
	most    int
	open    map[int]*batch
	waiting int // bytes in open
	// inOrder keeps the keys of several databases in the order in which they came.
	inOrder bool

	queue chan *batch
	// done is closed when the goroutine has stopped, with err if it had to.
	done chan struct{}
	err  error
}

// inBatches gives send what produce adds, in batches of at most so many keys.
func inBatches(most int, produce func(*batcher) error, send func(*batch) error) error {
	b := &batcher{most: most, open: map[int]*batch{}, queue: make(chan *batch), done: make(chan struct{})}
	go func() {
		defer close(b.done)
		for next := range b.queue {
			if b.err = send(next); b.err != nil {
				return
			}
		}
	}()
	err := produce(b)
	if err == nil {
		err = b.submitAll()
	}
	close(b.queue)
	<-b.done
	return cmp.Or(b.err, err)
}

func (b *batcher) openFor(db int) (*batch, error) {
	open := b.open[db]
	if open == nil && b.inOrder {
		if err := b.submitAll(); err != nil {
			return nil, err
		}
	}
	if open == nil {
		open = &batch{db: db}
		b.open[db] = open
	}
	return open, nil
}

func (b *batcher) add(j *job) error {
	open, err := b.openFor(j.key.DB)
	if err != nil {
		return err
	}
	open.jobs = append(open.jobs, j)
	b.waiting += len(j.key.Name) + len(j.payload)
	if b.waiting < batchBytes && len(open.jobs) < b.most {
		return nil
	}
	return b.submitAll()
}

func (b *batcher) submit(next *batch) error {
	select {
	case b.queue <- next:
		return nil
	case <-b.done:
		return b.err
	}
}

func (b *batcher) submitAll() error {
	for _, db := range slices.Sorted(maps.Keys(b.open)) {
		if err := b.submit(b.open[db]); err != nil {
			return err
		}
	}
	clear(b.open)
	b.waiting = 0
	return nil
}
