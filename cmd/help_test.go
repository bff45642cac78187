package cmd

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func helpOf(t *testing.T, cmd *cobra.Command) string {
	t.Helper()
	var text strings.Builder
	cmd.SetOut(&text)
	cmd.InitDefaultHelpFlag()
	if err := cmd.Help(); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestHelpFits80ColumnsAndListsEveryFlag(t *testing.T) {
	root := NewRoot()
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for commands := []*cobra.Command{root}; len(commands) > 0; commands = append(commands[1:], commands[0].Commands()...) {
		cmd := commands[0]
		help := helpOf(t, cmd)
		for line := range strings.SplitSeq(strings.ReplaceAll(help, "\t", "        "), "\n") {
			// The lines that cobra offers for pasting into a shell must stay whole.
			if utf8.RuneCountInString(line) > helpWidth && !strings.HasPrefix(line, "        redisx completion") {
				t.Errorf("%s: too wide: %s", cmd.CommandPath(), line)
			}
		}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			listed := regexp.MustCompile(`(?m)^  (-., |    )--`+flag.Name+`\s`).FindAllString(help, -1)
			if len(listed) != 1 && !flag.Hidden {
				t.Errorf("%s lists --%s %d times", cmd.CommandPath(), flag.Name, len(listed))
			}
		})
	}
}

func TestHelpListsOwnFlagsFirstAndThenEachGroup(t *testing.T) {
	cmd := &cobra.Command{Use: "x", Run: func(*cobra.Command, []string) {}}
	NewRoot().AddCommand(cmd)
	addFlagGroup(cmd, "Second", func(flags *pflag.FlagSet) { flags.Bool("z", false, ""); flags.Bool("a", false, "") })
	cmd.Flags().Bool("own", false, "")
	addFlagGroup(cmd, "Last", func(flags *pflag.FlagSet) { flags.Bool("b", false, "") })
	addFlagGroup(cmd, "Second", func(flags *pflag.FlagSet) { flags.Bool("c", false, "") })
	got := regexp.MustCompile(`(?m)^\w+:$|--\w+`).FindAllString(helpOf(t, cmd), -1)
	want := strings.Fields("Usage: Flags: --own --help Second: --z --a --c Last: --b")
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
