package archiver

import (
	"errors"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
)

// Status is how an archiver is doing.
type Status struct {
	// InSync says that every shard has caught up, and that the store takes what comes.
	InSync bool
	// Lag, LagBytes and Durable are those of the shard that is worst off.
	ShardStatus
	Shards []ShardStatus
	// Objects and Bytes are in the store, and Spooled bytes wait for it.
	Objects, Bytes, Spooled int64
	StoreReachable          bool
	// FullSyncs counts the bases from the server in this run, and Compactions those made here.
	FullSyncs, Compactions int64
	Errors                 int64
	LastError              string
}

// ShardStatus is how far the archive of a shard has come.
type ShardStatus struct {
	Shard, Address, Chain string
	// Lag is the age of the latest moment up to which all writes are known to be durable.
	Lag time.Duration
	// LagBytes is the part of the server's stream that is not yet durable.
	LagBytes int64
	// Durable is where the archive ends, in Unix milliseconds, or 0.
	Durable int64
}

// Status may be called from any goroutine.
func (a *Archiver) Status() Status {
	s := Status{FullSyncs: a.fullSyncs.Load(), Compactions: a.upkeep.compactions.Load(), StoreReachable: a.outbox.failure() == nil}
	s.Objects, s.Bytes = a.vault.size()
	s.Spooled = a.outbox.size()
	s.Errors, s.LastError = a.log.errors()
	recorders := a.recorders()
	s.InSync = len(recorders) > 0 && s.StoreReachable
	for i, r := range recorders {
		state := r.published()
		shard := ShardStatus{
			Shard: r.name, Address: r.shard.Master().Endpoint.String(), Chain: state.chain,
			Lag: time.Since(state.safe), LagBytes: state.behind, Durable: state.durable,
		}
		if i == 0 || shard.Durable < s.Durable {
			s.Durable = shard.Durable
		}
		s.InSync, s.Lag, s.LagBytes = s.InSync && state.inSync, max(s.Lag, shard.Lag), max(s.LagBytes, shard.LagBytes)
		s.Shards = append(s.Shards, shard)
	}
	return s
}

// journal tells the user what happens, and of a lasting trouble only now and then.
type journal struct {
	say, warn func(string)

	mutex sync.Mutex
	count int64
	last  string
	// told has when the user last heard of each trouble that goes on.
	told map[string]time.Time
}

// trouble counts an error of one subject, such as the store.
func (j *journal) trouble(subject string, err error) {
	const reminder = time.Minute
	j.mutex.Lock()
	j.count, j.last = j.count+1, err.Error()
	isNews := time.Since(j.told[subject]) > reminder
	if isNews {
		if j.told == nil {
			j.told = map[string]time.Time{}
		}
		j.told[subject] = time.Now()
	}
	j.mutex.Unlock()
	if isNews {
		j.warn(advice.Text(err))
	}
}

// relief says some news, unless that is empty, if the subject was in trouble.
func (j *journal) relief(subject, news string) {
	j.mutex.Lock()
	_, wasInTrouble := j.told[subject]
	delete(j.told, subject)
	j.mutex.Unlock()
	if wasInTrouble && news != "" {
		j.say(news)
	}
}

// alarm is for an error that happens once.
func (j *journal) alarm(text string) {
	j.trouble(text, errors.New(text))
	j.relief(text, "")
}

func (j *journal) errors() (count int64, last string) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	return j.count, j.last
}
