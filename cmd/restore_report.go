package cmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/remote/restore"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
)

// namedPerCause is how many failed keys the text names for each cause. JSON names all.
const namedPerCause = 5

// The text names a few keys of each fate, and JSON as many as memory safely holds.
const (
	namedInText = 10
	namedInJSON = 100_000
)

type restoreReport struct {
	Address          string                       `json:"address"`
	Target           string                       `json:"target"`
	DryRun           bool                         `json:"dry_run"`
	Keys             int64                        `json:"keys"`
	Restored         int64                        `json:"restored"`
	WouldReplace     int64                        `json:"would_replace"`
	Existing         int64                        `json:"existing"`
	Expired          int64                        `json:"expired"`
	Failed           int64                        `json:"failed"`
	Unsent           int64                        `json:"unsent"`
	Conflicts        int64                        `json:"conflicts"`
	Evicted          int64                        `json:"evicted"`
	Libraries        int64                        `json:"libraries"`
	Failures         jsonout.List[restoreFailure] `json:"failures"`
	WouldCreate      int64                        `json:"would_create"`
	ExistingKeys     jsonout.List[restoreKey]     `json:"existing_keys"`
	WouldReplaceKeys jsonout.List[restoreKey]     `json:"would_replace_keys"`
	WouldCreateKeys  jsonout.List[restoreKey]     `json:"would_create_keys"`
	Mask             *maskJSON                    `json:"mask"`

	cmd   *cobra.Command
	flags *restoreFlags
	// causes lists why keys failed, in the order first seen. keysByCause counts the keys.
	causes      []string
	keysByCause map[string]int64
}

type restoreFailure struct {
	DB    int            `json:"db"`
	Key   *jsonout.Bytes `json:"key"`
	Cause string         `json:"cause"`
}

type restoreKey struct {
	DB  int           `json:"db"`
	Key jsonout.Bytes `json:"key"`
}

func (r *restoreReport) name(db int, key []byte, fate restore.Fate) {
	lists := [...]*jsonout.List[restoreKey]{
		restore.LeftAlone: &r.ExistingKeys, restore.WouldReplace: &r.WouldReplaceKeys, restore.WouldCreate: &r.WouldCreateKeys,
	}
	if list := lists[fate]; len(*list) < namedInText || len(*list) < namedInJSON && wantsJSON(r.cmd) {
		*list = append(*list, restoreKey{db, key})
	}
}

func (r *restoreReport) note(failure restore.Failure) {
	cause := failure.Reason
	switch {
	case wantsJSON(r.cmd):
		r.Failures = append(r.Failures, restoreFailure{failure.DB, jsonout.OptionalBytes(failure.Key), cause})
	case failure.Key == nil:
		fmt.Fprintf(r.cmd.OutOrStdout(), "failed: %s\n", terminal.Clean(cause))
	default:
		r.keysByCause[cause]++
		if r.keysByCause[cause] == 1 {
			r.causes = append(r.causes, cause)
		}
		if r.keysByCause[cause] <= namedPerCause {
			fmt.Fprintf(r.cmd.OutOrStdout(), "failed: key %s in database %d: %s\n", terminal.Escape(failure.Key), failure.DB, terminal.Clean(cause))
		}
	}
}

func (r *restoreReport) print(result restore.Result) error {
	r.Target, r.Keys, r.Libraries, r.Evicted = result.Target.String(), result.Keys, result.Libraries, result.Evicted
	r.Restored, r.WouldReplace, r.Existing, r.Expired = result.Restored, result.WouldReplace, result.Existing, result.Expired
	r.Failed, r.Unsent = result.Failed, result.Unsent()
	if r.DryRun {
		r.WouldCreate = r.Restored - r.WouldReplace
	}
	return printReport(r.cmd, r, r.writeText)
}

func (r *restoreReport) writeText(out *screen.Printer) {
	for _, cause := range r.causes {
		if more := r.keysByCause[cause] - namedPerCause; more > 0 {
			out.Say("failed: %s (--json names them): %s", units.Plural(more, "more key"), cause)
		}
	}
	verb, libraries, failed := "Restored", "Function libraries loaded", "Failed"
	if r.DryRun {
		verb, libraries, failed = "Would restore", "Function libraries to load", "Would fail"
	}
	out.Say("%s %s of %s into %s (%s)", verb, units.Count(r.Restored), units.Plural(r.Keys, "key"), r.Address, r.Target)
	say := func(count int64, what string, keys ...restoreKey) {
		if count > 0 {
			out.Say("%s: %s", what, units.Count(count))
		}
		for _, k := range keys {
			out.Say("  key %s in database %d", terminal.Escape([]byte(k.Key)), k.DB)
		}
		if more := count - int64(len(keys)); len(keys) > 0 && more > 0 {
			out.Say("  and %s more (--json names them)", units.Count(more))
		}
	}
	say(r.WouldCreate, "Would create", r.WouldCreateKeys...)
	say(r.WouldReplace, "Would overwrite, as they exist", r.WouldReplaceKeys...)
	say(r.Libraries, libraries)
	say(r.Conflicts, fmt.Sprintf("Conflicts in the inputs, settled by keeping the %s (--on-conflict)", r.flags.data.OnConflict))
	say(r.Existing, "Left alone, as they exist (--replace overwrites them)", r.ExistingKeys...)
	say(r.Expired, "Left out, as they are past their time (--strip-ttl keeps them)")
	say(r.Failed, failed)
	say(r.Unsent, "Not sent")
	say(r.Evicted, "Evicted by the server meanwhile, its other keys included")
}
