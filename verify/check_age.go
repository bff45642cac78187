package verify

import (
	"fmt"
	"strconv"
	"time"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

// noteSaved keeps the time that a dump gives for itself, which no copy changes.
func (p *PartReport) noteSaved(rec *rdb.Record) {
	if rec.Kind != rdb.RecordAux || string(rec.Name) != "ctime" {
		return
	}
	if seconds, err := strconv.ParseInt(string(rec.Value), 10, 40); err == nil && seconds > 0 {
		p.saved = time.Unix(seconds, 0)
	}
}

// ageVerdict finds how recent the data is. A set of shards is as old as the oldest.
func (c *checker) ageVerdict(in *source.Input) {
	saved := map[*source.Part]time.Time{}
	for _, p := range c.Parts {
		saved[p.Part] = p.saved
	}
	for i, shard := range in.Shards() {
		if written := lastWritten(shard, saved); i == 0 || written.Before(c.Written) {
			c.Written = written
		}
	}
	var cause string
	switch age := time.UnixMilli(c.now).Sub(c.Written); {
	case c.opts.MaxAge <= 0:
		return
	case c.Written.IsZero():
		cause = "nothing tells when it was written"
	case age > c.opts.MaxAge:
		cause = fmt.Sprintf("it is from %s, which is %v ago, and %v are allowed", units.Time(c.Written.Unix()), age.Round(time.Second), c.opts.MaxAge)
	case -age > max(c.opts.MaxAge, time.Minute): // it would pass for fresh long after the backups had stopped
		cause = fmt.Sprintf("it is dated %s, which is yet to come, so its age is unknown", units.Time(c.Written.Unix()))
	default:
		return
	}
	c.add(Finding{Severity: SeverityStale, Code: "too-old", File: in.Location, Offset: NoOffset, Message: cause})
}

// lastWritten goes by a lone dump's own word, and otherwise by the times of the files.
func lastWritten(in *source.Input, saved map[*source.Part]time.Time) (last time.Time) {
	for _, part := range in.Parts {
		written := in.Modified(part)
		if part.Type == 0 && part.Shape == source.ShapeRDB && !saved[part].IsZero() {
			written = saved[part]
		}
		if written.After(last) {
			last = written
		}
	}
	return last
}
