package cmd

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/units"
)

// beforeRun has check called once the flags are read, after any check that was
// added earlier. An error from it is a mistake in usage.
func beforeRun(cmd *cobra.Command, check func() error) {
	earlier := cmd.PreRunE
	cmd.PreRunE = func(cmd *cobra.Command, args []string) error {
		if earlier != nil {
			if err := earlier(cmd, args); err != nil {
				return err
			}
		}
		return usageError(cmd, check())
	}
}

// parsedFlag defines a flag whose text is parsed into value. An empty text counts as no flag.
func parsedFlag[T any](cmd *cobra.Command, value *T, name string, parse func(string) (T, error), usage string) {
	text := cmd.Flags().String(name, "", usage)
	beforeRun(cmd, func() (err error) {
		if *text != "" {
			*value, err = parse(*text)
		}
		return flagError(name, err)
	})
}

// parseEach parses every text that a repeatable flag was given, and appends it to values.
func parseEach[T any](cmd *cobra.Command, values *[]T, name string, parse func(string) (T, error), texts *[]string) {
	beforeRun(cmd, func() error {
		for _, text := range *texts {
			value, err := parse(text)
			if err != nil {
				return flagError(name, err)
			}
			*values = append(*values, value)
		}
		return nil
	})
}

// flagError names the flag in an error, unless that is nil.
func flagError(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("--%s: %w", name, err)
}

// refuseEmpty keeps a variable that a script left empty from passing for an absent flag.
func refuseEmpty(cmd *cobra.Command, name string) {
	beforeRun(cmd, func() error {
		if flag := cmd.Flags().Lookup(name); flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty", name)
		}
		return nil
	})
}

// optional adapts a parser to a value that is nil while its flag is absent.
func optional[T any](parse func(string) (T, error)) func(string) (*T, error) {
	return func(text string) (*T, error) {
		value, err := parse(text)
		return &value, err
	}
}

func parseTime(text string) (time.Time, error) { return units.ParseTime(text, time.Local) }

func addJSONFlag(cmd *cobra.Command) { cmd.Flags().Bool("json", false, "print the report as JSON") }

func wantsJSON(cmd *cobra.Command) bool {
	asJSON, _ := cmd.Flags().GetBool("json") // false for a command without the flag
	return asJSON
}
