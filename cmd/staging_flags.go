package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
)

// maskKeyVariable keeps the key out of the list of processes.
const maskKeyVariable = "REDISX_MASK_KEY"

// addStagingFlags defines the flags that make a copy small, and safe to hand on.
func addStagingFlags(cmd *cobra.Command, f *mixed.Filter) {
	var masks []string
	var key string
	addFlagGroup(cmd, "A staging copy", func(flags *pflag.FlagSet) {
		parsedFlag(cmd, &f.Sample, "sample", parsePercent, "only `PERCENT` of the keys, such as 1%, by a hash of the name or its hash tag")
		flags.Int64Var(&f.MaxItems, "max-items", 0, "cut each collection and stream to `N` items")
		flags.StringArrayVar(&masks, "mask", nil, "replace each match of `RE`, in names and values, by a pseudonym (repeatable)")
		flags.StringVar(&key, "mask-key", "", "the secret `KEY` of the pseudonyms (default: $"+maskKeyVariable+", or a random one)")
		flags.BoolVar(&f.DropUnmasked, "drop-unmasked", false, "leave out the keys with a value that --mask cannot search")
	})
	refuseEmpty(cmd, "sample")
	refuseEmpty(cmd, "mask-key")
	beforeRun(cmd, func() (err error) {
		switch {
		case cmd.Flags().Changed("max-items") && f.MaxItems < 1:
			return errors.New("--max-items must be 1 or more")
		case len(masks) > 0:
			f.Mask, err = mixed.NewMask(masks, cmp.Or(key, os.Getenv(maskKeyVariable)))
		case key != "" || f.DropUnmasked:
			return errors.New("--mask-key and --drop-unmasked need --mask")
		}
		return flagError("mask", err)
	})
}

func parsePercent(text string) (share float64, err error) {
	percent, err := strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64)
	if share = percent / 100; err == nil && share > 0 && share <= 1 {
		return share, nil
	}
	return 0, fmt.Errorf("%q is not a percentage above 0 and up to 100, such as 1%% or 0.5%%", text)
}

func printMaskReport(w *screen.Printer, r *mixed.MaskReport) {
	var unmasked int64
	for _, u := range r.Unmasked {
		unmasked += u.Count
	}
	w.Line("Masked matches: %s, in %s", units.Count(r.Matches), units.Plural(r.Keys, "key"))
	if r.Dropped > 0 {
		w.Line("Keys and records left out as unmasked: %s", units.Count(r.Dropped))
	} else if unmasked > 0 {
		w.Line("Not masked: %s that could not be searched", units.Plural(unmasked, "value"))
	}
}

type maskJSON struct {
	Matches      int64                        `json:"matches"`
	Keys         int64                        `json:"keys"`
	BinaryValues int64                        `json:"binary_values"`
	Unmasked     jsonout.List[unsearchedJSON] `json:"unmasked"`
	Dropped      int64                        `json:"dropped"`
}

type unsearchedJSON struct {
	Reason string         `json:"reason"`
	Count  int64          `json:"count"`
	DB     int            `json:"db"`
	Key    *jsonout.Bytes `json:"key"`
}

func newMaskJSON(r *mixed.MaskReport) *maskJSON {
	if r == nil {
		return nil
	}
	return &maskJSON{r.Matches, r.Keys, r.BinaryValues, newUnsearchedJSON(r.Unmasked), r.Dropped}
}

func newUnsearchedJSON(list []mixed.Unsearched) (docs jsonout.List[unsearchedJSON]) {
	for _, u := range list {
		docs = append(docs, unsearchedJSON{u.Reason, u.Count, u.DB, jsonout.OptionalBytes(u.Key)})
	}
	return docs
}
