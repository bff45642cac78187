package transform

import (
	"fmt"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/rdb"
)

// What is known of a stray key: one in a shard that does not own its slot.
const (
	strayAlone = iota + 1
	strayOutranked
)

// strays leaves out a stray key if the owner of its slot has it too. It stands before
// the steps, since an edit of a name changes the slot.
type strays struct {
	rdb.Sink
	// slots are those of the shard being read.
	slots   slot.Ranges
	keys    *spill.Table
	found   bool
	dropped int64
}

// findStrays reads the shards once, and again if that shows a stray key.
func findStrays(data []*dataset.Data) (*strays, error) {
	for _, d := range data {
		if in := d.Input(); in.Slots() == nil && len(data) > 1 {
			return nil, fmt.Errorf("%s does not say which slots it owns, so no owner can win a conflict; name the directory that backup or split wrote", in.Path)
		}
	}
	s := &strays{keys: spill.NewTable(spill.Share(data[0].Input().MemoryLimit()))}
	var alone int64
	err := s.survey(data, func(id xxh3.Uint128, owned bool) {
		if !owned {
			s.keys.Set(id, strayAlone)
			s.found = true
			alone++
		}
	})
	if err == nil && s.found {
		err = s.survey(data, func(id xxh3.Uint128, owned bool) {
			if owned && s.keys.Get(id) != 0 {
				s.keys.Set(id, strayOutranked)
				alone--
			}
		})
	}
	if in := data[0].Input(); err == nil && alone > 0 && in.SlotsGuessed() {
		err = fmt.Errorf("%s has no index beside it, and the keys show that the shards' slots are not those that their names suggest, so their owners are unknown", in.Path)
	}
	if err != nil {
		s.keys.Close()
	}
	return s, err
}

func (s *strays) survey(data []*dataset.Data, see func(id xxh3.Uint128, owned bool)) error {
	if len(data) == 1 {
		return nil
	}
	for _, d := range data {
		slots := d.Input().Slots()
		err := d.Feed(keyViewer{see: func(key *rdb.Key) { see(keyID(key), slots.Has(slot.Of(key.Name))) }})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *strays) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if s.found && !s.slots.Has(slot.Of(key.Name)) && s.keys.Get(keyID(key)) == strayOutranked {
		s.dropped++
		return rdb.FormSkip, nil
	}
	return s.Sink.BeginKey(key)
}

func keyID(key *rdb.Key) xxh3.Uint128 { return xxh3.Hash128Seed(key.Name, uint64(key.DB)) }

type keyViewer struct {
	rdb.Discard
	see func(*rdb.Key)
}

func (v keyViewer) BeginKey(key *rdb.Key) (rdb.Form, error) {
	v.see(key)
	return rdb.FormSkip, nil
}
