package cmd

import (
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/report/screen"
)

const (
	helpWidth = 80
	// flagGroupKey names the annotation that holds the title of a flag's group.
	flagGroupKey = "redisx-group"
)

// addFlagGroup gives cmd the flags that define creates. Help lists them under
// the title, after the command's own flags and after any group added earlier.
func addFlagGroup(cmd *cobra.Command, title string, define func(*pflag.FlagSet)) {
	group := newOrderedFlagSet()
	define(group)
	group.VisitAll(func(flag *pflag.Flag) {
		flag.Annotations = map[string][]string{flagGroupKey: {title}}
		cmd.Flags().AddFlag(flag)
	})
}

// newOrderedFlagSet returns a set that lists flags in the order of their definition.
func newOrderedFlagSet() *pflag.FlagSet { return &pflag.FlagSet{SortFlags: false} }

// printHelp fits the help into 80 columns, or into a terminal that is narrower.
func printHelp(cmd *cobra.Command, _ []string) {
	width := terminal.Width(os.Stdout)
	if width == 0 || width > helpWidth {
		width = helpWidth
	}
	var text strings.Builder
	description := cmd.Long
	if description == "" {
		description = cmd.Short
	}
	for paragraph := range strings.SplitSeq(strings.TrimSpace(description), "\n\n") {
		// A paragraph with indented lines is a list or a command, and keeps its layout.
		if !strings.Contains("\n"+paragraph, "\n ") && !strings.HasPrefix(paragraph, "\t") {
			paragraph = screen.Wrap(strings.ReplaceAll(paragraph, "\n", " "), width, "")
		}
		text.WriteString(paragraph + "\n\n")
	}
	usage := cmd.UsageString()
	if !cmd.HasAvailableSubCommands() {
		usage, _, _ = strings.Cut(usage, "\nFlags:\n")
		usage += describeFlags(cmd, width)
	}
	_, _ = io.WriteString(cmd.OutOrStdout(), text.String()+usage) // cobra takes no error from help
}

// describeFlags lists the command's own flags, and then each group.
func describeFlags(cmd *cobra.Command, width int) (text string) {
	titles := []string{"Flags"}
	groups := map[string]*pflag.FlagSet{titles[0]: newOrderedFlagSet()}
	cmd.Flags().SortFlags = false
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		title := append(flag.Annotations[flagGroupKey], titles[0])[0]
		if groups[title] == nil {
			titles, groups[title] = append(titles, title), newOrderedFlagSet()
		}
		groups[title].AddFlag(flag)
	})
	for _, title := range titles {
		text += "\n" + title + ":\n" + groups[title].FlagUsagesWrapped(width)
	}
	return text
}
