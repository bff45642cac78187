package mirror

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/remote/compare"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
	"github.com/redisx/redisx/internal/remote/recopy"
	"github.com/redisx/redisx/internal/remote/restore"
	"github.com/redisx/redisx/internal/remote/scan"
	"github.com/redisx/redisx/internal/remote/translate"
	"github.com/redisx/redisx/rdb"
)

// pass leaves each key of the target as the source had it at some moment since the
// pass began. It deletes first, so that the room is there.
func (s *scanner) pass(ctx context.Context) error {
	if err := s.connect(ctx); err != nil {
		return err
	}
	if !s.Once {
		if err := s.listen(ctx); err != nil {
			return err
		}
	}
	mend := func(found []compare.Difference, err error) error {
		if err != nil {
			return err
		}
		keys := s.hints.take()
		for _, d := range found {
			keys = append(keys, d.Key)
		}
		return cmp.Or(s.copyKeys(ctx, keys), s.checkPause())
	}
	err := s.ends.TargetNames(func(db int, names [][]byte) error { return mend(s.ends.Surplus(db, names)) })
	if err != nil {
		return readingError(err)
	}
	err = s.ends.SourceNames(func(db int, names [][]byte) error {
		if s.scope.DB(db) >= s.databases && len(names) > 0 {
			// Copying one key reports the loss.
			return cmp.Or(s.copyKeys(ctx, []translate.Key{{DB: db, Name: string(names[0])}}), scan.ErrSkipDatabase)
		}
		return mend(s.ends.Unequal(db, names))
	})
	if err != nil {
		return readingError(err)
	}
	if err := s.mendLibraries(ctx); err != nil {
		return err
	}
	return cmp.Or(s.to.observe(ctx), s.checkEvictions())
}

// isAnothers reports whether a key of the target was not written by this sync.
func (s *scanner) isAnothers(db int, name []byte) bool {
	e := s.ledger.Find(ledger.Hash(name), db)
	if e.Hash == 0 {
		return !s.state.Untracked && !strings.HasSuffix(string(name), restore.DraftSuffix(s.state.Token))
	}
	return e.Is(ledger.Foreign)
}

// heedLosses counts nothing, as each pass finds the same.
func (s *scanner) heedLosses(losses []fit.Loss) error {
	if !s.AllowLoss {
		return s.reportLosses(losses)
	}
	for _, loss := range losses {
		if !loss.Minor {
			s.report.warnOnce(loss.What, fmt.Sprintf("%v cannot hold %v", s.release, loss))
		}
	}
	return nil
}

// copyKeys gives the target the present values of some keys of the source.
func (s *scanner) copyKeys(ctx context.Context, keys []translate.Key) error {
	s.advanced = time.Now()
	// Another key that has had the same name at the target must be known to be gone.
	byDB := map[int]map[string]bool{}
	for _, key := range keys {
		for _, origin := range s.scope.Origins(s.scope.DB(key.DB), s.scope.Name([]byte(key.Name))) {
			if byDB[origin.DB] == nil {
				byDB[origin.DB] = map[string]bool{}
			}
			byDB[origin.DB][origin.Name] = true
		}
	}
	if len(byDB) == 0 {
		return nil
	}
	encoder, err := rdb.NewPayloadEncoder(rdb.WriterOptions{Format: s.ends.Source.Readers[0].Header().Format, Trusted: true})
	if err != nil {
		return err
	}
	copier := &copySink{PayloadEncoder: encoder, scanner: s, ctx: ctx}
	if err := copier.copyAll(byDB); err != nil {
		return err
	}
	s.publish(s.reached)
	return nil
}

// copySink writes each key that it is given to the target.
type copySink struct {
	*rdb.PayloadEncoder
	scanner *scanner
	ctx     context.Context

	current recopy.Copy
	errands []*errand
	size    int
}

// copyAll starts with the keys that are gone, as they may free their names for others.
func (c *copySink) copyAll(byDB map[int]map[string]bool) error {
	source := c.scanner.ends.Source
	lists := map[int][][]byte{}
	for db, names := range byDB {
		for name := range names {
			lists[db] = append(lists[db], []byte(name))
		}
		unseen, err := source.Unseen(db, lists[db])
		if err == nil {
			err = c.copy(db, unseen)
		}
		if err != nil {
			return err
		}
		for _, name := range unseen {
			delete(names, string(name))
		}
	}
	for db, list := range lists {
		if err := c.copy(db, slices.DeleteFunc(list, func(name []byte) bool { return !byDB[db][string(name)] })); err != nil {
			return err
		}
	}
	return c.flush()
}

func (c *copySink) copy(db int, names [][]byte) error {
	missing, err := c.scanner.ends.Source.Keys(db, names, c)
	for _, name := range missing {
		// A key that the sync has never written is not for it to delete.
		if s := c.scanner; err == nil && !s.isAnothers(s.scope.DB(db), s.scope.Name(name)) {
			err = c.add(recopy.Copy{Key: translate.Key{DB: db, Name: string(name)}})
		}
	}
	return err
}

func (c *copySink) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if key.Type == rdb.TypeModule && c.scanner.lacksModule[key.Module] {
		return rdb.FormSkip, nil
	}
	c.current = recopy.Copy{Key: translate.Key{DB: key.DB, Name: string(key.Name)}}
	if key.HasExpiry {
		c.current.ExpireAt = max(key.ExpireAt, 1)
	}
	return c.PayloadEncoder.BeginKey(key)
}

func (c *copySink) EndKey() error {
	if err := c.PayloadEncoder.EndKey(); err != nil {
		return err
	}
	c.current.Payload = c.Bytes()
	return c.add(c.current)
}

func (c *copySink) add(fresh recopy.Copy) error {
	s := c.scanner
	e, err := s.prepareCopy(c.ctx, s.cursors[0], fresh)
	if e == nil || err != nil {
		return err
	}
	c.errands, c.size = append(c.errands, e), c.size+len(fresh.Payload)
	if c.size < pieceSize {
		return nil
	}
	return c.flush()
}

func (c *copySink) flush() error {
	errands := c.errands
	c.errands, c.size = nil, 0
	if err := c.scanner.ledger.Err(); err != nil {
		return err
	}
	return c.scanner.to.run(c.ctx, errands, false)
}

// mendLibraries loads those that a master of the target lacks, and deletes those that have gone.
func (s *scanner) mendLibraries(ctx context.Context) error {
	codes, err := s.ends.Source.Readers[0].Libraries()
	if err != nil {
		return readingError(err)
	}
	var kept []string
	for _, code := range codes {
		result := s.cursors[0].translator.Translate(0, [][]byte{[]byte("FUNCTION"), []byte("LOAD"), code})
		if result.Loss != nil && s.AllowLoss {
			s.report.warnOnce(result.Loss.Cause, "left out: "+result.Loss.Error())
			continue
		} else if result.Loss != nil {
			return result.Loss
		}
		name, err := s.mendLibrary(ctx, code)
		if err != nil {
			return err
		}
		kept = append(kept, name)
	}
	return s.keepLibraries(ctx, kept)
}

func (s *scanner) mendLibrary(ctx context.Context, code []byte) (name string, err error) {
	name, _ = script.LibraryName(string(code)) // the source has loaded it
	for _, n := range s.to.nodes {
		listed, err := n.do(ctx, "FUNCTION", "LIST", "WITHCODE", "LIBRARYNAME", name)
		if err != nil {
			return "", refusedWrite(err)
		}
		if slices.ContainsFunc(listed.Elems, func(l link.Reply) bool { return l.Field("library_code").Text == string(code) }) {
			continue
		}
		if len(listed.Elems) > 0 && !s.Replace && !slices.Contains(s.state.Libraries, name) {
			return "", refusef("the target has another function library named %s\nAdd --replace to overwrite it", terminal.Escape(name))
		}
		if _, err := s.ownLibrary(code); err != nil {
			return "", err
		}
		if _, err := n.do(ctx, "FUNCTION", "LOAD", "REPLACE", string(code)); err != nil {
			return "", refusedWrite(err)
		}
	}
	return name, nil
}
