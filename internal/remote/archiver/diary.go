package archiver

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/follow"
)

const diarySuffix = ".diary"

// diary notes in the spool when the commands of the open segment arrived. After a kill the
// server sends them again, and they get their first stamps back. It holds none of their
// bytes. A diary that is lost or cut short only makes some moments approximate.
type diary struct {
	spool *spool
	// file is open from the first entry for a segment until that is cut.
	file durable.File
}

// entry says that the stream had come to an offset, and no further, at a moment.
type entry struct{ offset, stamp int64 }

// heading ties a diary to the place in the log after a part, and to one stream. After a
// failover the same offsets may stand for other commands.
func heading(tip archive.Part, streamID string) []byte {
	return fmt.Appendf(nil, "%d %s\n", tip.End(), streamID)
}

func (d *diary) note(tip archive.Part, at follow.Position, stamp int64) {
	var text []byte
	if d.file == nil {
		file, err := d.spool.fsys.OpenFile(d.spool.path(tip.Chain+diarySuffix), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return
		}
		d.file, text = file, heading(tip, at.ID)
	}
	text = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(text, uint64(at.Offset)), uint64(stamp))
	_, _ = d.file.Write(text)
}

// end comes once the segment is in the spool.
func (d *diary) end(chain string) {
	if d.file != nil {
		_ = d.file.Close()
		d.file = nil
		d.spool.remove(chain + diarySuffix)
	}
}

// recall returns what an earlier run has noted of the stream that goes on after a part.
func (d *diary) recall(tip archive.Part, start follow.Position) (entries []entry) {
	file, err := d.spool.read(tip.Chain + diarySuffix)
	if err != nil {
		return nil
	}
	defer file.Close()
	text, _ := io.ReadAll(file)
	text, fits := bytes.CutPrefix(text, heading(tip, start.ID))
	const entrySize = 16
	for last := start.Offset + 1; fits && len(text) >= entrySize; text = text[entrySize:] {
		e := entry{int64(binary.BigEndian.Uint64(text)), int64(binary.BigEndian.Uint64(text[8:]))}
		if e.offset < last || e.stamp <= 0 { // as where a power cut has left zeros
			break
		}
		entries, last = append(entries, e), e.offset
	}
	return entries
}

// noteInDiary is called with the time of the latest arrival, or of a probe that found no more.
func (r *recorder) noteInDiary(stamp int64) {
	if !r.late && !r.draft.isEmpty() {
		r.diary.note(r.tip, r.position, stamp)
	}
}

// addRecalled takes a unit that had arrived in an earlier run. After the last of them, it
// cuts the segment that the kill prevented.
func (r *recorder) addRecalled(unit *follow.Unit) {
	r.draft.add(unit, max(r.recalled[0].stamp, r.tip.To+1))
	for r.position = unit.End; len(r.recalled) > 0 && r.recalled[0].offset <= r.position.Offset; r.recalled = r.recalled[1:] {
		r.vouchedStamp = max(r.vouchedStamp, r.recalled[0].stamp)
	}
	if len(r.recalled) == 0 {
		r.late = false
		r.cut()
		r.late, r.stamp = true, max(r.stamp, r.tip.To+1)
	}
}
