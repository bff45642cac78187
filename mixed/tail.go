package mixed

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/repair/logscan"
	"github.com/redisx/redisx/rdb"
)

// Tail is the end of a log, from its first damage on.
type Tail struct {
	Part *Part
	// Offset is the end of the last whole command outside any transaction, and
	// Size the number of bytes after it.
	Offset, Size int64
	// Commands counts the sound commands that follow the damage.
	Commands int64
}

// Torn reports whether the tail is what a crash leaves, so that cutting it
// loses no sound command.
func (t *Tail) Torn() bool { return t.Commands == 0 }

// Tail examines the damage that ended a walk. It returns nil unless cutting the
// log short would mend it: so not for damage in a dump, in a compressed, piped or
// converted file, in a part that others follow, or in a file that does not start as a log.
func (in *Input) Tail(walkErr error) (*Tail, error) {
	damage, _ := errors.AsType[*DamageError](walkErr)
	format, inLog := errors.AsType[*aof.FormatError](walkErr)
	if damage == nil || !inLog || damage.part == nil || in.canCut(damage.part) != nil {
		return nil, nil
	}
	part := damage.part
	tail := &Tail{Part: part, Offset: format.LastGood, Size: part.Size - format.LastGood}
	err := durable.View(part.file, part.Size, func(data []byte) error {
		plan, err := logscan.Scan(data, int(tail.Offset), nil, func(offset int64) error { return in.tick(part.before + offset) })
		if err != nil {
			return err
		}
		for _, hole := range plan.Holes {
			tail.Commands += int64(hole.Lookalikes)
		}
		err = plan.Each(func(c *aof.Command, _ int) error {
			if len(c.Args) > 0 && !c.Is("SELECT") {
				tail.Commands++
			}
			return nil
		})
		// A dump whose header is lost must not be taken for the tail of an empty log.
		if tail.Offset == 0 && part.Type != aof.Incr && !bytes.ContainsAny(data[:1], "*#") && len(bytes.TrimLeft(data, "\x00")) > 0 {
			tail = nil
		}
		return err
	})
	return tail, err
}

func (in *Input) canCut(part *Part) error {
	later := in.Parts[slices.Index(in.Parts, part)+1:]
	switch {
	case part.piped || part.Compression != "":
		return fmt.Errorf("%s is compressed or piped, and cannot be cut in place", part.Path)
	case part.Conversion != "":
		return fmt.Errorf("%s is not cut, as %s", part.Path, part.Conversion)
	case slices.ContainsFunc(later, func(p *Part) bool { return p.Size > 0 }):
		return fmt.Errorf("%s is not the last part of the log, and cannot be cut", part.Path)
	}
	return nil
}

// ErrNotSaved says that a cut was not made, as the bytes could not be saved.
var ErrNotSaved = errors.New("nothing was cut, as the bytes could not be saved first")

// CutOptions say where the bytes of a cut go. By default that is a file beside
// the log, or in the temporary directory for a user who may not write there.
type CutOptions struct {
	// SaveTo is a new file, or a directory for one.
	SaveTo string
	// NoSave discards them, which needs no room on any disk.
	NoSave bool
}

// Cut is CutWith under the default options.
func (in *Input) Cut(part *Part, offset int64) (saved string, err error) {
	return in.CutWith(part, offset, CutOptions{})
}

// CutWith shortens the last part of a log to offset, which must lie between
// commands. It first saves the bytes that go in a file, and returns that
// file's path. A crash leaves the part whole, or cut and saved. A file that a
// running server is writing, or another job is changing, is refused. With a nil
// part, as CutPoint may give, it does nothing.
func (in *Input) CutWith(part *Part, offset int64, opts CutOptions) (saved string, err error) {
	if part == nil {
		return "", nil
	}
	if err := in.canCut(part); err != nil {
		return "", err
	}
	path, err := in.fsys.Resolve(part.Path)
	if err != nil {
		return "", err
	}
	release, warning, err := in.claim()
	if err != nil {
		return "", err
	}
	defer release()
	if warning != "" && in.warn != nil {
		in.warn(warning)
	}
	if err := in.checkUntouched(); err != nil {
		return "", err
	}
	// A user who may not cut is not to leave a saved file behind.
	writable, err := in.fsys.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return "", err
	}
	_ = writable.Close() // nothing was written
	if saved, err = in.saveTail(part, path, offset, opts); err != nil {
		return "", fmt.Errorf("%w: %w", ErrNotSaved, err)
	}
	if err := in.checkUntouched(); err != nil {
		return saved, err
	}
	if err := durable.Truncate(in.fsys, path, offset); err != nil {
		return saved, err
	}
	in.Size, part.Size = in.Size-part.Size+offset, offset
	if cut, err := part.file.Stat(); err == nil {
		part.modified = cut.ModTime()
	}
	return saved, in.lookAgain(cmp.Or(saved, "no file"))
}

func (in *Input) saveTail(part *Part, path string, offset int64, opts CutOptions) (string, error) {
	suffix := fmt.Sprintf(".cut-%d", offset)
	tail := func() io.Reader { return durable.Section(part.file, offset, part.Size-offset) }
	switch {
	case opts.NoSave:
		return "", nil
	case opts.SaveTo != "":
		return durable.SaveTo(in.fsys, opts.SaveTo, filepath.Base(path)+suffix, tail())
	}
	saved, err := durable.SaveBeside(in.fsys, path, suffix, tail())
	// A log may be mounted on its own, in a container whose root is read-only.
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		return durable.SaveTo(in.fsys, os.TempDir()+string(filepath.Separator), filepath.Base(path)+suffix, tail())
	}
	return saved, err
}

// CutPoint returns where to cut a log so that it holds only what was written up
// to a time: at the first later #TS annotation, or at the start of the
// transaction around it. The part is nil if nothing is later. The error wraps
// ErrNoCutPoint if a cut cannot reach that time.
func (in *Input) CutPoint(unixSeconds int64) (*Part, int64, error) {
	var at *Part
	var offset int64
	earlier := false // something is known to be from that time or before
	found := errors.New("found")
	refuse := func(reason string) error {
		return fmt.Errorf("%w to %s: %s", ErrNoCutPoint, units.Time(unixSeconds), reason)
	}
	err := in.Walk(Visitor{
		Annotations: true,
		Dump: func(part *Part, r *rdb.Reader) error {
			for rec, err := r.Next(); err == nil && rec.Kind == rdb.RecordAux; rec, err = r.Next() {
				if made, ok := dumpTime(rec); ok && made > unixSeconds {
					return refuse(fmt.Sprintf("the dump in %s is from %s", part.Path, units.Time(made)))
				}
			}
			earlier = true
			return nil
		},
		Log: func(part *Part, r *aof.Reader) error {
			for offset = r.LastGood(); ; offset = r.LastGood() {
				c, err := r.Next()
				if err != nil {
					return nil // the walk reports damage
				}
				if c.Time > unixSeconds {
					at = part
					return found
				}
				earlier = true
			}
		},
	})
	switch {
	case !errors.Is(err, found):
		return nil, 0, err
	case !earlier:
		return nil, 0, refuse(at.Path + " holds nothing from before then")
	case in.canCut(at) != nil:
		return nil, 0, refuse(fmt.Sprintf("%v\nRun 'redisx rewrite %s --until %d -o OUT'", in.canCut(at), terminal.ShellWord(in.Path), unixSeconds))
	}
	return at, offset, nil
}

// ErrNoCutPoint says that no cut takes a log back to the time asked for.
var ErrNoCutPoint = errors.New("cannot cut the log back")

func dumpTime(aux *rdb.Record) (unixSeconds int64, ok bool) {
	unixSeconds, err := strconv.ParseInt(string(aux.Value), 10, 64)
	return unixSeconds, err == nil && string(aux.Name) == "ctime"
}
