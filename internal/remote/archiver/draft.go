package archiver

import (
	"strconv"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/follow"
)

// draft is the segment that is being written.
type draft struct {
	// frames has what is compressed, and log what is not yet. size counts both, uncompressed.
	frames, log []byte
	size        int64
	flags       archive.Flags
	opened      time.Time
	// stamp and db are the latest that the log has stated.
	stamp int64
	db    int
	// legacy is nil unless the server is older than Redis 7.0.
	legacy *legacy
}

func (d *draft) isEmpty() bool { return d.size == 0 }

// isFull keeps a segment small enough to be held in memory, here and by its readers.
func (d *draft) isFull() bool { return len(d.frames) >= largestSegment/2 || d.size >= 64<<20 }

// A key that has migrated arrives by the first. The second only tracks an atomic migration of slots.
var (
	restoreAsking = catalogue.Named("restore-asking")
	syncSlots     = catalogue.Named("cluster|syncslots")
)

// add appends what a unit does to the data.
func (d *draft) add(unit *follow.Unit, stamp int64) {
	before, begun := len(d.log), false
	for i := range unit.Commands {
		c := &unit.Commands[i]
		entry, _ := catalogue.Resolve(c.Args) // a module's command, or an alias, goes in as it is
		if entry == restoreAsking || entry == syncSlots {
			d.flags |= archive.Moving
		}
		// A master passes messages on to its replicas, but they are no data.
		if entry == syncSlots || entry != nil && entry.Is(catalogue.PubSub) {
			continue
		}
		if !begun {
			d.begin(stamp, c.DB, unit.Transaction)
		}
		begun = true
		d.selectDB(c.DB)
		if d.legacy != nil && entry != nil {
			d.log = d.legacy.append(d.log, entry, c, stamp)
		} else {
			d.log = append(d.log, c.Raw...)
		}
	}
	if begun && unit.Transaction {
		d.log = aof.AppendCommand(d.log, "EXEC")
	}
	if d.size += int64(len(d.log) - before); len(d.log) >= archive.FrameSize-archive.FrameSize/8 {
		d.endFrame()
	}
}

// begin lets each frame say by itself when and where its commands ran.
func (d *draft) begin(stamp int64, db int, isTransaction bool) {
	if len(d.log) == 0 {
		d.stamp, d.db = 0, -1
	}
	if d.isEmpty() {
		d.opened = time.Now()
	}
	if stamp != d.stamp {
		d.log, d.stamp = aof.AppendTimestampMilli(d.log, stamp), stamp
	}
	if d.selectDB(db); isTransaction {
		d.log = aof.AppendCommand(d.log, "MULTI")
	}
}

func (d *draft) selectDB(db int) {
	if db != d.db {
		d.log, d.db = aof.AppendCommand(d.log, "SELECT", strconv.Itoa(db)), db
	}
}

func (d *draft) endFrame() {
	if len(d.log) > 0 {
		d.frames = archive.AppendFrame(d.frames, d.log)
	}
	if d.log = d.log[:0]; cap(d.log) > 4*archive.FrameSize {
		d.log = nil
	}
}

// take returns the frames, and starts the next segment.
func (d *draft) take() (frames []byte, size int64, flags archive.Flags) {
	d.endFrame()
	frames, size, flags = d.frames, d.size, d.flags
	d.frames, d.size, d.flags = nil, 0, 0
	return frames, size, flags
}
