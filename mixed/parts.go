package mixed

import (
	"context"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/rdb"
)

// FeedParts gives a sink the data of some files of an AOF directory, as if its
// manifest listed just those: at most one base, and then incr files.
func FeedParts(ctx context.Context, dir string, parts []aof.Part, sink rdb.Sink) error {
	in := newInput(ctx, dir, OpenOptions{})
	defer in.Close()
	in.Shape = ShapeDir
	if err := in.openListed(parts); err != nil {
		return err
	}
	return in.Feed(sink)
}
