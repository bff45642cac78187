package rdb

import (
	"cmp"
	"errors"
	"io"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/spill"
)

// SalvageOptions configure [Salvage].
type SalvageOptions struct {
	// KeepPartial keeps the items before the damage of a list, set, sorted set,
	// hash, array or stream. Such a stream has no consumer groups.
	KeepPartial bool
}

// SalvageReport is the account of a salvage.
type SalvageReport struct {
	// Header is that of the file. If HeaderLost, its Format is the oldest that
	// holds what was found.
	Header     Header
	HeaderLost bool
	// Keys counts the keys delivered, partial ones included.
	Keys int64
	// Gaps lists what was dropped, by rising offset.
	Gaps []Gap
	// BadChecksum says that the checksum is wrong with no other sign of damage:
	// some value has changed, and there is no telling which.
	BadChecksum bool
	// End is where the dump ends. If that is before the end of the input, a log
	// or other foreign bytes follow.
	End int64
}

// Gap is a range of bytes that a salvage dropped. It is empty where a file ends
// between two records.
type Gap struct {
	Start, End int64
	// Cause says in words what was wrong at the start.
	Cause string
	// Key names the key in which the gap starts, if its name could be read.
	Key []byte
	// KeptItems counts the items of Key that KeepPartial saved.
	KeptItems int64
	// Before and After name the delivered keys that touch the gap, if any. They
	// look whole, but records carry no checksum: the end of Before may be
	// foreign, and After may have lost its expiry or the start of its name.
	Before, After []byte
	// DB is the database given to the keys after the gap. DBUncertain says that
	// the gap may have held a change of database.
	DB          int
	DBUncertain bool
}

// Salvage feeds dst every record that it can vouch for in a damaged dump: before,
// between and after damaged stretches, with or without a header. With a nil dst
// it only reports, which also tells the Format for a Writer.
//
// After damage it resumes where a chain of sound records starts with a name that
// is text or resembles the file's other names, and not among the items of a broken
// collection. It drops a doubtful key. Of a repeated key it keeps the
// first. It cannot see damage that lies wholly within one uncompressed string,
// except runs of zeros.
//
// It takes time linear in size, reads the input several times, and needs about 50
// bytes per key, in temporary files if memory is short. Damage is never an error; a
// failure of src or dst, or a version that is too new, is.
func Salvage(dst Sink, src io.ReaderAt, size int64, opts SalvageOptions) (_ *SalvageReport, err error) {
	defer memcheck.Recover(&err)
	s := &salvager{input: input{src: src, size: size}, opts: opts}
	s.expiryTops, s.openings, s.modules = map[uint32]bool{}, map[[2]byte]bool{}, map[ModuleID]bool{}
	s.endings.seen = map[[endingSize]byte]bool{}
	s.r.wary, s.heads.wary = true, true
	if err := s.readHeader(); err != nil {
		return nil, err
	}
	s.survey()
	if dst == nil {
		dst = Discard{}
	}
	err = s.deliver(dst)
	if s.ioErr != nil {
		err = s.ioErr
	}
	if err != nil {
		return nil, err
	}
	return &s.report, nil
}

type salvager struct {
	input
	opts   SalvageOptions
	report SalvageReport
	r      Reader // reads records
	heads  Reader // reads the start of a possible record

	// What the sound parts have shown.
	names         nameModel
	endings       endingModel
	expiryTops    map[uint32]bool  // the upper halves of expiry times
	openings      map[[2]byte]bool // type codes with the length of a name
	modules       map[ModuleID]bool
	encodingsSeen [encodingCount]bool
	compresses    bool
	hinted        bool // databases come with their number of keys

	damaged  bool
	zeroRuns []span
	// credit is how many bytes may still be spent on records that fail.
	// Garbage can use it up, so the records that are likely true have a reserve.
	credit, reserve int64
	stretches       []stretch
	dbNames         databaseNames
	delivered       *spill.Table
}

// stretch is a run of sound records, and the gap after it, if any.
type stretch struct {
	span
	db int
	// format is the dialect as it was known when the stretch was found.
	format Format
	// keys counts those before the first change of database; nextDB is that
	// database, or 0.
	keys   int64
	nextDB int
	// doubtful counts the first keys that may be items of a broken collection.
	// afterDeclared says that the head of that collection was read.
	doubtful      int64
	afterDeclared bool

	gap *Gap
	// unread counts the bytes of the gap that were not told to be items.
	unread int64
	// at is the state where the gap starts.
	at place
	// damageFrom is the earliest offset at which the broken key is surely bad.
	damageFrom int64
}

func (s *salvager) readHeader() error {
	r, err := NewReader(io.NewSectionReader(s.src, 0, s.size), ReaderOptions{})
	switch {
	case err == nil:
		s.report.Header = r.Header()
	case errors.Is(err, ErrCorrupt), errors.Is(err, ErrTruncated):
		s.report.HeaderLost, s.report.Header.Format = true, Format{Redis, versionNewest}
	default:
		return err
	}
	return nil
}

func (s *salvager) deliver(dst Sink) error {
	s.delivered = spill.NewTable(spill.Share(0))
	defer s.delivered.Close()
	// The templates stay: one may have been found in what became a gap.
	s.r.deep, s.r.needs = false, shared(1)
	for i := range s.stretches {
		st := &s.stretches[i]
		if i > 0 {
			s.settleDatabase(&s.stretches[i-1], st)
		}
		if err := s.deliverStretch(dst, st); err != nil {
			return err
		}
		if st.gap == nil {
			break
		}
		if s.opts.KeepPartial && st.gap.Key != nil {
			if err := s.deliverPartial(dst, st); err != nil {
				return err
			}
		}
	}
	for i := range s.stretches {
		if gap := s.stretches[i].gap; gap != nil {
			s.report.Gaps = append(s.report.Gaps, *gap)
		}
	}
	slices.SortFunc(s.report.Gaps, func(a, b Gap) int { return cmp.Compare(a.Start, b.Start) })
	if s.report.HeaderLost {
		s.report.Header = s.oldestHeader()
	}
	return nil
}

// enter readies the record reader to read a stretch as it was read when found.
func (s *salvager) enter(st *stretch) {
	s.r.header.Format, s.r.codes = st.format, st.format.typeCodes()
	s.seek(st.start, st.db)
}

func (s *salvager) deliverStretch(dst Sink, st *stretch) error {
	r := &s.r
	s.enter(st)
	for r.offset() < st.end || r.memcachedFlags != 0 {
		rec, err := r.Next()
		switch {
		case err != nil:
		case rec.Kind != RecordKey:
			err = dst.Record(rec)
		case s.isNew(&rec.Key):
			s.report.Keys++
			s.dbNames.note(&rec.Key)
			err = r.CopyValue(dst)
		default:
			err = r.Skip()
			s.report.Gaps = append(s.report.Gaps, Gap{
				Start: rec.Offset, End: r.offset(), Cause: "duplicate key", Key: append([]byte{}, rec.Key.Name...), DB: r.db,
			})
		}
		if err == nil {
			err = r.Skip()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// isNew reports whether the key is yet to be delivered, and notes that it was.
func (s *salvager) isNew(key *Key) bool {
	return s.delivered.Add(keyDigest(key))
}

func keyDigest(key *Key) xxh3.Uint128 { return xxh3.Hash128Seed(key.Name, digestSeed+uint64(key.DB)) }

func (s *salvager) oldestHeader() Header {
	h, needs := s.r.header, s.r.needs
	switch {
	case h.Format.Dialect > Valkey:
		h.Format.Version = keyDBHeader.Version
	case needs.redis != 0:
		h.Format = Format{Redis, max(needs.redis, versionOldestOut)}
	default:
		h.Format = Format{Valkey, max(needs.valkey, versionValkeyOldest)}
	}
	return h
}
