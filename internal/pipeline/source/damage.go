package source

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/rdb"
)

var (
	// ErrNotRecognized says that a file is of no kind that this package reads.
	ErrNotRecognized = errors.New("not a dump, a log, a manifest or a JSON Lines export")
	// ErrDamaged matches every *DamageError.
	ErrDamaged = errors.New("input is damaged")
)

// DamageError is damage in an input, as opposed to an I/O error or a format
// that is too new.
type DamageError struct {
	// Input is the path that was opened.
	Input string
	// File is the path of what is damaged or missing.
	File string
	// Directory says that the fault is in the manifest or the set of files.
	Directory bool
	// Err names the file. Where a reader found the damage, it is an
	// *rdb.FormatError or an *aof.FormatError.
	Err error

	part  *Part  // nil if Directory is set
	final bool   // repair cannot help
	next  string // what to do then
}

func (e *DamageError) Error() string { return e.Err.Error() }

// Advice names the redisx command that helps, if one does.
func (e *DamageError) Advice() string {
	input := terminal.ShellWord(e.Input)
	if e.final {
		return e.next
	}
	if errors.Is(e.Err, aof.ErrTruncated) && e.part != nil && e.part.plain() && !e.part.piped && e.part.Conversion == "" {
		return fmt.Sprintf("Run 'redisx aof-check --fix %s' to cut a torn tail, or 'redisx repair %[1]s -o OUT' to keep all that can be read", input)
	}
	return fmt.Sprintf("Run 'redisx repair %s -o OUT' to keep all that can be read", input)
}

// Repairable reports whether Repair may be able to keep some of the data.
func (e *DamageError) Repairable() bool { return !e.final }

func (e *DamageError) Unwrap() error { return e.Err }

// Is makes the error match ErrDamaged.
func (e *DamageError) Is(target error) bool { return target == ErrDamaged }

func (in *Input) damage(part *Part, err error) error {
	return &DamageError{Input: in.Path, File: part.Path, Err: err, part: part, final: part.sniffed.Hopeless || part.Shape == ShapeJSONL}
}

// MissingPart returns the damage of an input that lacks a part, or has a wrong one.
func (in *Input) MissingPart(path, cause string) *DamageError {
	return &DamageError{Input: in.Path, File: path, Directory: true, Err: errors.New(path + ": " + cause)}
}

// DamagedPart returns the part in which a walk found damage, or nil.
func DamagedPart(walkErr error) *Part {
	if damage, ok := errors.AsType[*DamageError](walkErr); ok {
		return damage.part
	}
	return nil
}

// Unrepairable marks damage for which no repair is to be suggested.
func Unrepairable(damage *DamageError) error {
	damage.final = true
	return damage
}

// adviseOn marks damage that something other than a repair may mend.
func adviseOn(damage *DamageError, next string) error {
	damage.next = next
	return Unrepairable(damage)
}

// NotRecognized returns the error for a file of an unknown kind.
func NotRecognized(part *Part) error {
	if part.sniffed.Looks == "" {
		return fmt.Errorf("%s: %w", part.Path, ErrNotRecognized)
	}
	return fmt.Errorf("%s: %w: %s", part.Path, ErrNotRecognized, part.sniffed.Looks)
}

// Explain names the file in an error from reading it, and marks damage as such.
func (in *Input) Explain(part *Part, err error) error {
	if _, named := errors.AsType[*fs.PathError](err); err == nil || named || errors.Is(err, ErrDamaged) {
		return err
	}
	if errors.As(err, new(*aof.FormatError)) {
		return in.damage(part, err)
	}
	if packing, ok := errors.AsType[*compression.DamageError](err); ok {
		return in.damage(part, fmt.Errorf("%s: %w", part.Path, packing))
	}
	if errors.Is(err, compression.ErrUnsupported) || errors.Is(err, memcheck.ErrExhausted) || errors.Is(err, durable.ErrShrank) {
		return fmt.Errorf("%s: %w", part.Path, err)
	}
	if line, ok := errors.AsType[*jsonl.LineError](err); ok {
		if line.File = part.Path; !errors.Is(err, rdb.ErrUnsupported) {
			return in.damage(part, err)
		}
	}
	if format, ok := errors.AsType[*rdb.FormatError](err); ok {
		if format.File == "" {
			format.File = part.Path
		}
		if !errors.Is(err, rdb.ErrUnsupported) {
			return in.damage(part, err)
		}
	}
	return err
}
