package scan

import (
	"io"
	"strconv"
	"time"

	"github.com/redisx/redisx/rdb"
)

// WriteDump writes All as a dump that the server would load.
func (r *Reader) WriteDump(dst io.Writer) error {
	w, err := rdb.NewWriter(dst, rdb.WriterOptions{Format: r.header.Format, Trusted: true})
	if err != nil {
		return err
	}
	fields := [][2]string{
		{r.header.Server + "-ver", r.header.Release}, {"redis-bits", "64"},
		{"ctime", strconv.FormatInt(time.Now().Unix(), 10)}, {"aof-base", "0"},
	}
	for _, field := range fields {
		if err := w.Record(&rdb.Record{Kind: rdb.RecordAux, Name: []byte(field[0]), Value: []byte(field[1])}); err != nil {
			return err
		}
	}
	if err := r.All(w); err != nil {
		return err
	}
	return w.Close()
}
