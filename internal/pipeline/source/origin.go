package source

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

// Evidence gathers what tells which release wrote the logs, but for their commands.
func (in *Input) Evidence(header rdb.Header, meantFor target.Target) replay.Origin {
	origin := replay.OriginOf(in.Manifest, in.Parts[0].Path)
	origin.Named, _ = in.origin.release() // Open has checked it
	origin.Header, origin.Target = header, meantFor
	if in.Manifest != nil && header.Format.Version == 0 {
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
