package archiver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/rdb"
)

// takeBase starts a new chain with the server's snapshot. Its moment is that of the fork.
func (r *recorder) takeBase(ctx context.Context, link *follow.Link, floor int64) error {
	var old archive.Part
	r.locked(func() { old = r.tip })
	// The spool's limit is for segments, so bases must not pile up in it.
	if err := await(ctx, func() bool { return !r.outbox.hasBase(old.Chain) }); err != nil {
		return err
	}
	r.fullSyncs.Add(1)
	moment := max(link.Answered.UnixMilli(), floor, old.To+1)
	base := archive.Part{Chain: archive.ChainName(moment, r.name), IsBase: true, From: moment, To: moment, Stream: link.Start}
	var contents dumpContents
	sealed, err := r.spool.addBase(&base, r.opts.Recipients, func(dst io.Writer) (isEmpty bool, err error) {
		dump, _ := link.Snapshot()
		err = contents.check(io.TeeReader(dump, dst))
		return contents.keys == 0 && !contents.tooNew, err
	})
	if _, isLocal := errors.AsType[*fs.PathError](err); isLocal {
		return lastingError{advice.Errorf("cannot spool the server's snapshot: %w\nName a directory with room for it, compressed, with --spool", err)}
	} else if err != nil {
		return link.Master.Endpoint.Wrap(fmt.Errorf("snapshot: %w", err))
	}
	r.locked(func() {
		r.position, r.scripts, r.unstored, r.confirmed = link.Start, contents.scripts, nil, 0
		r.send(sealed)
	})
	r.announce(link, base, old, contents)
	return nil
}

func (r *recorder) announce(link *follow.Link, base, old archive.Part, contents dumpContents) {
	server, holding := link.Master.Endpoint.String(), units.Plural(contents.keys, "key")
	if contents.tooNew {
		holding = "a dump that this release cannot read or check"
	}
	if old.Chain == "" {
		r.log.say(fmt.Sprintf("%s: chain %s starts with %s", server, base.Chain, holding))
		return
	}
	cause := "no longer has the writes that follow the end of the archive"
	if link.Start.ID != old.Stream.ID {
		cause = "has been restarted or replaced"
	}
	r.log.alarm(fmt.Sprintf("%s %s, so a new chain starts, %s, with %s. The old chain stays, and there is a gap from %s to %s",
		server, cause, base.Chain, holding, units.MilliTime(old.To), units.MilliTime(base.To)))
}

// dumpContents is what a recorder needs to know of a snapshot.
type dumpContents struct {
	keys    int64
	scripts scripts
	tooNew  bool
}

// check reads a dump to its end, where its checksum is. One that is too new is kept unread.
func (c *dumpContents) check(dump io.Reader) error {
	r, err := rdb.NewReader(dump, rdb.ReaderOptions{})
	for err == nil {
		var record *rdb.Record
		switch record, err = r.Next(); {
		case err != nil:
		case record.Kind == rdb.RecordKey:
			c.keys++
		case record.Kind == rdb.RecordAux && string(record.Name) == "lua":
			c.scripts.learn(record.Value)
		}
	}
	if c.tooNew = errors.Is(err, rdb.ErrUnsupported); !c.tooNew && err != io.EOF { //nolint:errorlint // only a bare EOF is a clean end
		return err
	}
	_, err = io.Copy(io.Discard, dump)
	return err
}
