package cmd

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
	"github.com/redisx/redisx/verify"
)

func addModuleFlags(cmd *cobra.Command, opts *mixed.LoadOptions) {
	cmd.Flags().BoolVar(&opts.DropModules, "drop-modules", false, "leave out the keys, aux data and commands of modules")
	addDropModuleFlag(cmd, &opts.DropModuleNames)
	cmd.Flags().BoolVar(&opts.JSONAsString, "json-as-string", false, "turn JSON documents into strings, for a server without the module")
}

func addDropModuleFlag(cmd *cobra.Command, names *[]string) {
	given := cmd.Flags().StringSlice("drop-module", nil, "leave out the keys, aux data and commands of the module `NAME`, such as Search (repeatable)")
	parseEach(cmd, names, "drop-module", func(name string) (string, error) {
		_, err := moduledata.NewSet([]string{name})
		return name, err
	}, given)
}

// dropFlags returns the flags that leave out some modules, given by type or by command.
func dropFlags(modules []string) string {
	set, err := moduledata.NewSet(modules)
	if err != nil || set.IsEmpty() {
		return " --drop-modules"
	}
	var flags strings.Builder
	for _, name := range slices.Compact(slices.Sorted(slices.Values(set.Names()))) {
		flags.WriteString(" --drop-module " + terminal.ShellWord(name))
	}
	return flags.String()
}

// loadableModules returns those that a target needs to be given. Vector sets are not
// among them, as a target has them built in or cannot have them.
func loadableModules(r *verify.Report) []string {
	return slices.DeleteFunc(slices.Clone(r.Modules), isVectorSets)
}

func isVectorSets(name string) bool { return strings.EqualFold(name, target.VectorSets) }

// impossibleModules returns those that a target cannot have.
func impossibleModules(r *verify.Report, targetName string) []string {
	t, _ := target.Parse(targetName) // the check has accepted it
	return slices.DeleteFunc(slices.Clone(r.Modules), func(name string) bool {
		return t.Holds(rdb.FeatureModules) && (!isVectorSets(name) || t.Meets(target.ForModule(target.VectorSets)))
	})
}

// isAboutModules reports a loss that dropping the impossibleModules does away with.
func isAboutModules(loss mixed.Loss) bool {
	return strings.Contains(loss.What, "vector sets") || strings.Contains(loss.What, rdb.FeatureModules.String())
}
