package repair

import (
	"bytes"
	"errors"
	"io"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/format/filetype"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/repeatedkeys"
	"github.com/redisx/redisx/internal/repair/account"
	"github.com/redisx/redisx/internal/repair/fill"
	"github.com/redisx/redisx/internal/repair/logscan"
	"github.com/redisx/redisx/rdb"
)

// dump repairs the dump at the start of data, and returns its end: 0 if there is none.
func (p *partRepairer) dump(data []byte) (end int, err error) {
	src := tickingReader{bytes.NewReader(data), p.tick}
	if has, err := p.hasDump(data, src); !has || err != nil {
		return 0, err
	}
	p.hadDump = true
	if p.watch != nil {
		found, err := p.salvage(p.watch.dump, data)
		if err != nil {
			return 0, err
		}
		if p.watch.salvaged != nil {
			p.watch.salvaged(found, data)
		}
		return int(found.End), nil
	}
	if end, keys := p.soundDump(io.NewSectionReader(src, 0, int64(len(data)))); end > 0 {
		p.Keys = keys
		_, err := io.Copy(p.out, io.NewSectionReader(src, 0, end))
		return int(end), err
	}
	salvage := func(dst rdb.Sink) (*rdb.SalvageReport, error) { return p.salvage(dst, data) }
	header, err := salvagedHeader(data, salvage)
	if err != nil {
		return 0, err
	}
	format, err := formatFor(header, salvage)
	if err != nil {
		return 0, err
	}
	job := p.filling()
	if job != nil {
		format = job.Format(format)
	}
	w, err := rdb.NewWriter(p.out, rdb.WriterOptions{Format: format, Trusted: true})
	if err != nil {
		return 0, err
	}
	var dst rdb.Sink = keepable{w, format, p.note}
	var filled *fill.Dump
	if job != nil {
		filled = job.Into(dst)
		dst = filled
	}
	census := account.NewCensus(dst, spill.Share(p.in.MemoryLimit())/4)
	defer census.Close()
	found, err := salvage(census)
	if err != nil {
		return 0, err
	}
	p.describe(found, format)
	p.addGaps(census.Gaps(found, data))
	p.unseen = unseenLoss(found, census.Stated(), int64(len(data)))
	if filled != nil {
		keys, err := filled.Finish()
		if err != nil {
			return 0, err
		}
		p.keys += keys
	}
	return int(found.End), w.Close()
}

// salvagedHeader reads the header. Only if it is lost does a salvage work it out.
func salvagedHeader(data []byte, salvage func(rdb.Sink) (*rdb.SalvageReport, error)) (rdb.Header, error) {
	if r, err := rdb.NewReader(bytes.NewReader(data), rdb.ReaderOptions{}); err == nil {
		return r.Header(), nil
	}
	found, err := salvage(nil)
	if err != nil {
		return rdb.Header{}, err
	}
	return found.Header, nil
}

// hasDump reports whether the file starts with a dump. If its start is lost, it looks for keys.
func (p *partRepairer) hasDump(data []byte, src io.ReaderAt) (bool, error) {
	sniffed := p.in.Sniffed(p.part)
	if sniffed.Kind == filetype.Dump || p.part.Type == aof.Incr || sniffed.Kind == filetype.Log && !sniffed.HeadLost {
		return sniffed.Kind == filetype.Dump, nil
	}
	// That search is slow, and need not go on into a long run of commands.
	const longRun = 1 << 20
	plan, err := logscan.Scan(data, 0, nil, p.tick)
	if err != nil {
		return false, err
	}
	end := 0
	for _, hole := range plan.Holes {
		if hole.Start-end > longRun {
			break
		}
		end = hole.End
	}
	found, err := rdb.Salvage(nil, src, int64(min(end+longRun/16, len(data))), rdb.SalvageOptions{})
	return err == nil && found.Keys > 0, err
}

// soundDump returns the end of a dump that needs no repair, or 0.
func (p *partRepairer) soundDump(src io.Reader) (end, keys int64) {
	r, err := rdb.NewReader(src, rdb.ReaderOptions{Deep: true})
	if err != nil {
		return 0, 0
	}
	ledger := repeatedkeys.Ledger{Threads: p.in.Threads(), MemoryLimit: p.in.MemoryLimit()}
	keys = countKeys(r, func(key *rdb.Key) { ledger.Add(key.DB, key.Name, key.Offset) })
	_, repeated := ledger.Find(0)
	if _, err := r.Next(); !errors.Is(err, io.EOF) || repeated > 0 {
		return 0, 0
	}
	return r.Offset(), keys
}

// countKeys reads up to the end or the first error, which stays with the reader.
func countKeys(r *rdb.Reader, each func(*rdb.Key)) (keys int64) {
	for rec, err := r.Next(); err == nil; rec, err = r.Next() {
		if rec.Kind == rdb.RecordKey {
			each(&rec.Key)
			keys++
		}
	}
	return keys
}

// formatFor returns the dump's own format. For one that cannot be written, it
// returns the first of Redis's from the nearest on that holds the data.
func formatFor(h rdb.Header, salvage func(rdb.Sink) (*rdb.SalvageReport, error)) (rdb.Format, error) {
	if h.Format.Writable() {
		return h.Format, nil
	}
	var refusal error
	for format := target.Of(h).Format(); format.Writable(); format.Version++ {
		w, err := rdb.NewWriter(io.Discard, rdb.WriterOptions{Format: format, NoCompression: true, Trusted: true})
		if err == nil {
			_, err = salvage(keepable{w, format, func(string, ...any) {}})
		}
		if !errors.As(err, new(*rdb.CannotHoldError)) {
			return format, err
		}
		refusal = err
	}
	return rdb.Format{}, refusal
}

// keepable drops, with a note, a server's private state that the format has no place for.
type keepable struct {
	rdb.Sink
	format rdb.Format
	note   func(format string, args ...any)
}

func (k keepable) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordServerData && !k.format.Keeps(rec) {
		k.note("offset %d: dropped %s, which %v cannot hold", rec.Offset, rec.Name, k.format)
		return nil
	}
	return k.Sink.Record(rec)
}

func (p *partRepairer) describe(found *rdb.SalvageReport, format rdb.Format) {
	p.Keys = found.Keys
	switch {
	case found.HeaderLost && format != found.Header.Format && p.filling() != nil:
		p.note("the header is lost; the dump is written as %v, like the backup", format)
	case found.HeaderLost:
		p.note("the header is lost; the dump is written as %v, the oldest format that holds its keys", format)
	case format != found.Header.Format:
		p.note("%v cannot be written, so the dump is written as %v", found.Header.Format, format)
	}
	if found.BadChecksum {
		p.note("the checksum is wrong with no other sign of damage: some byte has changed, and nothing shows which; every key is kept, under a new checksum")
	}
}

func (p *partRepairer) addGaps(gaps []Gap, edges []account.Edges) {
	for i := range gaps {
		if job := p.filling(); job != nil {
			job.Correct(&gaps[i], &edges[i])
		}
		if !p.isRepeat {
			p.openLedger().Edges(&gaps[i], p.nextGap(), edges[i])
		}
	}
	p.Gaps = gaps
}

type tickingReader struct {
	src  io.ReaderAt
	tick func(offset int64) error
}

func (t tickingReader) ReadAt(p []byte, offset int64) (int, error) {
	if err := t.tick(offset); err != nil {
		return 0, err
	}
	return t.src.ReadAt(p, offset)
}
