package live

import (
	"errors"
	"fmt"
	"io"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/upstream"
)

// requestSnapshot returns the dump, and its size or 0 if that is not yet known.
func requestSnapshot(link *upstream.Link, user, password string) (io.Reader, int64, error) {
	if err := link.Auth(user, password); err != nil {
		return nil, 0, err
	}
	// Valkey writes the format of its replica's release. A server that lacks an
	// option refuses it, which does no harm.
	releases := target.All()
	for _, option := range [][2]string{{"capa", "eof"}, {"rdb-only", "1"}, {"version", releases[len(releases)-1].Release() + ".0"}} {
		if _, err := link.Call("REPLCONF", option[0], option[1]); err != nil {
			return nil, 0, err
		}
	}
	if err := link.Send("SYNC"); err != nil {
		return nil, 0, fmt.Errorf("SYNC: %w", err)
	}
	dump, size, err := link.Snapshot()
	if errors.Is(err, upstream.ErrNoSnapshot) {
		return nil, 0, fmt.Errorf("%w\nIt has to allow SYNC, which most hosted services do not", err)
	} else if err != nil {
		return nil, 0, fmt.Errorf("SYNC: %w", err)
	}
	return dump, size, nil
}
