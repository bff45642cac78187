package mixed

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Origin says what a log does not hold about the server that wrote it. Each field
// may be left zero; a replay then warns if the data depends on its guess.
type Origin struct {
	// Release is spelled as a target is, such as "redis-6.2". Releases differ in
	// what a few commands do.
	Release string
	// StreamIdmpDuration, in seconds, and StreamIdmpMaxSize are the settings of
	// those names, by which a stream forgets idempotent ids.
	StreamIdmpDuration, StreamIdmpMaxSize uint64
}

func (o Origin) validate() error {
	switch _, err := o.release(); {
	case err != nil:
		return fmt.Errorf("the release that wrote the log: %w", err)
	case o.StreamIdmpDuration > engine.MaxIdempotenceSeconds:
		return fmt.Errorf("stream-idmp-duration is %d, but a server takes at most %d", o.StreamIdmpDuration, engine.MaxIdempotenceSeconds)
	case o.StreamIdmpMaxSize > engine.MaxIdempotenceEntries:
		return fmt.Errorf("stream-idmp-maxsize is %d, but a server takes at most %d", o.StreamIdmpMaxSize, engine.MaxIdempotenceEntries)
	}
	return nil
}

func (o Origin) release() (target.Target, error) {
	if o.Release == "" {
		return target.Target{}, nil
	}
	return target.Parse(o.Release)
}

// evidence gathers what tells which release wrote the logs, but for their commands.
func (d *Data) evidence() replay.Origin {
	in := d.in
	origin := replay.OriginOf(in.Manifest, in.Parts[0].Path)
	origin.Named, _ = in.origin.release() // Open has checked it
	origin.Header, origin.Target = d.header, d.opts.target
	if in.Shape == ShapeDir && d.header.Format.Version == 0 {
		origin.Neighbour = in.writerOfDumpBeside()
	}
	return origin
}

// writerOfDumpBeside is zero if the data directory has no readable dump.rdb.
func (in *Input) writerOfDumpBeside() target.Target {
	file, err := in.fsys.OpenFile(filepath.Join(filepath.Dir(in.ManifestPath), "..", "dump.rdb"), os.O_RDONLY, 0)
	if err != nil {
		return target.Target{}
	}
	defer file.Close()
	const headerSize = 4 << 10
	r, err := rdb.NewReader(io.NewSectionReader(file, 0, headerSize), rdb.ReaderOptions{})
	if err != nil {
		return target.Target{}
	}
	return target.Of(r.Header())
}

// originWarnings says where the data rests on a guess about the server.
func (d *Data) originWarnings() (warnings []string) {
	if d.last == nil {
		return nil
	}
	if followed, other := d.last.loader.Doubt(); !other.IsZero() {
		warnings = append(warnings, fmt.Sprintf("%s does not name its server, and was replayed as %v loads it; on %v its consumer groups would differ. Name the release with --written-by",
			d.in.Path, followed, other))
	}
	assumed := d.last.loader.Assumed()
	if assumed.IdempotenceLimits {
		usual := rdb.DefaultIdempotence()
		warnings = append(warnings, fmt.Sprintf("%s: streams keep idempotent ids by two settings that a log does not hold, and whose defaults are %d ids and %d seconds. "+
			"Give the server's values with --stream-idmp-maxsize and --stream-idmp-duration", d.in.Path, usual.MaxEntries, usual.Duration))
	}
	if assumed.FlushedModule != "" && !d.opts.DropModules {
		warnings = append(warnings, fmt.Sprintf("%s: the aux data of module type %s is kept through a flush; only the module knows whether it would be",
			d.in.Path, assumed.FlushedModule))
	}
	return warnings
}
