// Package scan reads a server's data with the commands of a client, for servers that
// refuse to replicate. Each key is as it was at some moment, and the whole is not.
package scan

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/pace"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/rdb"
)

// Options adjust a Reader.
type Options struct {
	// Rate bounds the keys read in a second, unless it is 0. A piece of a big key counts as one.
	Rate int64
	// BigKey is the memory on the server from which a key is read in pieces; 4 MB by default.
	BigKey int64
	// Wanted, unless it is nil, keeps All from reading keys of other names.
	Wanted func(name []byte) bool
	// MemoryLimit is that of the process, or 0 for the default.
	MemoryLimit int64
}

const defaultBigKey = 4 << 20

// Reader reads one server, which may be a node of a cluster. It is for one goroutine.
type Reader struct {
	// Warnings says what this server keeps a scan from reading.
	Warnings []string

	ctx       context.Context
	server    endpoint.Endpoint
	conn      *link.Conn
	release   func() bool
	opts      Options
	pacer     pace.Pacer
	header    rdb.Header
	decoder   rdb.PayloadDecoder
	libraries [][]byte
	db        int
	// These say which commands the server has, and allows.
	hasExpireTime, hasMemoryUsage, hasTime, hasDump bool
	// asking is set once a key has turned up in a slot that the node is importing.
	asking bool
}

// Open connects to a server. Cancelling ctx ends any later call.
func Open(ctx context.Context, server endpoint.Endpoint, opts Options) (*Reader, error) {
	conn, err := server.Connect(ctx)
	if err != nil {
		return nil, server.Wrap(err)
	}
	if opts.BigKey == 0 {
		opts.BigKey = defaultBigKey
	}
	r := &Reader{ctx: ctx, server: server, conn: conn, opts: opts, pacer: pace.Pacer{PerSecond: opts.Rate}}
	r.release = context.AfterFunc(ctx, conn.Close)
	if err := r.survey(); err != nil {
		r.Close()
		return nil, r.explain(err)
	}
	return r, nil
}

// Close hangs up.
func (r *Reader) Close() {
	r.release()
	r.conn.Close()
}

// Header describes the dump that the server would write.
func (r *Reader) Header() rdb.Header { return r.header }

func (r *Reader) explain(err error) error {
	if err != nil && r.ctx.Err() != nil {
		return context.Cause(r.ctx)
	}
	if failure, ok := errors.AsType[sinkError](err); ok {
		return failure.error
	}
	return r.server.Wrap(err)
}

// sinkError is no fault of the server, and so does not name it.
type sinkError struct{ error }

func fromSink(err error) error {
	if err == nil {
		return nil
	}
	return sinkError{err}
}

func (r *Reader) warn(text string) { r.Warnings = append(r.Warnings, r.server.String()+": "+text) }

func (r *Reader) survey() error {
	info, err := endpoint.Identify(r.conn)
	if err != nil {
		return fmt.Errorf("INFO: %w", err)
	}
	release, known := info.Release()
	if !known {
		return errors.New("it does not say which release it is")
	}
	r.header = rdb.Header{Format: release.Format(), Server: release.Server(), Release: info[release.Server()+"_version"]}
	var probe request
	probe.add("PEXPIRETIME", "")
	probe.add("MEMORY", "USAGE", "")
	probe.add("TIME")
	probe.add("DUMP", "")
	probe.add("FT._LIST")
	probe.add("CLIENT", "NO-TOUCH", "ON") // a scan is not to make cold keys look hot
	if info.IsCluster() {
		probe.add("READONLY") // for a replica
	}
	replies, err := r.send(&probe)
	if err != nil {
		return err
	}
	r.hasExpireTime, r.hasMemoryUsage, r.hasTime, r.hasDump = allows(replies[0]), allows(replies[1]), allows(replies[2]), allows(replies[3])
	if !r.hasExpireTime && !r.hasTime {
		r.warn("it refuses both PEXPIRETIME and TIME, so expiry times go by the clock of this machine")
	}
	if len(replies[4].Elems) > 0 {
		r.warn("a scan cannot read the definitions of its search indexes")
	}
	if !release.Holds(rdb.FeatureFunctions) {
		return nil
	}
	return r.readLibraries()
}

// allows takes a redirection, or a refusal of the key, as a sign that the command runs.
func allows(reply link.Reply) bool {
	err := reply.Err()
	return !link.IsRefusal(err, "ERR") && (!link.IsRefusal(err, "NOPERM") || !strings.Contains(reply.Text, "command"))
}

func (r *Reader) readLibraries() error {
	reply, err := r.conn.Do("FUNCTION", "LIST", "WITHCODE")
	if link.IsRefusal(err, "ERR", "NOPERM") {
		r.warn("it refuses FUNCTION LIST, so any function libraries are left out")
		return nil
	}
	for _, library := range reply.Elems {
		r.libraries = append(r.libraries, []byte(library.Field("library_code").Text))
	}
	return err
}

// All gives a sink the function libraries as Open found them, and then the keys of
// every database, none twice. A key that exists all the while is sure to be among them.
func (r *Reader) All(sink rdb.Sink) (err error) {
	defer memcheck.Recover(&err)
	for _, code := range r.libraries {
		if err := sink.Record(&rdb.Record{Kind: rdb.RecordFunction, Value: code}); err != nil {
			return err
		}
	}
	databases, err := r.Databases()
	if err != nil {
		return err
	}
	// SCAN gives a name again if the server's table shrinks meanwhile.
	seen := spill.NewTable(spill.Share(r.opts.MemoryLimit))
	defer seen.Close()
	for _, db := range databases {
		err := r.Names(db, func(names [][]byte) error {
			names = slices.DeleteFunc(names, func(name []byte) bool {
				return r.opts.Wanted != nil && !r.opts.Wanted(name) || !seen.Add(xxh3.Hash128Seed(name, uint64(db)))
			})
			if len(names) == 0 {
				return r.explain(r.pacer.Wait(r.ctx, 1)) // SCAN has cost the server too
			}
			_, err := r.Keys(db, names, sink)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Databases returns 0, and the number of every other database that may have keys.
func (r *Reader) Databases() ([]int, error) {
	reply, err := r.conn.Do("INFO", "keyspace")
	if link.IsDenied(err) {
		return r.selectable()
	}
	databases := []int{0}
	for name := range endpoint.ParseInfo(reply.Text) {
		db, err := strconv.Atoi(strings.TrimPrefix(name, "db"))
		if err == nil && db > 0 {
			databases = append(databases, db)
		}
	}
	slices.Sort(databases)
	return databases, r.explain(err)
}

func (r *Reader) selectable() ([]int, error) {
	const most = 1 << 16 // a proxy may accept any number
	databases := []int{0}
	for db := 1; db < most; db++ {
		err := r.selectDB(db)
		if link.IsRefusal(err, "ERR") {
			break
		}
		if err != nil {
			return nil, r.explain(fmt.Errorf("without INFO, only SELECT can find the databases: %w", err))
		}
		databases = append(databases, db)
	}
	return databases, nil
}

func (r *Reader) selectDB(db int) error {
	if db == r.db {
		return nil
	}
	if _, err := r.conn.Do("SELECT", strconv.Itoa(db)); err != nil {
		return fmt.Errorf("SELECT %d: %w", db, err)
	}
	r.db = db
	return nil
}

// Names gives take the names in a database, some at a time. A name may come twice.
func (r *Reader) Names(db int, take func(names [][]byte) error) error {
	for cursor := "0"; ; {
		if err := r.selectDB(db); err != nil {
			return r.explain(err)
		}
		reply, err := r.conn.Do("SCAN", cursor, "COUNT", strconv.Itoa(r.pacer.Step(batchKeys)))
		if err == nil && len(reply.Elems) != 2 {
			err = errMalformed
		}
		if err != nil {
			return r.explain(fmt.Errorf("SCAN: %w", err))
		}
		var names [][]byte
		for _, name := range reply.Elems[1].Elems {
			names = append(names, []byte(name.Text))
		}
		if err := take(names); err != nil {
			return err
		}
		if cursor = reply.Elems[0].Text; cursor == "0" {
			return nil
		}
	}
}

// holds reports whether the server has a kind of data.
func (r *Reader) holds(feature rdb.Feature) bool { return target.Of(r.header).Holds(feature) }
