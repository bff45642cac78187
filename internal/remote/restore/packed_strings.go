package restore

import (
	"context"
	"errors"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/rdb"
)

// A batch goes out when its MSET is this long. With one more string it still fits any server's limits.
const packedBytes = 64 << 10

// stringPacker is the sink that gathers plain strings into one MSET for each batch,
// which takes a server half the time of a RESTORE for each.
type stringPacker struct {
	rdb.Sink
	batcher *batcher
	// key is set during a plain string, until that turns out too long.
	key *rdb.Key
}

func (p *stringPacker) BeginKey(key *rdb.Key) (rdb.Form, error) {
	p.key = nil
	if key.Type != rdb.TypeString || key.HasExpiry || key.HasIdle || key.HasFreq || key.NoEvict || len(key.Metadata) > 0 {
		return p.Sink.BeginKey(key)
	}
	p.key = key
	return rdb.FormItems, nil
}

func (p *stringPacker) Element(e *rdb.Element) error {
	if p.key == nil {
		return p.Sink.Element(e)
	}
	if len(p.key.Name)+len(e.Value) < pipelineBytes-packedBytes {
		return p.batcher.addString(p.key, e.Value)
	}
	decoded := *p.key
	p.key, decoded.Encoding = nil, 0
	if _, err := p.Sink.BeginKey(&decoded); err != nil {
		return err
	}
	return p.Sink.Element(e)
}

func (p *stringPacker) EndKey() error {
	if p.key == nil {
		return p.Sink.EndKey()
	}
	return nil
}

func (b *batcher) addString(key *rdb.Key, value []byte) error {
	open, err := b.openFor(key.DB)
	if err != nil {
		return err
	}
	if open.packed == nil {
		open.packed = make([]byte, 0, packedBytes+packedBytes/8)
	}
	open.packed = aof.AppendArg(aof.AppendArg(open.packed, key.Name), value)
	if open.packedKeys++; len(open.packed) < packedBytes {
		return nil
	}
	return b.submitAll()
}

func (s *Restorer) sendPacked(ctx context.Context, b *batch) error {
	n := s.masters[0]
	if err := n.use(ctx, b.db); err != nil {
		return n.Wrap(err)
	}
	head := aof.AppendArg(aof.AppendBegin(nil, 1+2*b.packedKeys), "MSET")
	replies, err := n.conn.Pipeline(slices.Concat(head, b.packed), 1)
	if err != nil {
		n.close()
		return n.Wrap(err)
	}
	if replies[0].Err() != nil {
		return ErrPackRefused
	}
	return nil
}

// ErrPackRefused names no key. A Load without PackStrings does, if it fails too.
var ErrPackRefused = errors.New("the server refuses MSET")
