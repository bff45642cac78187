package cmd

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/mixed"
)

// editFlags change keys, and settle conflicts between them.
type editFlags struct {
	stripTTL          bool
	shift, onConflict string
	mapDB, renames    []string
}

func (f *editFlags) add(cmd *cobra.Command) { addFlagGroup(cmd, "Changes to keys", f.define) }

func (f *editFlags) define(flags *pflag.FlagSet) {
	flags.StringVar(&f.onConflict, "on-conflict", string(mixed.ConflictError), "where two keys share a name, `POLICY` error, first or last")
	flags.BoolVar(&f.stripTTL, "strip-ttl", false, "remove the expiry of all keys, fields and members")
	flags.StringVar(&f.shift, "shift-ttl", "", "move every expiry by `DURATION`, such as 90m, 7d or -1h")
	flags.StringSliceVar(&f.mapDB, "map-db", nil, "give a database a new number, as `FROM:TO` (repeatable)")
	flags.StringArrayVar(&f.renames, "rename-prefix", nil, "replace the start of key names, as `OLD=NEW` (repeatable)")
}

func (f *editFlags) apply(opts *transform.Steps) (err error) {
	opts.OnConflict, opts.Edits = mixed.ConflictPolicy(f.onConflict), mixed.Edits{StripTTL: f.stripTTL, MapDB: map[int]int{}}
	if f.shift != "" {
		if opts.Edits.ShiftTTL, err = parseShift(f.shift); err != nil {
			return fmt.Errorf("--shift-ttl: %q is not a duration, such as 3600, 90m, 7d or -1h30m", f.shift)
		}
	}
	for _, pair := range f.mapDB {
		fromText, toText, _ := strings.Cut(strings.Replace(pair, "=", ":", 1), ":")
		from, fromErr := strconv.Atoi(fromText)
		to, toErr := strconv.Atoi(toText)
		if _, repeated := opts.Edits.MapDB[from]; fromErr != nil || toErr != nil || repeated {
			return fmt.Errorf("--map-db: %q is not FROM:TO, with each FROM given once", pair)
		}
		opts.Edits.MapDB[from] = to
	}
	for _, pair := range f.renames {
		from, to, ok := strings.Cut(pair, "=")
		if !ok {
			return fmt.Errorf("--rename-prefix: %q is not OLD=NEW; either may be empty", pair)
		}
		opts.Edits.Renames = append(opts.Edits.Renames, mixed.Rename{From: from, To: to})
	}
	return nil
}

// parseShift adds days, and a bare number of seconds, to what package time reads.
func parseShift(text string) (time.Duration, error) {
	if _, err := strconv.ParseInt(text, 10, 64); err == nil {
		text += "s"
	}
	days, rest, hasDays := strings.Cut(text, "d")
	if !hasDays {
		return time.ParseDuration(text)
	}
	count, err := strconv.ParseFloat(days, 64)
	if err != nil {
		return 0, err
	}
	return time.ParseDuration(strconv.FormatFloat(24*count, 'f', -1, 64) + "h" + rest)
}
