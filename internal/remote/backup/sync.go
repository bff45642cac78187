package backup

import (
	"errors"
	"fmt"
	"io"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/link"
)

// requestSnapshot returns the dump, and its size or 0 if that is not yet known.
func requestSnapshot(conn *link.Conn) (io.Reader, int64, error) {
	// Valkey writes the format of its replica's release. A server that lacks an
	// option refuses it, which does no harm.
	releases := target.All()
	for _, option := range [][2]string{{"capa", "eof"}, {"rdb-only", "1"}, {"version", releases[len(releases)-1].Release() + ".0"}} {
		if _, err := conn.Call("REPLCONF", option[0], option[1]); err != nil {
			return nil, 0, err
		}
	}
	if err := conn.Send("SYNC"); err != nil {
		return nil, 0, fmt.Errorf("SYNC: %w", err)
	}
	dump, size, err := conn.Snapshot()
	if errors.Is(err, link.ErrNoSnapshot) {
		return nil, 0, fmt.Errorf("%w\nIt has to allow SYNC, which most hosted services do not", err)
	} else if err != nil {
		return nil, 0, fmt.Errorf("SYNC: %w", err)
	}
	return dump, size, nil
}
