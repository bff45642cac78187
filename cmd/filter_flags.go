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

// filterFlags is the one filter set of every command that walks keys.
type filterFlags struct {
	parsed                      mixed.Filter
	types                       []string
	regex, minSize, maxSize     string
	expiresBefore, expiresAfter string
	dropExpired                 bool
}

func (f *filterFlags) add(cmd *cobra.Command) {
	addFlagGroup(cmd, "Filters (a key must pass all that are given)", f.define)
	cmd.MarkFlagsMutuallyExclusive("persistent", "expiring")
}

func (f *filterFlags) define(flags *pflag.FlagSet) {
	flags.IntSliceVar(&f.parsed.DBs, "db", nil, "only keys of database `N` (repeatable)")
	flags.StringArrayVar(&f.parsed.Match, "match", nil, "only keys that fit a Redis `GLOB` (repeatable)")
	flags.StringArrayVar(&f.parsed.Exclude, "exclude", nil, "no keys that fit a Redis `GLOB` (repeatable)")
	flags.StringVar(&f.regex, "regex", "", "only keys in which the regular expression `RE` finds a match")
	flags.StringSliceVar(&f.types, "type", nil, "only keys of a `TYPE`: string, list, set, zset, hash, stream, module, ... (repeatable)")
	flags.StringVar(&f.minSize, "min-size", "", "only values whose content has at least `SIZE`, such as 10kb")
	flags.StringVar(&f.maxSize, "max-size", "", "only values whose content has at most `SIZE`")
	flags.BoolVar(&f.parsed.Persistent, "persistent", false, "only keys without an expiry")
	flags.BoolVar(&f.parsed.Expiring, "expiring", false, "only keys with an expiry")
	flags.StringVar(&f.expiresBefore, "expires-before", "", "only keys that expire before `TIME`")
	flags.StringVar(&f.expiresAfter, "expires-after", "", "only keys that expire after `TIME`")
	flags.BoolVar(&f.dropExpired, "drop-expired", false, "leave out keys, fields and members that are past their time")
}

func (f *filterFlags) filter() (filter mixed.Filter, err error) {
	filter = f.parsed
	for _, name := range f.types {
		t, err := parseType(name)
		if err != nil {
			return filter, err
		}
		filter.Types = append(filter.Types, t)
	}
	if f.regex != "" {
		if filter.Regex, err = regexp.Compile(f.regex); err != nil {
			return filter, fmt.Errorf("--regex: %w", err)
		}
	}
	if filter.MinSize, err = optionalSize("--min-size", f.minSize); err != nil {
		return filter, err
	}
	if filter.MaxSize, err = optionalSize("--max-size", f.maxSize); err != nil {
		return filter, err
	}
	if filter.ExpiresBefore, err = optionalTime("--expires-before", f.expiresBefore); err != nil {
		return filter, err
	}
	if f.dropExpired {
		filter.DropExpiredAt = time.Now()
	}
	filter.ExpiresAfter, err = optionalTime("--expires-after", f.expiresAfter)
	return filter, err
}

func parseType(name string) (rdb.Type, error) {
	var names []string
	for t := rdb.TypeString; t <= rdb.TypeOpaque; t++ {
		if strings.EqualFold(name, t.String()) {
			return t, nil
		}
		names = append(names, t.String())
	}
	return 0, fmt.Errorf("--type: unknown type %q: use one of %s", name, strings.Join(names, ", "))
}

func optionalSize(flag, text string) (*int64, error) {
	if text == "" {
		return nil, nil
	}
	size, err := units.ParseSize(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	return &size, nil
}

func optionalTime(flag, text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	t, err := units.ParseTime(text, time.Local)
	if err != nil {
		return t, fmt.Errorf("%s: %w", flag, err)
	}
	return t, nil
}
