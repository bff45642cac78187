package cmd

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/mixed"
)

// addConflictFlag is for a command that reads each input by itself, and changes no key.
func addConflictFlag(cmd *cobra.Command, policy *mixed.ConflictPolicy) {
	cmd.Flags().StringVar((*string)(policy), "on-conflict", "", "of a key that two shards hold, take by `POLICY` first, last or owner (of its slot)")
	beforeRun(cmd, func() error {
		if *policy != "" && strings.Contains(cmd.Use, "INPUT...") && cmd.Flags().NArg() > 1 {
			return errors.New("--on-conflict works within one input; name the directory of the shards")
		}
		return nil
	})
}

// addEditFlags defines the flags that change keys, and settle conflicts between them.
func addEditFlags(cmd *cobra.Command, steps *transform.Steps) {
	addFlagGroup(cmd, "Changes to keys", func(flags *pflag.FlagSet) {
		flags.StringVar((*string)(&steps.OnConflict), "on-conflict", string(mixed.ConflictError), "where two keys share a name, `POLICY` error, first, last, or owner (of the slot, among shards)")
		flags.BoolVar(&steps.Edits.StripTTL, "strip-ttl", false, "remove the expiry of all keys, fields and members")
		parsedFlag(cmd, &steps.Edits.ShiftTTL, "shift-ttl", parseShift, "move every expiry by `DURATION`, such as 90m, 7d or -1h")
		pairs := flags.StringSlice("map-db", nil, "give a database a new number, as `FROM:TO` (repeatable)")
		beforeRun(cmd, func() (err error) {
			steps.Edits.MapDB, err = parseDBMap(*pairs)
			return err
		})
		renames := flags.StringArray("rename-prefix", nil, "replace the start of key names, as `OLD=NEW` (repeatable)")
		parseEach(cmd, &steps.Edits.Renames, "rename-prefix", parseRename, renames)
	})
}

func parseDBMap(pairs []string) (map[int]int, error) {
	mapping := map[int]int{}
	for _, pair := range pairs {
		fromText, toText, _ := strings.Cut(strings.Replace(pair, "=", ":", 1), ":")
		from, fromErr := strconv.Atoi(fromText)
		to, toErr := strconv.Atoi(toText)
		if _, repeated := mapping[from]; fromErr != nil || toErr != nil || repeated {
			return nil, fmt.Errorf("--map-db: %q is not FROM:TO, with each FROM given once", pair)
		}
		mapping[from] = to
	}
	return mapping, nil
}

func parseRename(pair string) (mixed.Rename, error) {
	from, to, ok := strings.Cut(pair, "=")
	if !ok {
		return mixed.Rename{}, fmt.Errorf("%q is not OLD=NEW; either may be empty", pair)
	}
	return mixed.Rename{From: from, To: to}, nil
}

// parseShift adds days, and a bare number of seconds, to what package time reads.
func parseShift(text string) (time.Duration, error) {
	spelled := text
	days, rest, hasDays := strings.Cut(text, "d")
	if _, err := strconv.ParseInt(text, 10, 64); err == nil {
		spelled += "s"
	} else if count, err := strconv.ParseFloat(days, 64); err == nil && hasDays {
		spelled = strconv.FormatFloat(24*count, 'f', -1, 64) + "h" + rest
	}
	shift, err := time.ParseDuration(spelled)
	if err != nil {
		return 0, fmt.Errorf("%q is not a duration, such as 3600, 90m, 7d or -1h30m", text)
	}
	return shift, nil
}
