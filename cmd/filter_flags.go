package cmd

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// addFilterFlags defines the one set of filters that every command on keys has.
func addFilterFlags(cmd *cobra.Command, f *mixed.Filter) {
	var dropExpired bool
	addFlagGroup(cmd, "Filters (a key must pass all that are given)", func(flags *pflag.FlagSet) {
		flags.IntSliceVar(&f.DBs, "db", nil, "only keys of database `N` (repeatable)")
		flags.StringArrayVar(&f.Match, "match", nil, "only keys that fit a Redis `GLOB` (repeatable)")
		flags.StringArrayVar(&f.Exclude, "exclude", nil, "no keys that fit a Redis `GLOB` (repeatable)")
		parsedFlag(cmd, &f.Regex, "regex", regexp.Compile, "only keys in which the regular expression `RE` finds a match")
		types := flags.StringSlice("type", nil, "only keys of a `TYPE`: string, list, set, zset, hash, stream, module, ... (repeatable)")
		parseEach(cmd, &f.Types, "type", parseType, types)
		parsedFlag(cmd, &f.MinSize, "min-size", optional(units.ParseSize), "only values whose content has at least `SIZE`, such as 10kb")
		parsedFlag(cmd, &f.MaxSize, "max-size", optional(units.ParseSize), "only values whose content has at most `SIZE`")
		parsedFlag(cmd, &f.ValueMatch, "value-match", mixed.CompilePattern, "only keys in which 'redisx grep' finds `RE`, in name or value")
		flags.BoolVar(&f.Persistent, "persistent", false, "only keys without an expiry")
		flags.BoolVar(&f.Expiring, "expiring", false, "only keys with an expiry")
		parsedFlag(cmd, &f.ExpiresBefore, "expires-before", parseTime, "only keys that expire before `TIME`")
		parsedFlag(cmd, &f.ExpiresAfter, "expires-after", parseTime, "only keys that expire after `TIME`")
		flags.BoolVar(&dropExpired, "drop-expired", false, "leave out keys, fields and members that are past their time")
	})
	refuseEmpty(cmd, "value-match")
	addStagingFlags(cmd, f)
	cmd.MarkFlagsMutuallyExclusive("persistent", "expiring")
	beforeRun(cmd, func() error {
		if dropExpired {
			f.DropExpiredAt = time.Now()
		}
		return nil
	})
}

func parseType(name string) (rdb.Type, error) {
	var names []string
	for t := range rdb.Types() {
		if strings.EqualFold(name, t.String()) {
			return t, nil
		}
		names = append(names, t.String())
	}
	return 0, fmt.Errorf("unknown type %q: use one of %s", name, strings.Join(names, ", "))
}
