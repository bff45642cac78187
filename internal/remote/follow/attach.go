package follow

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/rdb"
)

// Position is a place in a master's stream. The zero Position asks for a snapshot.
type Position struct {
	// ID names the stream. It changes at a failover, where the offsets go on.
	ID string
	// Offset counts the bytes before this place.
	Offset int64
	// DB is the database that is selected here.
	DB int
	// Quiet counts the bytes before Offset that hold only pings. A master's last
	// pings may never have reached its successor, so Attach may go back over them,
	// and Link.Start is then below Offset. Set it to 0 to rule that out.
	Quiet int64
}

// ErrRefused says that the server does not let this user replicate.
var ErrRefused = errors.New("the server refuses PSYNC")

// leastSilence is how long a link may always be silent, as a master that has no
// writes sends only a ping every ten seconds.
const leastSilence = 25 * time.Second

// Attach asks the shard's present master for its stream from a position. The master
// may answer with a snapshot instead. Cancelling ctx closes the link.
func (s *Shard) Attach(ctx context.Context, from Position) (*Link, error) {
	master, err := s.Locate(ctx)
	if err != nil {
		return nil, err
	}
	server := master.Endpoint
	conn, err := server.Connect(ctx)
	if err != nil {
		return nil, server.Wrap(err)
	}
	l := &Link{Master: master, conn: conn, acks: make(chan struct{}, 1)}
	l.ctx, l.cancel = context.WithCancelCause(ctx)
	context.AfterFunc(l.ctx, conn.Close)
	if s.cluster || s.seed.IsSentinel() {
		go l.watchForFailover(s)
	}
	if err := l.handshake(from); err != nil {
		l.Close()
		return nil, server.Wrap(err)
	}
	go l.acknowledge()
	return l, nil
}

// Reattach is Attach that waits for a master which is down, loading or failing over.
// It tells failed of each attempt, and gives up on an error that is Lasting.
func (s *Shard) Reattach(ctx context.Context, from Position, failed func(error)) (*Link, error) {
	for pause := 20 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		l, err := s.Attach(ctx, from)
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if err == nil || Lasting(err) {
			return l, err
		}
		failed(err)
		if err := wait.For(ctx, pause); err != nil {
			return nil, err
		}
	}
}

// Lasting reports whether an error of Attach will not pass by itself.
func Lasting(err error) bool {
	return errors.Is(err, ErrRefused) || errors.Is(err, ErrGone) || link.IsRefusal(err, "NOAUTH", "WRONGPASS")
}

func (l *Link) handshake(from Position) (err error) {
	if l.Info, err = endpoint.Identify(l.conn); err != nil {
		return err
	}
	if err := Introduce(l.conn, "capa", "psync2"); err != nil {
		return err
	}
	l.Start = beforeLostPings(from, l.Info)
	id, next := l.Start.ID, strconv.FormatInt(l.Start.Offset+1, 10)
	if id == "" {
		id, next = "?", "-1"
	}
	// A master that is about to fork answers only once it has, and sends empty lines until then.
	l.conn.SetTimeout(max(l.Master.Endpoint.Timeout(), leastSilence))
	l.Asked = time.Now()
	reply, err := l.conn.Do("PSYNC", id, next)
	l.Answered = time.Now()
	words := strings.Fields(reply.Text)
	switch {
	case link.IsDenied(err), link.IsRefusal(err, "ERR") && !isPassing(err):
		return fmt.Errorf("%w: %w", ErrRefused, err)
	case err != nil:
		return err
	case len(words) > 0 && words[0] == "CONTINUE" && from.ID != "":
		if len(words) > 1 {
			l.Start.ID = words[1]
		}
		l.streaming.Store(true)
		return nil
	case len(words) == 3 && words[0] == "FULLRESYNC":
		if offset, err := strconv.ParseInt(words[2], 10, 62); err == nil && offset >= 0 {
			l.Full, l.Start = true, Position{ID: words[1], Offset: offset}
			return l.awaitSnapshot()
		}
	}
	return fmt.Errorf("PSYNC: the server answers %.100q", reply.Text)
}

// isPassing knows the refusals of PSYNC that have no code of their own.
func isPassing(err error) bool {
	text := strings.ToLower(err.Error())
	return strings.Contains(text, "bgsave") || strings.Contains(text, "failing over") || strings.Contains(text, "pending output")
}

// AnyFormat is the capability of a replica that reads the formats and commands of every release.
const AnyFormat = "redisx"

// Introduce tells a master what kind of snapshot can be read here, and more options
// of REPLCONF. A server that lacks an option refuses it, which does no harm.
func Introduce(conn *link.Conn, more ...string) error {
	// Valkey writes the format of its replica's release, and redisx whichever holds its data.
	releases := target.All()
	_, err := conn.Exchange([][]string{
		{"REPLCONF", "capa", "eof", "capa", AnyFormat},
		{"REPLCONF", "version", releases[len(releases)-1].Release() + ".0"},
		append([]string{"REPLCONF"}, more...),
	})
	return err
}

// beforeLostPings goes back to where the new master took over, if only pings lie between.
func beforeLostPings(from Position, info endpoint.Info) Position {
	next, _ := info.Int("second_repl_offset")
	if lost := from.Offset - (next - 1); from.ID == info["master_replid2"] && lost > 0 && lost <= from.Quiet {
		from.Offset, from.Quiet = from.Offset-lost, from.Quiet-lost
	}
	return from
}

// awaitSnapshot reads the dump's header. A replica passes its master's stream on
// as it is, so only the header tells which database that stream has selected.
func (l *Link) awaitSnapshot() error {
	const headerSize = 1 << 10
	dump, size, err := l.conn.Snapshot()
	if err != nil {
		return err
	}
	l.dump, l.dumpSize = bufio.NewReaderSize(endWatcher{dump, l}, headerSize), size
	head, err := l.dump.Peek(headerSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	l.Start.DB = streamDB(head)
	return nil
}

// streamDB leaves any fault of the dump for its reader to report.
func streamDB(head []byte) int {
	r, err := rdb.NewReader(bytes.NewReader(head), rdb.ReaderOptions{})
	if err != nil {
		return 0
	}
	for record, err := r.Next(); err == nil; record, err = r.Next() {
		if record.Kind == rdb.RecordAux && string(record.Name) == "repl-stream-db" {
			db, _ := strconv.Atoi(string(record.Value))
			return max(db, 0)
		}
	}
	return 0
}
