package scan

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/rdb"
)

// Servers reads keys by name from a server, or from whichever master of its cluster
// has them. It is for one goroutine. Once a slot has another owner, it fails with
// the refusal MOVED, and must be opened anew.
type Servers struct {
	// Readers has one for each master.
	Readers []*Reader
	// owners has an index into Readers for each slot. It is nil outside a cluster.
	owners []uint16
}

// OpenServers connects to all masters, which share the rate.
func OpenServers(ctx context.Context, seed endpoint.Endpoint, opts Options) (*Servers, error) {
	masters, err := findMasters(ctx, seed)
	if err != nil {
		return nil, err
	}
	s := &Servers{}
	if len(masters[0].Slots) > 0 {
		s.owners = make([]uint16, slot.Count)
	}
	if opts.Rate > 0 {
		opts.Rate = max(opts.Rate/int64(len(masters)), 1)
	}
	for i, master := range masters {
		r, err := Open(ctx, master.Endpoint, opts)
		if err != nil {
			s.Close()
			return nil, err
		}
		s.Readers = append(s.Readers, r)
		for _, owned := range master.Slots {
			for at := max(owned.First, 0); at <= min(owned.Last, slot.Count-1); at++ {
				s.owners[at] = uint16(i)
			}
		}
	}
	return s, nil
}

// findMasters also gives those with no slot, last, as keys may be on their way there.
func findMasters(ctx context.Context, seed endpoint.Endpoint) (masters []endpoint.Master, err error) {
	server, err := seed.Resolve(ctx)
	if err != nil {
		return nil, seed.Wrap(err)
	}
	conn, err := server.Connect(ctx)
	if err != nil {
		return nil, server.Wrap(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Close)()
	info, err := endpoint.Identify(conn)
	if err != nil || !info.IsCluster() {
		return []endpoint.Master{{Endpoint: server}}, server.Wrap(err)
	}
	nodes, err := server.Nodes(conn)
	for _, node := range nodes {
		if len(node.Slots) > 0 || node.MasterID == "" && !node.Failed {
			masters = append(masters, node.Master)
		}
	}
	if err == nil && len(masters) == 0 {
		err = server.Wrap(errors.New("its cluster has no master"))
	}
	return masters, err
}

// Close hangs up.
func (s *Servers) Close() {
	for _, r := range s.Readers {
		r.Close()
	}
}

// Server returns the address that the reader is connected to.
func (r *Reader) Server() endpoint.Endpoint { return r.server }

// Libraries returns the code of the function libraries as they are now.
func (r *Reader) Libraries() ([][]byte, error) {
	if !r.holds(rdb.FeatureFunctions) {
		return nil, nil
	}
	r.libraries = nil
	warnings := r.Warnings // Open has given any that is due
	err := r.readLibraries()
	r.Warnings = warnings
	return r.libraries, r.explain(err)
}

// Counts returns the number of keys in each database. Some may be past their time.
func (s *Servers) Counts() (map[int]int64, error) {
	counts := map[int]int64{}
	for _, r := range s.Readers {
		databases, err := r.Databases()
		if err != nil {
			return nil, err
		}
		for _, db := range databases {
			if err := r.selectDB(db); err != nil {
				return nil, r.explain(err)
			}
			size, err := r.conn.Do("DBSIZE")
			if err != nil {
				return nil, r.explain(fmt.Errorf("DBSIZE: %w", err))
			}
			counts[db] += size.Int()
		}
	}
	return counts, nil
}

// ErrSkipDatabase, from the function given to Names, passes over the rest of a master's database.
var ErrSkipDatabase = errors.New("skip this database")

// Names gives take the names in the databases that are wanted. A name may come twice.
func (s *Servers) Names(wanted func(db int) bool, take func(db int, names [][]byte) error) error {
	for _, r := range s.Readers {
		databases, err := r.Databases()
		if err != nil {
			return err
		}
		for _, db := range databases {
			if !wanted(db) {
				continue
			}
			err := r.Names(db, func(names [][]byte) error { return take(db, names) })
			if err != nil && !errors.Is(err, ErrSkipDatabase) {
				return err
			}
		}
	}
	return nil
}

func (s *Servers) share(names [][]byte) [][][]byte {
	if s.owners == nil {
		return [][][]byte{names}
	}
	shares := make([][][]byte, len(s.Readers))
	for _, name := range names {
		owner := s.owners[slot.Of(name)]
		shares[owner] = append(shares[owner], name)
	}
	return shares
}

// Keys is that of a Reader.
func (s *Servers) Keys(db int, names [][]byte, sink rdb.Sink) (missing [][]byte, err error) {
	for i, share := range s.share(names) {
		if len(share) == 0 {
			continue
		}
		gone, err := s.Readers[i].Keys(db, share, sink)
		if err == nil && s.owners != nil {
			gone, err = s.readMigrated(s.Readers[i], db, gone, sink)
		}
		if err != nil {
			return nil, err
		}
		missing = append(missing, gone...)
	}
	return missing, nil
}

// readMigrated looks for keys that their slot's owner lacks at the node that is taking it over.
func (s *Servers) readMigrated(owner *Reader, db int, names [][]byte, sink rdb.Sink) (missing [][]byte, err error) {
	replies, err := owner.exist(db, names)
	if err != nil {
		return nil, err
	}
	for i, reply := range replies {
		if !isGone(reply.Err()) {
			missing = append(missing, names[i])
			continue
		}
		address := reply.Text[strings.LastIndexByte(reply.Text, ' ')+1:]
		colon := strings.LastIndexByte(address, ':')
		importer := owner.server.Peer(address[:max(colon, 0)], address[colon+1:]).String()
		at := slices.IndexFunc(s.Readers, func(r *Reader) bool { return r.server.String() == importer })
		if at < 0 {
			return nil, owner.explain(reply.Err())
		}
		gone, err := s.Readers[at].Keys(db, names[i:i+1], sink)
		if err != nil {
			return nil, err
		}
		missing = append(missing, gone...)
	}
	return missing, nil
}

// Unseen returns the names that a quick look does not find. Only Keys can tell that
// they are missing, as they may be on their way to another master.
func (s *Servers) Unseen(db int, names [][]byte) (unseen [][]byte, err error) {
	for i, share := range s.share(names) {
		replies, err := s.Readers[i].exist(db, share)
		if err != nil {
			return nil, err
		}
		for nth, reply := range replies {
			if !reply.IsInt(1) {
				unseen = append(unseen, share[nth])
			}
		}
	}
	return unseen, nil
}

// exist returns the replies to EXISTS, of which the only refusals are ASK.
func (r *Reader) exist(db int, names [][]byte) ([]link.Reply, error) {
	if len(names) == 0 {
		return nil, nil
	}
	if err := r.selectDB(db); err != nil {
		return nil, r.explain(err)
	}
	var q request
	for _, name := range names {
		q.add("EXISTS", string(name))
	}
	replies, err := r.send(&q)
	for _, reply := range replies {
		if err == nil && !isGone(reply.Err()) {
			err = reply.Err()
		}
	}
	return replies, r.explain(err)
}
