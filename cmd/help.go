package cmd

import (
	"cmp"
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
	earlier := map[string]bool{}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) { earlier[flag.Name] = true })
	define(cmd.Flags())
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if !earlier[flag.Name] {
			flag.Annotations = map[string][]string{flagGroupKey: {title}}
		}
	})
}

// printHelp fits the help into 80 columns, or into a terminal that is narrower.
func printHelp(cmd *cobra.Command, _ []string) {
	width := min(cmp.Or(terminal.Width(os.Stdout), helpWidth), helpWidth)
	var text strings.Builder
	for paragraph := range strings.SplitSeq(strings.TrimSpace(cmp.Or(cmd.Long, cmd.Short)), "\n\n") {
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
	groups := map[string]*pflag.FlagSet{titles[0]: {}}
	cmd.Flags().SortFlags = false
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		title := append(flag.Annotations[flagGroupKey], titles[0])[0]
		if groups[title] == nil {
			titles, groups[title] = append(titles, title), &pflag.FlagSet{SortFlags: false}
		}
		groups[title].AddFlag(flag)
	})
	for _, title := range titles {
		text += "\n" + title + ":\n" + groups[title].FlagUsagesWrapped(width)
	}
	return text
}
