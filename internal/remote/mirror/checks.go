package mirror

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/restore"
	"github.com/redisx/redisx/rdb"
)

// check reads the snapshots to their end before the first key is sent, unless the two
// servers are such that nothing in them could be refused.
func (s *session) check(ctx context.Context, fresh []*cursor) error {
	fresh = slices.DeleteFunc(slices.Clone(fresh), func(c *cursor) bool { return c.stream.checked })
	libraries, err := s.foreignLibraries(ctx)
	if err != nil || len(fresh) == 0 {
		return err
	}
	if len(libraries) > 0 && !s.Replace || s.mayRefuse() || slices.ContainsFunc(fresh, func(c *cursor) bool { return s.mayLose(ctx, c) }) {
		s.report.enter(Checking)
		if err := s.readThrough(ctx, fresh, libraries); err != nil {
			return err
		}
	}
	for _, c := range fresh {
		c.stream.checked = true
	}
	return nil
}

// mayRefuse reports whether there may be a lack of room, or two keys of one name.
func (s *session) mayRefuse() bool {
	limited := slices.ContainsFunc(s.to.nodes, func(n *node) bool { return n.info["maxmemory"] != "0" })
	merges := len(s.Steps.Edits.Renames) > 0
	for _, db := range s.Steps.Edits.MapDB {
		merges = merges || len(s.scope.OriginDBs(db)) > 1
	}
	return limited && !s.IgnoreMaxmemory || merges || s.state.Shared && !s.Replace
}

// mayLose reports whether a shard may have anything that the target cannot hold.
func (s *session) mayLose(ctx context.Context, c *cursor) bool {
	byDB, _ := keyCounts(c.link.Info)
	for db := range byDB {
		if s.scope.HasDB(db) && s.scope.DB(db) >= s.databases {
			return true
		}
	}
	from := c.translator.Source
	if from.IsZero() || !s.restores || from.Server() == target.Valkey && s.release.Server() != target.Valkey {
		return true
	}
	for feature := rdb.FeatureModules; feature <= rdb.FeatureFarExpiry; feature++ {
		if from.Holds(feature) && !s.release.Holds(feature) {
			return true
		}
	}
	needed, err := c.feed.shard.Do(ctx, "INFO", "modules")
	if err != nil {
		return true
	}
	// Valkey's Lua has no data, and vector sets have no aux data.
	for line := range strings.Lines(needed.Text) {
		switch name, _, _ := strings.Cut(endpoint.ParseInfo(line)["module"], ","); name {
		case "", "name=lua":
		case "name=" + target.VectorSets:
			if !strings.Contains(s.moduleList(ctx), name) {
				return true
			}
		default:
			return true
		}
	}
	return false
}

// moduleList is empty after an error, which errs towards checking.
func (s *session) moduleList(ctx context.Context) string {
	reply, _ := s.to.nodes[0].do(ctx, "INFO", "modules")
	return reply.Text
}

func (s *session) readThrough(ctx context.Context, fresh []*cursor, libraries map[string]string) error {
	restorer, err := s.newRestorer(ctx, nil)
	if err != nil {
		return err
	}
	defer restorer.Close()
	var found *findings
	var readErr error
	roomErr := restorer.CheckRoom(ctx, func(dst rdb.Sink) error {
		found = &findings{Sink: dst, session: s, libraries: libraries, samples: map[rdb.ModuleID]*moduleSample{}}
		for _, c := range fresh {
			pass := &snapshotPass{session: s, cursor: c, findings: found}
			if readErr = pass.feed(ctx, found); readErr != nil {
				return readErr
			}
			found.losses = append(found.losses, pass.losses()...)
		}
		return nil
	})
	switch noRoom := errors.As(roomErr, new(*restore.NoRoomError)); {
	case readErr != nil:
		return readErr
	case noRoom:
		return refusef("%w\nRaise maxmemory, choose fewer keys with a filter, or add --ignore-maxmemory", roomErr)
	case roomErr != nil:
		return setback{roomErr}
	}
	if err := found.tryModules(ctx); err != nil {
		return err
	}
	if !s.AllowLoss {
		if err := s.reportLosses(found.losses); err != nil {
			return err
		}
	}
	return found.refuseExisting(ctx)
}

// findings is the last sink of a pass that checks.
type findings struct {
	rdb.Sink
	session *session
	losses  []fit.Loss
	// libraries has those that are the target's own, and clashes the names of those that would change.
	libraries map[string]string
	clashes   []string

	// questions ask whether keys still exist. named has the first that do, of taken in all.
	questions []*errand
	named     [][]byte
	taken     int64

	// samples has a value of each module type, and encoder is set while one is being read.
	samples map[rdb.ModuleID]*moduleSample
	encoder *rdb.PayloadEncoder
	module  rdb.ModuleID
}

type moduleSample struct {
	loss    fit.Loss
	payload []byte
}

func (f *findings) library(code []byte) {
	name, _ := script.LibraryName(string(code)) // the source has loaded it
	if own, exists := f.libraries[name]; exists && own != string(code) && !f.session.Replace {
		f.clashes = append(f.clashes, name)
	}
}

func (f *findings) existing(ctx context.Context, db int, name []byte) error {
	const most = 1000
	if !f.session.Replace {
		f.questions = append(f.questions, newErrand("EXISTS", db, bytes.Clone(name)))
	}
	if len(f.questions) < most {
		return nil
	}
	return f.ask(ctx)
}

func (f *findings) ask(ctx context.Context) error {
	const mostNamed = 5
	err := f.session.to.run(ctx, f.questions, false)
	for _, question := range f.questions {
		if !question.reply.IsInt(1) {
			continue
		}
		if f.taken++; len(f.named) < mostNamed {
			f.named = append(f.named, question.name)
		}
	}
	f.questions = nil
	return err
}

func (f *findings) refuseExisting(ctx context.Context) error {
	switch err := f.ask(ctx); {
	case err != nil:
		return err
	case f.taken > 0:
		return refusef("the target already has %s of the source: %s\nAdd --replace to overwrite them, or leave them out with --exclude",
			units.Plural(f.taken, "key"), terminal.EscapeSome(f.named, f.taken))
	case len(f.clashes) > 0:
		return refusef("the target has another function library named %s\nAdd --replace to overwrite it", terminal.Escape(f.clashes[0]))
	}
	return nil
}

func (f *findings) BeginKey(key *rdb.Key) (form rdb.Form, err error) {
	f.encoder = nil
	if key.Type != rdb.TypeModule {
		return f.Sink.BeginKey(key)
	}
	if sample := f.samples[key.Module]; sample != nil {
		sample.loss.Count++
		return f.Sink.BeginKey(key)
	}
	what := fmt.Sprintf("values of module type %s, which the target lacks", key.Module.Name())
	loss := fit.Loss{What: what, Effect: "the keys are left out", Count: 1, Key: bytes.Clone(key.Name), DB: key.DB}
	f.module, f.samples[key.Module] = key.Module, &moduleSample{loss: loss}
	if f.encoder, err = rdb.NewPayloadEncoder(rdb.WriterOptions{Format: f.session.release.Format(), Trusted: true}); err != nil {
		return rdb.FormSkip, err
	}
	return f.encoder.BeginKey(key)
}

func (f *findings) Element(e *rdb.Element) error {
	if f.encoder != nil {
		return f.encoder.Element(e)
	}
	return f.Sink.Element(e)
}

func (f *findings) EndKey() error {
	if f.encoder == nil {
		return f.Sink.EndKey()
	}
	err := f.encoder.EndKey()
	f.samples[f.module].payload = f.encoder.Bytes()
	return err
}

// tryModules restores a value of each type with a time that has passed. The target
// then loads it, and keeps nothing.
func (f *findings) tryModules(ctx context.Context) error {
	s := f.session
	for id, sample := range f.samples {
		name := []byte(restore.DraftSuffix(s.state.Token))
		command := aof.AppendCommand(nil, []byte("RESTORE"), name, []byte("1"), sample.payload, []byte("ABSTTL"))
		trial := &errand{name: name, commands: [][]byte{command}}
		err := s.to.run(ctx, []*errand{trial}, false)
		if strings.Contains(trial.reply.Text, "Bad data format") {
			s.lacksModule[id], f.losses = true, append(f.losses, sample.loss)
		} else if isSetback(err) {
			return err
		}
	}
	return nil
}
